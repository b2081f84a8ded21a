#include "client/formats/bags/laser_sample.h"

#include <cmath>

#include "client/ros/laser_study.h"

namespace warpmap::formats::bags {
namespace {

size_t BytesOfEntry(const LaserSample::Entry& entry) {
  return sizeof(entry) + entry.message.header.frame.size() +
         sizeof(float) * entry.message.scan.ranges.size();
}

}  // namespace

void LaserSample::Add(size_t seq, ros::SensorMessage message) {
  constexpr size_t kStretch = 8;  // Messages.
  constexpr size_t kMostBytes = size_t{8} << 20U;
  if (spaced_ > 0 && std::abs(message.header.stamp - last_stamp_) < ros::LaserStudy::kSpacing)
    return;
  last_stamp_ = message.header.stamp;
  Entry entry = {seq, spaced_++ / kStretch, std::move(message)};
  if (entry.stretch % stride_ != 0 || kStretch * BytesOfEntry(entry) > kMostBytes / 2) return;
  bytes_ += BytesOfEntry(entries_.emplace_back(std::move(entry)));
  if (bytes_ <= kMostBytes) return;
  stride_ *= 2;
  std::erase_if(entries_, [&](const Entry& kept) { return kept.stretch % stride_ != 0; });
  bytes_ = 0;
  for (const Entry& kept : entries_) bytes_ += BytesOfEntry(kept);
}

}  // namespace warpmap::formats::bags
