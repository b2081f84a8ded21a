#pragma once

#include <warpmap/motion.h>
#include <warpmap/scan.h>

#include <optional>
#include <string>
#include <string_view>

namespace warpmap {

/// A scan as the journal and backups hold it.
struct StoredScan {
  Scan scan;  ///< As reported: as it was sent, or as a user has corrected it.
  /// ScanDigest() as it was first sent, so that a resend is still known after a correction.
  uint64_t first_digest = 0;
  std::optional<UncertainPose> aligned{};  ///< Where alignment has put it.

  uint64_t drive = 0;          ///< Its Drive's id.
  bool is_unverified = false;  ///< Aligning could not confirm its aligned pose.
  bool held = false;           ///< It changes no cell. It then has no aligned pose.

  /// Where the map has it: as aligned, or else as reported. A held scan may be anywhere.
  UncertainPose PlacedPose() const;

  /// Whether its reported pose or covariance is no longer the one that was sent.
  bool IsCorrected() const;

  /// The scan at that pose.
  Scan Placed() &&;
};

/// Equal for equal content. The name is no part of it; all NaNs are alike, and so are both zeros.
/// Nor is anything that format 1 lacked, so that a recording which is read better today is still
/// the one that was stored then.
uint64_t ScanDigest(const Scan& scan);

/// Appends a CRC-32 of `bytes`.
void Seal(std::string& bytes);

/// What was sealed, or nothing if it has changed since.
std::optional<std::string_view> Unseal(std::string_view bytes);

/// The sealed layout of docs/storage.md. A journal leaves out the aligned pose and the two flags,
/// since those change.
std::string EncodeRecord(const StoredScan& stored, bool with_placement);

/// Nothing if the record is damaged.
std::optional<StoredScan> DecodeRecord(std::string_view record);

}  // namespace warpmap
