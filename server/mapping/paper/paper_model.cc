#include "server/mapping/paper/paper_model.h"

namespace warpmap {
namespace {

/// Half the latent distance between the labels. The settings give the signal and the noise in this
/// unit, so that they keep their meaning under another warp.
double LatentUnit(const gp::Warp& warp) { return (warp.At(1).latent - warp.At(-1).latent) / 2; }

gp::KernelShape ShapeOf(KernelKind kind) {
  if (kind == KernelKind::kMatern52) return gp::Matern52();
  if (kind == KernelKind::kSparse) return gp::Sparse();
  return gp::SquaredExponential();
}

}  // namespace

gp::Model ToModel(const PaperParams& params) {
  const double unit = LatentUnit(params.warp);
  const bool ard = params.kernel == KernelKind::kSquaredExponentialArd;
  return {.kernel = {ShapeOf(params.kernel), params.length_scale,
                     ard ? params.length_scale_y : params.length_scale, params.signal * unit},
          .ard = ard,
          .noise = params.noise * unit,
          .warp = params.warp};
}

void StoreModel(const gp::Model& model, PaperParams& params) {
  const double unit = LatentUnit(model.warp);
  params.length_scale = model.kernel.length_x;
  params.length_scale_y = model.kernel.length_y;
  params.signal = model.kernel.signal / unit;
  params.noise = model.noise / unit;
  params.warp = model.warp;
}

gp::ExpectedKernel ToExpectedKernel(const MapSettings& settings) {
  const PaperParams& params = settings.paper;
  const gp::Kernel kernel = ToModel(params).kernel;
  if (!UsesExpectedKernel(settings.method) || params.integration == Integration::kClosedForm) {
    return gp::ExpectedKernel(kernel);
  }
  if (params.integration == Integration::kMonteCarlo) {
    return gp::ExpectedKernel(kernel, gp::MonteCarlo2d(static_cast<int>(params.kernel_samples), 1));
  }
  const auto per_axis = static_cast<int>(std::lround(std::sqrt(params.quadrature_nodes)));
  return gp::ExpectedKernel(kernel, gp::GaussHermite2d(per_axis));
}

}  // namespace warpmap
