#include "server/mapping/map_settings.h"

#include "common/support/errors.h"
#include "common/support/setting_fields.h"
#include "server/mapping/settings_check.h"

namespace warpmap {
namespace {

constexpr std::array<std::string_view, 7> kMethodNames = {"robust", "gpom", "wgpom", "gek",
                                                          "gesm",   "wek",  "wesm"};
constexpr std::array<std::string_view, 4> kKernelNames = {"matern52", "se", "se-ard", "sparse"};
constexpr std::array<std::string_view, 3> kWarpNames = {"none", "tanh", "polynomial"};
constexpr std::array<std::string_view, 3> kIntegrationNames = {"gauss-hermite", "monte-carlo",
                                                               "closed-form"};

/// The bounds keep the work for one scan, and every kernel matrix's condition, within reason.
std::vector<SettingField> MapFields(MapSettings& settings) {
  SamplingParams& sampling = settings.sampling;
  RobustParams& robust = settings.robust;
  PaperParams& paper = settings.paper;
  return {
      Field("resolution", settings.resolution, 0.01, 10),
      ChoiceField("method", settings.method, kMethodNames),
      Field("no_return_free_range", settings.no_return_free_range, 0, 1000),
      Field("softness", settings.softness, 1e-4, 100),
      Field("retention.max_scans", settings.max_scans, 0, INT64_MAX / 2),
      Field("align.live", settings.align_live),
      Field("frozen", settings.frozen),
      Field("sampling.hit_spacing", sampling.hit_spacing, 0.25, 20),
      Field("sampling.free_gap", sampling.free_gap, 0.25, 20),
      Field("sampling.edge_spacing", sampling.edge_spacing, 0.5, 20),
      Field("sampling.free_spacing", sampling.free_spacing, 1, 20),
      Field("sampling.min_clearance", sampling.min_clearance, 0, 20),
      Field("sampling.shadow_margin", sampling.shadow_margin, 0, 20),
      Field("sampling.thinning", sampling.thinning, 0, 2),
      Field("sampling.max_free_cells", sampling.max_free_cells, 0, 2000),
      Field("robust.length_scale", robust.length_scale, 0.5, 4),
      Field("robust.hit_noise", robust.hit_noise, 0.05, 10),
      Field("robust.free_noise", robust.free_noise, 0.05, 10),
      Field("robust.blur", robust.blur, 0, 1),
      Field("robust.caution", robust.caution, 0, 1),
      Field("robust.hit_weight", robust.hit_weight, 0.1, 1000),
      Field("robust.free_weight", robust.free_weight, 0.1, 1000),
      Field("robust.pose_tolerance", robust.pose_tolerance, 0.1, 100),
      Field("robust.disagreement", robust.disagreement, 0, 1),
      Field("robust.memory", robust.memory, 1, 1e6),
      ChoiceField("paper.kernel", paper.kernel, kKernelNames),
      Field("paper.length_scale", paper.length_scale, 0.1, 100),
      Field("paper.length_scale_y", paper.length_scale_y, 0.1, 100),
      Field("paper.signal", paper.signal, 0.01, 100),
      Field("paper.noise", paper.noise, 0.01, 100),
      ChoiceField("paper.warp", paper.warp.kind, kWarpNames),
      Field("paper.warp_parameters", paper.warp.parameters),
      Field("paper.warp_nodes", paper.warp_nodes, 2, 64),
      ChoiceField("paper.integration", paper.integration, kIntegrationNames),
      Field("paper.quadrature_nodes", paper.quadrature_nodes, 1, 400),
      Field("paper.kernel_samples", paper.kernel_samples, 2, 1000),
      Field("paper.pose_samples", paper.pose_samples, 1, 200),
      Field("paper.learn_from_scans", paper.learn_from_scans, 0, 1000),
      Field("paper.choose_warp", paper.choose_warp),
      Field("paper.learned", paper.learned),
  };
}

bool Applies(std::string_view name, Method method) {
  return !name.starts_with(method == Method::kRobust ? "paper." : "robust.");
}

/// About equally wide at half height.
double DefaultLength(KernelKind kernel) {
  return kernel == KernelKind::kSparse ? 5 : kernel == KernelKind::kMatern52 ? 1.5 : 1.3;
}

/// The kernels and warps are those of the paper's first experiment, but that the expected sub-map
/// cannot take ARD.
MapSettings MethodDefaults(Method method) {
  MapSettings settings;
  settings.method = method;
  if (method == Method::kRobust) return settings;
  // The paper neither thins by uncertainty nor guards grazed walls.
  settings.sampling = {.hit_spacing = 0.8,
                       .free_gap = 1.5,
                       .edge_spacing = 2.5,
                       .free_spacing = 3.5,
                       .min_clearance = 1,
                       .shadow_margin = 0,
                       .thinning = 0};
  settings.softness = 1;
  if (IsWarped(method)) {
    settings.paper.kernel = UsesExpectedSubmap(method) ? KernelKind::kSquaredExponential
                                                       : KernelKind::kSquaredExponentialArd;
    settings.paper.warp = DefaultWarp(gp::WarpKind::kTanh);
  }
  settings.paper.length_scale = settings.paper.length_scale_y =
      DefaultLength(settings.paper.kernel);
  return settings;
}

/// Gives another kernel or warp its own defaults, where `changes` leaves them open.
void FollowChoices(const PaperParams& before, const SettingValues& changes, PaperParams& paper) {
  if (paper.kernel != before.kernel && !changes.contains("paper.length_scale")) {
    paper.length_scale = DefaultLength(paper.kernel);
  }
  if ((paper.kernel != before.kernel || changes.contains("paper.length_scale")) &&
      !changes.contains("paper.length_scale_y")) {
    paper.length_scale_y = paper.length_scale;
  }
  if (paper.warp.kind != before.warp.kind && !changes.contains("paper.warp_parameters")) {
    paper.warp = DefaultWarp(paper.warp.kind);
  }
}

}  // namespace

std::string_view MethodName(Method method) { return kMethodNames[static_cast<size_t>(method)]; }

gp::Warp DefaultWarp(gp::WarpKind kind) {
  if (kind == gp::WarpKind::kTanh) return {kind, {0.5, 2, 1, 0.5, 2, -1}};
  if (kind == gp::WarpKind::kPolynomial) return {kind, std::vector(6, 0.1)};
  return {};
}

Result<MapSettings> ResolveSettings(const SettingValues& values) {
  return ChangeSettings({}, values);
}

Result<MapSettings> ChangeSettings(const MapSettings& base, const SettingValues& changes) {
  // Once to find the method, and then on top of that method's defaults.
  MapSettings settings = base;
  WARPMAP_TRY(AssignFields(MapFields(settings), changes));
  const Method method = settings.method;
  settings = method == base.method ? base : MethodDefaults(method);
  settings.resolution = base.resolution;
  settings.no_return_free_range = base.no_return_free_range;
  settings.max_scans = base.max_scans;
  settings.align_live = base.align_live;
  settings.frozen = base.frozen;
  const PaperParams before = settings.paper;
  WARPMAP_TRY(AssignFields(MapFields(settings), changes));
  FollowChoices(before, changes, settings.paper);
  for (const auto& [name, value] : changes) {
    if (Applies(name, method)) continue;
    return Invalid("{} has no effect on the method {}: leave it out, or choose another method",
                   name, MethodName(method));
  }
  WARPMAP_TRY(CheckSettings(settings));
  return settings;
}

SettingValues ToValues(const MapSettings& settings) {
  MapSettings copy = settings;
  SettingValues values = ReadFields(MapFields(copy));
  std::erase_if(values, [&](const auto& entry) { return !Applies(entry.first, settings.method); });
  return values;
}

bool SameFold(MapSettings a, const MapSettings& b) {
  a.max_scans = b.max_scans;
  a.align_live = b.align_live;
  a.frozen = b.frozen;
  return ToValues(a) == ToValues(b);
}

bool IsLearned(std::string_view name) {
  return name.starts_with("paper.length_scale") || name == "paper.signal" ||
         name == "paper.noise" || name == "paper.warp" || name == "paper.warp_parameters" ||
         name == "paper.learned";
}

std::vector<std::string> MapSettingNames() {
  MapSettings settings;
  std::vector<std::string> names;
  for (const SettingField& field : MapFields(settings)) names.push_back(field.name);
  return names;
}

}  // namespace warpmap
