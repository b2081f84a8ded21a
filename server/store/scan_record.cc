#include "server/store/scan_record.h"

#include <warpmap/drive.h>
#include <zlib.h>

#include <cmath>
#include <limits>

#include "common/cloud_columns.h"
#include "common/support/bytes.h"
#include "common/support/hash.h"

namespace warpmap {
namespace {

/// Visits the numbers before the ranges, in their stored order.
template <typename ScanType, typename Visit>
void ForEachNumber(ScanType& scan, Visit visit) {
  visit(scan.stamp);
  for (auto* pose : {&scan.pose, &scan.mount}) {
    visit(pose->x);
    visit(pose->y);
    visit(pose->yaw);
  }
  for (auto& entry : scan.covariance) visit(entry);
  visit(scan.angle_min);
  visit(scan.angle_increment);
  visit(scan.range_min);
  visit(scan.range_max);
}

/// The optional parts that follow a record's ranges, each as a tag and its numbers.
enum class RecordPart : uint8_t {
  kHeight = 1,
  kSweep = 2,
  kAligned = 3,
  kDrive = 4,
  kHeld = 5,
  kUnverified = 6,
  kCloud = 7,
  kSweepStart = 8
};

template <typename Value>
void AppendPart(std::string& record, RecordPart tag, const Value& value) {
  Append(record, tag);
  Append(record, value);
}

bool ReadParts(ByteReader& reader, StoredScan& stored) {
  while (!reader.rest().empty()) {
    switch (reader.Read<RecordPart>()) {
      case RecordPart::kHeight:
        stored.scan.height = reader.Read<double>();
        break;
      case RecordPart::kSweep:
        stored.scan.sweep = reader.Read<Pose>();
        break;
      case RecordPart::kSweepStart:
        stored.scan.sweep_start = reader.Read<Pose>();
        break;
      case RecordPart::kCloud:
        stored.scan.cloud = {reader.Read<float>(), reader.Read<float>(), reader.Read<float>(),
                             UnpackColumns(reader.ReadSized())};
        break;
      case RecordPart::kAligned:
        stored.aligned = reader.Read<UncertainPose>();
        break;
      case RecordPart::kDrive:
        stored.drive = reader.Read<uint64_t>();
        stored.scan.drive = reader.ReadSized();
        break;
      case RecordPart::kUnverified:
        stored.is_unverified = true;
        break;
      case RecordPart::kHeld:
        stored.held = true;
        break;
      default:
        return false;
    }
  }
  return reader.ok() && (stored.aligned ? !stored.held : !stored.is_unverified);
}

static_assert(sizeof(Pose) == 3 * sizeof(double) && sizeof(UncertainPose) == 12 * sizeof(double),
              "their bytes are part of the format");

uint32_t Checksum(std::string_view bytes) {
  return static_cast<uint32_t>(
      crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size()));
}

}  // namespace

UncertainPose StoredScan::PlacedPose() const {
  if (held) return {scan.pose, HeldCovariance()};
  return aligned.value_or(UncertainPose{scan.pose, scan.covariance});
}

bool StoredScan::IsCorrected() const { return ScanDigest(scan) != first_digest; }

Scan StoredScan::Placed() && {
  const UncertainPose placed = PlacedPose();
  scan.pose = placed.pose;
  scan.covariance = placed.covariance;
  return std::move(scan);
}

uint64_t ScanDigest(const Scan& scan) {
  uint64_t digest = StableHash("");
  const auto add = [&digest]<typename Number>(Number number) {
    if (std::isnan(number)) number = std::numeric_limits<Number>::quiet_NaN();
    if (number == 0) number = 0;
    digest = StableHash(BytesOf(std::span<const Number>(&number, 1)), digest);
  };
  ForEachNumber(scan, add);
  for (const float range : scan.ranges) add(range);
  return digest;
}

void Seal(std::string& bytes) { Append(bytes, Checksum(bytes)); }

std::optional<std::string_view> Unseal(std::string_view bytes) {
  if (bytes.size() < sizeof(uint32_t)) return std::nullopt;
  ByteReader reader(bytes);
  const std::string_view content = reader.Take(bytes.size() - sizeof(uint32_t));
  if (reader.Read<uint32_t>() != Checksum(content)) return std::nullopt;
  return content;
}

std::string EncodeRecord(const StoredScan& stored, bool with_placement) {
  const Scan& scan = stored.scan;
  std::string record;
  record.reserve(sizeof(Scan) + scan.source.size() + sizeof(float) * scan.ranges.size());
  AppendSized(record, scan.source);
  Append(record, scan.seq);
  Append(record, stored.first_digest);
  ForEachNumber(scan, [&](auto number) { Append(record, number); });
  AppendSized(record, BytesOf<float>(scan.ranges));
  if (scan.height) AppendPart(record, RecordPart::kHeight, *scan.height);
  if (scan.sweep != Pose{}) AppendPart(record, RecordPart::kSweep, scan.sweep);
  if (scan.sweep_start != Pose{}) AppendPart(record, RecordPart::kSweepStart, scan.sweep_start);
  if (const auto& cloud = scan.cloud) {
    AppendPart(record, RecordPart::kCloud,
               std::array{cloud->sensor_height, cloud->lowest_ray, cloud->highest_ray});
    AppendSized(record, PackColumns(cloud->columns));
  }
  AppendPart(record, RecordPart::kDrive, stored.drive);
  AppendSized(record, scan.drive);
  if (with_placement && stored.aligned) AppendPart(record, RecordPart::kAligned, *stored.aligned);
  if (with_placement && stored.is_unverified) Append(record, RecordPart::kUnverified);
  if (with_placement && stored.held) Append(record, RecordPart::kHeld);
  Seal(record);
  return record;
}

std::optional<StoredScan> DecodeRecord(std::string_view record) {
  const std::optional<std::string_view> content = Unseal(record);
  if (!content) return std::nullopt;
  ByteReader reader(*content);
  StoredScan stored;
  stored.scan.source = reader.ReadSized();
  stored.scan.seq = reader.Read<uint64_t>();
  stored.first_digest = reader.Read<uint64_t>();
  ForEachNumber(stored.scan,
                [&]<typename Number>(Number& number) { number = reader.Read<Number>(); });
  const std::string_view ranges = reader.ReadSized();
  if (ranges.empty() || ranges.size() % sizeof(float) != 0 || !ReadParts(reader, stored)) {
    return std::nullopt;
  }
  stored.scan.ranges.resize(ranges.size() / sizeof(float));
  std::memcpy(stored.scan.ranges.data(), ranges.data(), ranges.size());
  if (stored.scan.cloud && stored.scan.cloud->columns.size() != stored.scan.ranges.size())
    return std::nullopt;
  return stored;
}

}  // namespace warpmap
