#pragma once

#include <warpmap/alignment.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>

#include <functional>
#include <memory>

namespace warpmap {

/// A piece of a wall that is known to be where it is, in the map frame.
struct FixedSurface {
  Point place;
  Point normal;  ///< Of unit length, towards free space.
};

struct AlignedScan {
  size_t index = 0;  ///< Counts the calls of Aligner::Add() from 0.
  Pose pose{};
  /// Relative to the other scans that see the same place: what the map should blur it by.
  Covariance covariance{};
  /// Relative to the frame of the reported poses.
  Covariance frame_covariance{};
  bool verified = false;
};

struct Alignment {
  std::vector<AlignedScan> scans;  ///< By rising index.
  AlignReport report;              ///< Without a version.
};

/// What the options state of this source: its own entry, or else the one for all others.
SourceError DeclaredError(const AlignOptions& options, const std::string& source);

/// Finds the poses at which scans agree with each other, with their reported poses as priors.
/// The result depends on the calls alone, not on the number of threads. For one thread at a time.
class Aligner {
 public:
  /// Is told the share of the work that is done, and stops it by failing.
  using Progress = std::function<Status(double share)>;

  explicit Aligner(const AlignOptions& options, std::span<const FixedSurface> surfaces = {});
  ~Aligner();

  /// Follows the scan's robot to it, and closes any loop. Scans come in the order of their arrival,
  /// with their reported poses. `start` is where a source's first scan is already known to lie.
  void Add(const Scan& scan, const std::optional<Pose>& start = {});

  /// Refines what is new, and gives the scans that are new or have moved noticeably since an
  /// earlier call gave them. Its cost follows those, not the map. It fails if the solver does.
  Result<std::vector<AlignedScan>> Update();

  /// Refines all poses together, and gives every scan. More scans may follow. It fails if the
  /// solver does.
  Result<Alignment> Finish(const Progress& progress);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace warpmap
