#pragma once

#include "server/store/journal.h"
#include "server/store/postgres/lease.h"
#include "server/store/postgres/pending_rows.h"

namespace warpmap::postgres {

/// A journal in the tables of docs/postgresql.md. It holds a connection only inside Read() and
/// Change(). Each record is checked when it is read, so opening one does not read them all.
class PostgresJournal final : public Journal {
 public:
  static Result<std::unique_ptr<Journal>> Create(std::shared_ptr<Lease> lease,
                                                 const SettingValues& settings);
  static Result<std::unique_ptr<Journal>> Open(std::shared_ptr<Lease> lease);

  explicit PostgresJournal(std::shared_ptr<Lease> lease) : lease_(std::move(lease)) {}

 private:
  /// Edits ask for one scan after another, and each question would else be a round trip.
  struct ReadAhead {
    uint64_t rewrites = 0;  ///< The lease's, from before any of this was read.
    std::map<std::string, std::map<uint64_t, JournalEntry>, std::less<>>
        scans;  ///< By source and seq.
    std::map<uint64_t, uint64_t>
        keyframes;  ///< By position: all that there are in `keyframes_span`.
    std::pair<uint64_t, uint64_t> keyframes_span = {1, 0};
  };

  // postgres_journal.cc: transactions, the state, and scans.
  Status InTransaction(Lease::Access access, const std::function<Status()>& work);
  Status InReadTransaction(const std::function<Status()>& work) override;
  Status InWriteTransaction(const std::function<Status()>& work) override;
  /// Runs a statement in the present transaction, or else in one of its own.
  Status Query(const char* sql, std::initializer_list<Value> values, const Session::OnRow& on_row);
  /// Queues one in the present transaction, after the rows that are pending.
  Status Queue(const char* sql, std::initializer_list<Value> values);
  Status SendPendingIfFull();
  ReadAhead& read_ahead();
  /// For a statement that gives a position, source, seq, record and placement.
  Result<std::vector<JournalEntry>> QueryScans(const char* sql,
                                               std::initializer_list<Value> values);
  Result<std::vector<uint64_t>> QueryNumbers(const char* sql, std::initializer_list<Value> values);
  Error Damaged(std::string_view how) const;

  Status recovery() const override { return {}; }
  Status TryWriting() override;
  Result<bool> GiveSpaceBack() override { return false; }  // PostgreSQL's vacuum does.
  Result<JournalState> LoadState() override;
  Status SaveState(const JournalState& before) override;
  Result<std::optional<JournalEntry>> Find(std::string_view source, uint64_t seq) override;
  Result<std::optional<JournalEntry>> FindBefore(std::string_view source, uint64_t seq) override;
  Result<std::optional<JournalEntry>> FindNewestAligned(std::string_view source) override;
  Result<std::vector<uint64_t>> SeqsOf(std::string_view source) override;
  Result<uint64_t> PositionOf(uint64_t older) override;
  Result<std::vector<JournalEntry>> ReadEntries(uint64_t position, uint64_t last) override;
  Status InsertScan(uint64_t position, const StoredScan& stored) override;
  Status Place(uint64_t position, const ScanChange& change) override;
  Status EraseScan(uint64_t position) override;

  // journal_keyframes.cc
  Result<std::optional<uint64_t>> KeyframeOf(uint64_t position) override;
  Result<std::vector<uint64_t>> ScansOfKeyframe(uint64_t keyframe) override;
  Result<StoredKeyframes> ListKeyframes() override;
  Status SetKeyframe(uint64_t position, uint64_t keyframe) override;
  Status ForgetKeyframes() override;

  // journal_base.cc
  Result<std::vector<RetiredRun>> QueryRetired(const char* sql,
                                               std::initializer_list<Value> values);
  Result<std::optional<RetiredRun>> FindRetired(std::string_view source, uint64_t seq) override;
  Result<bool> HasRetired(std::string_view source) override;
  Status ForEachRetired(const std::function<Status(const RetiredRun&)>& visit) override;
  Status InsertRetired(const RetiredRun& run) override;
  Status EraseRetired(const RetiredRun& run) override;
  Result<std::vector<Fingerprint>> FingerprintsOf(std::string_view source, uint64_t first_seq,
                                                  uint64_t last_seq) override;
  Status PutFingerprints(std::string_view source, uint64_t block,
                         std::span<const Fingerprint> fingerprints) override;
  Status ForEachBaseTile(const std::function<Status(const TileChange&)>& visit) override;
  Status InsertBaseTile(TileKey key, const Tile& tile) override;
  Result<uint64_t> EraseBaseTiles(std::span<const TileChange> tiles) override;
  Status EraseBase() override;

  uint64_t map() const { return lease_->map(); }

  const std::shared_ptr<Lease> lease_;
  ReadAhead read_ahead_;

  // Of the present transaction.
  Session* session_ = nullptr;
  PendingRows pending_;
  uint64_t last_old_position_ = 0;
  bool rewrites_scans_ = false;
  uint64_t bytes_ = 0;
};

}  // namespace warpmap::postgres
