#include "server/mapping/paper/paper_mapper.h"

#include <algorithm>

#include "common/support/hash.h"
#include "server/gp/regression.h"
#include "server/mapping/paper/paper_model.h"
#include "server/mapping/paper/pose_error.h"
#include "server/mapping/paper/sampling.h"
#include "server/mapping/paper/tiled_samples.h"

namespace warpmap {
namespace {

/// A cell of whose prior variance a scan explains less than this share is not observed by it.
constexpr double kLeastShareExplained = 1e-4;
/// The samples near a tile that are looked at, and how many of those its GP then takes.
constexpr size_t kCandidateSamples = 1024;
constexpr size_t kSamplesPerTile = 128;

using Testimonies = std::array<std::optional<gp::Testimony>, kTileCells>;

/// One sub-map's GP, from latent samples to testimony in label space.
class SubmapModel {
 public:
  explicit SubmapModel(const MapSettings& settings)
      : model_(ToModel(settings.paper)),
        kernel_(ToExpectedKernel(settings)),
        latent_prior_{0, model_.kernel(0, 0)},
        unwarp_(model_.warp, static_cast<int>(settings.paper.warp_nodes), 8 * model_.kernel.signal),
        prior_(unwarp_(latent_prior_)) {
    for (size_t cell = 0; cell < kTileCells; ++cell) {
      const auto [row, column] = std::div(static_cast<int>(cell), kTileSide);
      cells_[cell] = {static_cast<double>(column), static_cast<double>(row)};
    }
  }

  /// `locate` says where a sample point lies, and how surely.
  template <typename Locate>
  TiledSamples Place(const SamplePoints& points, const SensorPose& sensor, Locate locate) const {
    std::vector<gp::Sample> samples;
    std::vector<Reach> reaches;
    for (const auto& [group, label] : {std::pair{&points.hits, 1}, std::pair{&points.free, -1}}) {
      const auto target = static_cast<float>(model_.warp.At(label).latent);
      for (const SamplePoint& point : *group) {
        const gp::UncertainPoint place = locate(Point{point.x, point.y});
        samples.push_back({static_cast<float>(place.mean.x), static_cast<float>(place.mean.y),
                           target, static_cast<float>(model_.noise * model_.noise), place.spread});
        const Point reach = kernel_.Reach(place.spread);
        reaches.push_back({static_cast<float>(reach.x), static_cast<float>(reach.y)});
      }
    }
    return {sensor.x, sensor.y, std::move(samples), reaches};
  }

  Testimonies Infer(const TiledSamples& submap, TileKey tile) const {
    Testimonies testimonies;
    const auto found = std::lower_bound(submap.tiles().begin(), submap.tiles().end(), tile);
    if (found == submap.tiles().end() || *found != tile) return testimonies;
    thread_local std::vector<gp::Sample> buffer(kCandidateSamples);
    const std::vector<gp::Gaussian> posterior = gp::Regress(
        kernel_, submap.Gather(found - submap.tiles().begin(), buffer), cells_, kSamplesPerTile);
    for (size_t cell = 0; cell < kTileCells; ++cell) {
      if (posterior[cell].variance > (1 - kLeastShareExplained) * latent_prior_.variance) continue;
      // Unwarped, a posterior can be as wide as the prior. It would then move the committee's mean
      // without adding precision, and so without bound. It keeps at least its latent gain.
      gp::Gaussian belief = unwarp_(posterior[cell]);
      belief.variance = std::min(
          belief.variance, prior_.variance * posterior[cell].variance / latent_prior_.variance);
      testimonies[cell] = gp::Testify(belief, prior_);
    }
    return testimonies;
  }

 private:
  gp::Model model_;
  gp::ExpectedKernel kernel_;
  gp::Gaussian latent_prior_;
  gp::Unwarper unwarp_;
  gp::Gaussian prior_;
  std::array<Point, kTileCells> cells_;
};

/// A scan as one sub-map, or for the expected sub-map as one for each pose sample.
class PaperEvidence final : public Evidence {
 public:
  PaperEvidence(const SubmapModel& model, std::vector<TiledSamples> submaps, bool too_uncertain)
      : model_(model), submaps_(std::move(submaps)), too_uncertain_(too_uncertain) {
    for (const TiledSamples& submap : submaps_) {
      tiles_.insert(tiles_.end(), submap.tiles().begin(), submap.tiles().end());
    }
    std::sort(tiles_.begin(), tiles_.end());
    tiles_.erase(std::unique(tiles_.begin(), tiles_.end()), tiles_.end());
  }

  std::span<const TileKey> tiles() const override { return tiles_; }

  /// Fuses each sub-map with the map by itself, and mixes the outcomes (Proposition 2).
  bool FoldInto(size_t index, Tile& tile) const override {
    std::vector<Testimonies> all;
    all.reserve(submaps_.size());
    for (const TiledSamples& submap : submaps_) all.push_back(model_.Infer(submap, tiles_[index]));
    std::vector<gp::Gaussian> outcomes(all.size());
    bool changed = false;
    for (size_t cell = 0; cell < kTileCells; ++cell) {
      const gp::Gaussian belief = {tile.mean[cell], tile.variance[cell]};
      bool observed = false;
      for (size_t i = 0; i < all.size(); ++i) {
        const std::optional<gp::Testimony>& testimony = all[i][cell];
        outcomes[i] = testimony ? gp::FuseCommittee(belief, *testimony) : belief;
        observed |= testimony.has_value();
      }
      if (!observed) continue;
      const gp::Gaussian fused = gp::MatchMoments(outcomes);
      tile.mean[cell] = static_cast<float>(fused.mean);
      tile.variance[cell] = static_cast<float>(fused.variance);
      tile.weight[cell] += 1;
      changed = true;
    }
    return changed;
  }

  bool too_uncertain() const override { return too_uncertain_; }

 private:
  const SubmapModel& model_;
  std::vector<TiledSamples> submaps_;
  std::vector<TileKey> tiles_;
  bool too_uncertain_;
};

class PaperMapper final : public Mapper {
 public:
  explicit PaperMapper(const MapSettings& settings) : settings_(settings), model_(settings) {}

  std::unique_ptr<Evidence> ExamineStill(const Scan& scan) const override {
    const bool through_kernel = UsesExpectedKernel(settings_.method);
    Scan placed = scan;
    if (!through_kernel && !UsesExpectedSubmap(settings_.method)) placed.covariance = {};
    const SensorPose sensor = LocateSensor(placed, settings_.resolution);
    SamplePoints points = SampleScan(placed, sensor, settings_);
    const size_t hits = points.hits.size();
    for (auto* group : {&points.hits, &points.free}) {
      std::erase_if(*group, [&](const SamplePoint& point) {
        return sensor.VarianceAt(point.x, point.y) > kHopelessVariance;
      });
    }

    const PoseError error(placed, settings_.resolution);
    std::vector<TiledSamples> submaps;
    if (through_kernel || error.is_zero()) {
      submaps.push_back(
          model_.Place(points, sensor, [&](const Point& point) { return error.Unscented(point); }));
    } else {
      // The kernel is isotropic, so the sub-map inferred in the sensor's frame and then moved
      // equals the one inferred from moved samples. That way needs no resampling onto the cells.
      Random random(StableHash(std::to_string(scan.seq), StableHash(scan.source)));
      for (int64_t i = 0; i < settings_.paper.pose_samples; ++i) {
        const Pose drawn = error.Draw(random);
        submaps.push_back(model_.Place(points, sensor, [&](const Point& point) {
          return gp::UncertainPoint{error.Move(point, drawn), {}};
        }));
      }
    }
    return std::make_unique<PaperEvidence>(model_, std::move(submaps),
                                           10 * points.hits.size() < hits);
  }

 private:
  MapSettings settings_;
  SubmapModel model_;
};

}  // namespace

std::unique_ptr<const Mapper> MakePaperMapper(const MapSettings& settings) {
  return std::make_unique<PaperMapper>(settings);
}

}  // namespace warpmap
