#pragma once

#include <octomap/octomap.h>

#include "tests/bench/bench.h"

namespace warpmap::bench {

/// One layer of an OctoMap. Only `insertPointCloud` is timed: the clouds are made beforehand.
class OctomapPeer {
 public:
  OctomapPeer(std::span<const Scan> scans, double resolution) : tree_(resolution) {
    for (const Scan& scan : scans) {
      auto& [origin, cloud] =
          clouds_.emplace_back(Lift(experiments::BeamEnd(scan, 0, 0)), octomap::Pointcloud());
      for (size_t beam = 0; beam < scan.ranges.size(); ++beam) {
        if (Classify(scan, scan.ranges[beam]) != Reading::kHit) continue;
        cloud.push_back(Lift(experiments::BeamEnd(scan, beam, scan.ranges[beam])));
      }
    }
  }

  double TimeInsertion(int repetitions) {
    const auto insert = [&] {
      for (const auto& [origin, cloud] : clouds_) tree_.insertPointCloud(cloud, origin, -1, true);
    };
    return MedianSeconds(insert, repetitions, [&] { tree_.clear(); });
  }

  const octomap::OcTreeNode* Search(const Point& point) const { return tree_.search(Lift(point)); }

  float Probability(const Point& point) const {
    const octomap::OcTreeNode* node = Search(point);
    return node == nullptr ? 0.5F : static_cast<float>(node->getOccupancy());
  }

 private:
  octomap::point3d Lift(const Point& point) const {
    return {static_cast<float>(point.x), static_cast<float>(point.y),
            static_cast<float>(tree_.getResolution() / 2)};
  }

  octomap::OcTree tree_;
  std::vector<std::pair<octomap::point3d, octomap::Pointcloud>> clouds_;
};

}  // namespace warpmap::bench
