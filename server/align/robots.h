#pragma once

#include <map>

#include "server/align/aligner.h"
#include "server/align/drive_joiner.h"
#include "server/align/long_loop_closer.h"
#include "server/align/tracker.h"

namespace warpmap::align {

/// One source in one drive.
struct Robot {
  Robot(PoseGraph& graph, const match::CellGrid& base, Source source, const Belief& start)
      : tracker(graph, std::move(source), start), closer(graph), long_closer(graph, base) {}

  Tracker tracker;
  LoopCloser closer;
  LongLoopCloser long_closer;
  size_t next_diagnosis = kAligner.first_diagnosis;  ///< In keyframes.
  std::optional<size_t> sibling;  ///< The source of the drive that it began beside.
  size_t next_doubt = 0;          ///< With fewer keyframes, it is not checked for being misplaced.
};

/// All robots so far. It decides where a new one starts, and in which space.
class Robots {
 public:
  Robots(AlignOptions options, PoseGraph& graph, const match::CellGrid& base, DriveJoiner& joiner)
      : options_(std::move(options)), graph_(graph), base_(base), joiner_(joiner) {}

  /// `restored` is where an earlier alignment has put the scan, if it has.
  Robot& Of(const Scan& scan, const DriveFacts& facts, const std::optional<Pose>& restored);

  void ForEach(const std::function<void(Robot&)>& visit);

 private:
  /// A drive's number, the source, and whether it is pinned.
  using Key = std::tuple<uint64_t, std::string, bool>;

  struct Start {
    Pose pose;
    Spread spread = kAligner.later_start;
    bool is_refuted = false;
  };

  /// For a drive whose place is known.
  Start GivenStart(const Scan& scan, const DriveFacts& facts, const std::optional<Pose>& restored,
                   Source& source) const;
  /// For one that only says where it is. `sibling` is a robot of the same drive, or null.
  Start ClaimedStart(const Scan& scan, const DriveFacts& facts, const Robot* sibling,
                     Source& source);
  bool HasFrame() const;

  AlignOptions options_;
  PoseGraph& graph_;
  const match::CellGrid& base_;
  DriveJoiner& joiner_;
  std::map<Key, Robot> robots_;
};

}  // namespace warpmap::align
