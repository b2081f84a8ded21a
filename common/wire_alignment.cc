#include "common/wire_alignment.h"

namespace warpmap::wire {

static_assert(static_cast<int>(PoseErrorKind::kOdometry) == v1::POSE_ERROR_KIND_ODOMETRY,
              "the two enums list the same kinds in the same order");

void Encode(const SourceError& error, v1::SourceError* out) {
  out->set_source(error.source);
  out->set_kind(static_cast<v1::PoseErrorKind>(error.kind));
  out->set_position_deviation(error.position_deviation);
  out->set_yaw_deviation(error.yaw_deviation);
}

SourceError Decode(const v1::SourceError& error) {
  return {error.source(),
          v1::PoseErrorKind_IsValid(error.kind()) ? static_cast<PoseErrorKind>(error.kind())
                                                  : PoseErrorKind::kUnknown,
          error.position_deviation(), error.yaw_deviation()};
}

void Encode(const AlignReport& report, v1::AlignReport* out) {
  out->set_version(report.version);
  out->set_scans(report.scans);
  out->set_unverified(report.unverified);
  out->set_median_move(report.median_move);
  out->set_largest_move(report.largest_move);
  out->set_frame_deviation(report.frame_deviation);
  out->set_frame_yaw_deviation(report.frame_yaw_deviation);
  out->set_held(report.held);
  for (const DriveInfo& drive : report.drives) Encode(drive, out->add_drives());
  for (const SourceAlignment& source : report.sources) {
    v1::SourceAlignment* entry = out->add_sources();
    Encode(source.error, entry->mutable_error());
    entry->set_scans(source.scans);
    entry->set_unverified(source.unverified);
    entry->set_found_over_stated(source.found_over_stated);
    for (const Stretch& stretch : source.unverified_stretches) {
      v1::Stretch* added = entry->add_unverified_stretches();
      added->set_first_seq(stretch.first_seq);
      added->set_last_seq(stretch.last_seq);
    }
  }
}

AlignReport Decode(const v1::AlignReport& report) {
  AlignReport result = {.version = report.version(),
                        .scans = report.scans(),
                        .unverified = report.unverified(),
                        .median_move = report.median_move(),
                        .largest_move = report.largest_move(),
                        .frame_deviation = report.frame_deviation(),
                        .frame_yaw_deviation = report.frame_yaw_deviation(),
                        .held = report.held()};
  for (const v1::DriveInfo& drive : report.drives()) result.drives.push_back(Decode(drive));
  for (const v1::SourceAlignment& source : report.sources()) {
    result.sources.push_back({.error = Decode(source.error()),
                              .scans = source.scans(),
                              .unverified = source.unverified(),
                              .found_over_stated = source.found_over_stated()});
    for (const v1::Stretch& stretch : source.unverified_stretches()) {
      result.sources.back().unverified_stretches.push_back(
          {stretch.first_seq(), stretch.last_seq()});
    }
  }
  return result;
}

}  // namespace warpmap::wire
