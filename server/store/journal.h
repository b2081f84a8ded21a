#pragma once

#include <warpmap/map_info.h>

#include <filesystem>
#include <functional>
#include <map>

#include "common/support/sqlite.h"
#include "server/grid/tile_map.h"
#include "server/store/alignment_state.h"
#include "server/store/scan_record.h"

namespace warpmap {

/// A point in a journal's history.
struct JournalMark {
  /// Drawn at random whenever the past changes. While it stays, scans are only appended.
  uint64_t revision = 0;
  uint64_t last_position = 0;  ///< Of the newest scan. Positions rise and are never used twice.

  bool operator==(const JournalMark&) const = default;
};

/// The tiles that a map's fold starts from: an imported map, and the scans that have been retired.
struct BaseState {
  double resolution = 0;  ///< Of its cells, which a rebuild leaves as they are.
  uint64_t tiles = 0;
  uint64_t last_position = 0;  ///< Of the newest scan in it.
  uint64_t retired_scans = 0;
};

/// A source's retired scans with seqs in a row, and the span of their stamps.
struct RetiredRun {
  std::string source;
  uint64_t first_seq = 0;
  uint64_t last_seq = 0;
  double first_stamp = 0;
  double last_stamp = 0;
};

/// Everything in a journal but its scans and its base.
struct JournalState {
  uint64_t version = 0;
  JournalMark mark;
  std::map<std::string, SourceInfo, std::less<>> sources;
  SettingValues settings;
  BaseState base;
  JournalMark intact;  ///< Of an older revision, up to which no scan has changed since.
  AlignmentState alignment;

  /// Whether tiles that were folded up to that mark fit a beginning of the journal.
  bool Continues(const JournalMark& earlier) const;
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

  /// For a journal that is open for writing elsewhere. Outside Read(), what it reads is consistent
  /// for as long as scans are only appended.
  static Result<Journal> OpenReader(const std::filesystem::path& path);

  /// Lets `read` see the newest version. Meanwhile the writer's log can only grow.
  Status Read(const std::function<Status()>& read);

  /// Inside Change(), it includes the changes so far.
  const JournalState& state() const { return state_; }

  Result<std::optional<StoredScan>> Find(std::string_view source, uint64_t seq);

  /// The run that holds a retired scan.
  Result<std::optional<RetiredRun>> FindRetired(std::string_view source, uint64_t seq);
  Result<bool> HasRetired(std::string_view source);

  /// The seqs of a source's scans.
  Result<std::vector<uint64_t>> SeqsOf(std::string_view source);

  /// Visits the scans beyond `position`, and up to `last`, in order, until `visit` fails.
  Status ForEach(uint64_t position, const std::function<Status(StoredScan&&)>& visit,
                 uint64_t last = INT64_MAX);

  /// The position of the scan that has `older` scans before it; 0 if there is none.
  Result<uint64_t> PositionOf(uint64_t older);

  Status ForEachRetired(const std::function<Status(const RetiredRun&)>& visit);
  Status ForEachBaseTile(const std::function<Status(const TileChange&)>& visit);

  /// Shrinks the file by a bounded step, if much of it is unused. Returns whether more is left to
  /// do.
  Result<bool> GiveSpaceBack();

  /// Runs `work`, which may call the functions below. On success all of it is synced to disk, and
  /// on failure none of it has happened.
  Status Change(const std::function<Status()>& work);

  /// The name must be free. With `aligned`, the scan becomes its source's anchor.
  Status Append(const Scan& scan, uint64_t first_digest,
                const std::optional<UncertainPose>& aligned = {});

  /// Gives the scan at `position` other poses.
  Status Place(uint64_t position, const UncertainPose& reported,
               const std::optional<UncertainPose>& aligned);

  /// The scan must exist.
  Status Remove(std::string_view source, uint64_t position);

  /// Drops a scan that is now part of the base, and remembers its name. It must be the oldest.
  Status Retire(const StoredScan& stored);
  Status AddRetired(RetiredRun run);

  /// With `afresh`, they replace the whole base.
  Status WriteBase(std::span<const TileChange> tiles, double resolution, bool afresh);

  /// Says that the fold of the scans has changed, though not up to `intact`, if that is given.
  void Revise(const std::optional<JournalMark>& intact);

  void SetAlignment(AlignmentState alignment) { state_.alignment = std::move(alignment); }

  /// Makes the newest aligned scan that a source still has its anchor, after an edit of its scans.
  Status FindAnchorAgain(std::string_view source);

  Status SetSettings(const SettingValues& settings);

  /// Makes sure that the source's next seq is at least this.
  void ReserveSeq(std::string_view source, uint64_t next_seq);

  void SetVersion(uint64_t version) { state_.version = version; }

 private:
  explicit Journal(sqlite::Database database) : database_(std::move(database)) {}

  static Result<Journal> OpenAs(const std::filesystem::path& path, sqlite::Database::Mode mode);
  Status CheckFormat();
  Status CheckContent();
  Status LoadState();
  Status Migrate();
  Status SaveState(const JournalState& before);
  Status LoadAlignment();
  Status SaveAlignment(const AlignmentState& before);
  SourceInfo& Source(std::string_view name);
  Result<StoredScan> Decode(const sqlite::Row& row) const;
  Error Damaged(std::string_view how) const;

  sqlite::Database database_;
  uint64_t format_ = 1;
  JournalState state_;
};

}  // namespace warpmap
