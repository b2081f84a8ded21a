#include "server/store/placement_record.h"

#include "common/support/bytes.h"

namespace warpmap {
namespace {

// The last byte of a placement, if either holds.
constexpr uint8_t kHeld = 1;
constexpr uint8_t kUnverified = 2;

}  // namespace

std::string EncodePlacement(uint64_t position, const ScanChange& change) {
  std::string content;
  Append(content, position);
  Append(content, *change.reported);
  if (change.aligned) Append(content, *change.aligned);
  if (change.held) Append(content, kHeld);
  if (change.is_unverified) Append(content, kUnverified);
  Seal(content);
  return content;
}

bool ApplyPlacement(uint64_t position, std::string_view content, StoredScan& stored) {
  if (content.empty()) return true;
  ByteReader reader(Unseal(content).value_or(""));
  if (reader.Read<uint64_t>() != position) return false;
  stored.scan.pose = reader.Read<Pose>();
  stored.scan.covariance = reader.Read<Covariance>();
  if (reader.rest().size() > 1) stored.aligned = reader.Read<UncertainPose>();
  const uint8_t flag = reader.rest().empty() ? 0 : reader.Read<uint8_t>();
  stored.held = flag == kHeld;
  stored.is_unverified = flag == kUnverified;
  return reader.ok();
}

}  // namespace warpmap
