#include "server/store/postgres/stored_map.h"

#include "common/support/errors.h"
#include "server/store/postgres/postgres_journal.h"
#include "server/store/sector_snapshot.h"
#include "server/store/spool.h"

namespace warpmap::postgres {
namespace {

/// In the database, so that the next owner finds it.
class SharedSnapshot final : public SectorSnapshot {
 public:
  explicit SharedSnapshot(std::shared_ptr<Lease> lease) : lease_(std::move(lease)) {}

 private:
  /// Of about 300 kB each.
  static constexpr uint64_t kSectorsAtOnce = 16;

  Status ReadRecords(const RecordVisitor& head, const RecordVisitor& sector) override {
    return lease_->Transact(Lease::Access::kRead, [&](Session& session) -> Status {
      WARPMAP_TRY(session.Run("SELECT content FROM warpmap.snapshots WHERE map = $1",
                              {lease_->map()}, [&](const Row& row) { return head(row.Bytes(0)); }));
      auto next = static_cast<uint64_t>(INT64_MIN);
      for (bool goes_on = true; std::exchange(goes_on, false);) {
        WARPMAP_TRY(
            session.Run("SELECT place, content FROM warpmap.sectors WHERE map = $1 AND place >= $2 "
                        "ORDER BY place LIMIT $3",
                        {lease_->map(), next, kSectorsAtOnce}, [&](const Row& row) {
                          next = row.Integer(0) + 1;
                          goes_on = true;
                          return sector(row.Bytes(1));
                        }));
      }
      return {};
    });
  }

  Status WriteRecords(const Difference& difference) override {
    return lease_->Transact(Lease::Access::kWriteSnapshot, [&](Session& session) -> Status {
      Array vanished = Array::OfIntegers();
      for (const TileKey key : difference.vanished) vanished.Add(PlaceOf(key));
      session.Send("DELETE FROM warpmap.sectors WHERE map = $1 AND place = ANY($2)",
                   {lease_->map(), vanished});
      for (size_t i = 0; i < difference.changed.size(); ++i) {
        const TileKey key = difference.changed[i];
        session.Send(
            "INSERT INTO warpmap.sectors VALUES ($1, $2, $3) "
            "ON CONFLICT (map, place) DO UPDATE SET content = excluded.content",
            {lease_->map(), PlaceOf(key), Bytes{difference.encode(key)}});
        if ((i + 1) % kSectorsAtOnce == 0) WARPMAP_TRY(lease_->AwaitLong(session));
      }
      session.Send(
          "INSERT INTO warpmap.snapshots VALUES ($1, $2) "
          "ON CONFLICT (map) DO UPDATE SET content = excluded.content",
          {lease_->map(), Bytes{difference.head}});
      return {};
    });
  }

  Status EraseRecords() override {
    return lease_->Transact(Lease::Access::kWriteSnapshot, [&](Session& session) {
      session.Send("DELETE FROM warpmap.snapshots WHERE map = $1", {lease_->map()});
      session.Send("DELETE FROM warpmap.sectors WHERE map = $1", {lease_->map()});
      return lease_->AwaitLong(session);
    });
  }

  const std::shared_ptr<Lease> lease_;
};

}  // namespace

Result<std::unique_ptr<Journal>> StoredMap::CreateJournal(const SettingValues& settings) {
  return PostgresJournal::Create(lease_, settings);
}

Result<std::unique_ptr<Journal>> StoredMap::OpenJournal() { return PostgresJournal::Open(lease_); }

Status StoredMap::StreamVersion(const std::function<Status(Journal&, const PieceSink&)>& produce,
                                const PieceSink& consume) {
  // An open transaction takes a connection, and keeps vacuum from the whole database.
  const Instant patient_until = Now() + std::chrono::seconds(2);
  const auto read = [&](const PieceSink& sink) {
    return lease_->pool().InLongTurn([&] { return ReadVersion(*this, produce, sink); });
  };
  return RunThroughSpool(
      cache_, [&] { return Now() > patient_until; }, read, consume);
}

std::unique_ptr<SnapshotCache> StoredMap::OpenSnapshots() {
  return std::make_unique<SharedSnapshot>(lease_);
}

}  // namespace warpmap::postgres
