#pragma once

#include <warpmap/map_info.h>

#include <filesystem>
#include <functional>
#include <map>

#include "common/support/sqlite.h"
#include "server/store/scan_record.h"

namespace warpmap {

/// A point in a journal's history.
struct JournalMark {
  /// Drawn at random whenever the past changes. While it stays, scans are only appended.
  uint64_t revision = 0;
  uint64_t last_position = 0;  ///< Of the newest scan. Positions rise and are never used twice.

  bool operator==(const JournalMark&) const = default;
};

/// Everything in a journal but its scans and its base.
struct JournalState {
  uint64_t version = 0;
  JournalMark mark;
  std::map<std::string, SourceInfo, std::less<>> sources;
  SettingValues settings;

  uint64_t ScanCount() const;
};

/// One map's scans in the order in which they arrived: the truth that tiles are folded from.
/// For one thread at a time.
class Journal {
 public:
  /// An older journal is read as it is, and migrated by its first Change().
  static constexpr uint64_t kFormat = 2;

  static Result<Journal> Create(const std::filesystem::path& path, const SettingValues& settings);

  /// Checks every page and record first. A damaged or newer journal is refused and left as it is.
  static Result<Journal> Open(const std::filesystem::path& path);

  /// Lets `read` see one version of a journal that may be open for writing elsewhere.
  static Status Read(const std::filesystem::path& path,
                     const std::function<Status(Journal&)>& read);

  /// Inside Change(), it includes the changes so far.
  const JournalState& state() const { return state_; }

  Result<std::optional<StoredScan>> Find(std::string_view source, uint64_t seq);

  /// The seqs of a source's scans.
  Result<std::vector<uint64_t>> SeqsOf(std::string_view source);

  /// Visits the scans beyond `position` in order, until `visit` fails.
  Status ForEach(uint64_t position, const std::function<Status(StoredScan&&)>& visit);

  /// Runs `work`, which may call the functions below. On success all of it is synced to disk, and
  /// on failure none of it has happened.
  Status Change(const std::function<Status()>& work);

  /// The name must be free.
  Status Append(const Scan& scan, uint64_t first_digest,
                const std::optional<UncertainPose>& aligned = {});

  /// Gives the scan at `position` other poses.
  Status Place(uint64_t position, const UncertainPose& reported,
               const std::optional<UncertainPose>& aligned);

  /// The scan must exist.
  Status Remove(std::string_view source, uint64_t position);

  Status SetSettings(const SettingValues& settings);

  /// Makes sure that the source's next seq is at least this.
  void ReserveSeq(std::string_view source, uint64_t next_seq);

  void SetVersion(uint64_t version) { state_.version = version; }

 private:
  explicit Journal(sqlite::Database database) : database_(std::move(database)) {}

  Status CheckFormat();
  Status CheckContent();
  Status LoadState();
  Status Migrate();
  Status SaveState(const JournalState& before);
  Status WritePlacement(uint64_t position, const UncertainPose& reported,
                        const std::optional<UncertainPose>& aligned);
  SourceInfo& Source(std::string_view name);
  Result<StoredScan> Decode(const sqlite::Row& row) const;
  Error Damaged(std::string_view how) const;

  sqlite::Database database_;
  uint64_t format_ = 1;
  JournalState state_;
  bool past_changed_ = false;
};

}  // namespace warpmap
