#include "server/mapping/settings_check.h"

#include <cmath>

#include "common/support/errors.h"
#include "server/mapping/paper/paper_model.h"

namespace warpmap {
namespace {

Status CheckWarp(const gp::Warp& warp, Method method) {
  const bool has_warp = warp.kind != gp::WarpKind::kNone;
  if (has_warp != IsWarped(method)) {
    return Invalid(
        "paper.warp does not fit the method {}: wgpom, wek and wesm have a warp, and "
        "gpom, gek and gesm have none",
        MethodName(method));
  }
  const size_t count = warp.parameters.size();
  const bool is_tanh = warp.kind == gp::WarpKind::kTanh;
  if ((count > 0) != has_warp || count > 15 || (is_tanh && count % 3 != 0)) {
    return Invalid(
        "paper.warp_parameters has {} numbers. tanh takes a, b and c for each of up to 5 "
        "steps, a polynomial 1 to 15 coefficients, and no warp none",
        count);
  }
  for (size_t i = 0; i < count; ++i) {
    const double least = is_tanh && i % 3 == 2 ? -100 : 0;
    if (warp.parameters[i] < least || warp.parameters[i] > 100) {
      return Invalid(
          "paper.warp_parameters[{}] is {}, but must be from {} to 100: a warp that "
          "does not rise everywhere has no inverse",
          i, warp.parameters[i], least);
    }
  }
  return {};
}

Status CheckKernel(const PaperParams& paper, Method method) {
  const bool is_ard = paper.kernel == KernelKind::kSquaredExponentialArd;
  if (is_ard && UsesExpectedSubmap(method)) {
    return Invalid(
        "paper.kernel se-ard does not fit the method {}: the expected sub-map turns each "
        "sub-map, so its kernel must depend on distance alone (the paper's Assumption 2)",
        MethodName(method));
  }
  if (!is_ard && paper.length_scale_y != paper.length_scale) {
    return Invalid("paper.length_scale_y can differ from paper.length_scale only with se-ard");
  }
  const double reach = ToModel(paper).kernel.Reach();
  for (const double length : {paper.length_scale, paper.length_scale_y}) {
    if (length < kShortestReach / reach || length > kLongestReach / reach) {
      return Invalid(
          "paper.length_scale is {}, but for this kernel must be from {:.2f} to {:.2f} "
          "cells",
          length, kShortestReach / reach, kLongestReach / reach);
    }
  }
  if (paper.noise < paper.signal / 1000) {
    return Invalid("paper.noise must be at least a thousandth of paper.signal");
  }
  return {};
}

Status CheckIntegration(const PaperParams& paper) {
  if (paper.integration == Integration::kClosedForm &&
      (paper.kernel == KernelKind::kMatern52 || paper.kernel == KernelKind::kSparse)) {
    return Invalid(
        "paper.integration closed-form needs paper.kernel se or se-ard: the expectation "
        "of the others has no closed form");
  }
  const int64_t per_axis = std::lround(std::sqrt(paper.quadrature_nodes));
  if (per_axis * per_axis != paper.quadrature_nodes) {
    return Invalid("paper.quadrature_nodes is {}, but must be a square, as the nodes form a grid",
                   paper.quadrature_nodes);
  }
  return {};
}

}  // namespace

Status CheckSettings(const MapSettings& settings) {
  if (settings.method != Method::kRobust) {
    WARPMAP_TRY(CheckWarp(settings.paper.warp, settings.method));
    WARPMAP_TRY(CheckKernel(settings.paper, settings.method));
    return CheckIntegration(settings.paper);
  }
  const double least = 0.3 * std::sqrt(settings.robust.blur);
  if (settings.sampling.thinning >= least) return {};
  return Invalid(
      "sampling.thinning is {}, but must be at least {:.3f} for this robust.blur, or an "
      "uncertain scan would cost unbounded time",
      settings.sampling.thinning, least);
}

}  // namespace warpmap
