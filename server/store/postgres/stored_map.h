#pragma once

#include "server/store/postgres/lease.h"
#include "server/store/store.h"

namespace warpmap::postgres {

/// One map's rows, for as long as this server owns them.
class StoredMap final : public MapStore {
 public:
  StoredMap(std::shared_ptr<Lease> lease, std::filesystem::path cache)
      : lease_(std::move(lease)), cache_(std::move(cache)) {}

  Result<std::unique_ptr<Journal>> CreateJournal(const SettingValues& settings) override;
  Result<std::unique_ptr<Journal>> OpenJournal() override;
  Result<std::unique_ptr<Journal>> OpenReader() override { return OpenJournal(); }
  Status StreamVersion(const std::function<Status(Journal&, const PieceSink&)>& produce,
                       const PieceSink& consume) override;
  std::unique_ptr<SnapshotCache> OpenSnapshots() override;
  uint64_t JournalBytes() const override { return lease_->journal_bytes; }

  // The database's disk is its administrator's.
  Status KeepReserve(size_t /*tile_bytes*/) override { return {}; }
  void ReleaseReserve() override {}

  Status ConfirmOwner() override { return lease_->Confirm(); }
  void LookForLoss() override { lease_->LookForLoss(); }
  Status CheckNotLost() const override { return lease_->CheckNotLost(); }
  std::shared_ptr<void> Insist() override { return lease_->Insist(); }
  void Release() override { lease_->Release(); }

  Lease& lease() const { return *lease_; }

 private:
  const std::shared_ptr<Lease> lease_;
  const std::filesystem::path cache_;
};

}  // namespace warpmap::postgres
