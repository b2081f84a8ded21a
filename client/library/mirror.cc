#include <warpmap/mirror.h>

#include "client/library/reconnector.h"
#include "client/library/region_assembly.h"
#include "common/plan/distance_keeper.h"
#include "common/plan/rays.h"
#include "common/support/mutex.h"
#include "common/support/watchdog.h"
#include "common/wire_planning.h"

namespace warpmap {

class Mirror::Follower {
 public:
  Follower(std::shared_ptr<const Connection> connection, const RegionRequest& request,
           MirrorOptions options)
      : connection_(std::move(connection)),
        request_(request),
        options_(std::move(options)),
        reconnector_(connection_, [this](grpc::ClientContext& context) { return Run(context); }) {}

  /// At first, any trouble is the caller's to hear of.
  Status AwaitFirst(std::chrono::milliseconds timeout) const {
    MutexLock lock(mutex_);
    updated_.wait_for(lock, Bounded(timeout),
                      [&]() WARPMAP_REQUIRES(mutex_) { return latest_ || trouble_; });
    return latest_
               ? Status()
               : trouble_.value_or(Error{ErrorCode::kDeadlineExceeded, "no region came in time"});
  }

  Result<std::shared_ptr<const RegionAnswer>> Await(uint64_t version,
                                                    std::chrono::milliseconds timeout) const {
    MutexLock lock(mutex_);
    updated_.wait_for(lock, Bounded(timeout), [&]() WARPMAP_REQUIRES(mutex_) {
      return latest_->version >= version || ended_;
    });
    const bool is_deleted = trouble_ && trouble_->code == ErrorCode::kNotFound;
    if (latest_->version >= version && !is_deleted)
      return std::shared_ptr<const RegionAnswer>(latest_);
    return trouble_.value_or(MakeError(ErrorCode::kDeadlineExceeded,
                                       "the map is still at version {}", latest_->version));
  }

  std::shared_ptr<const RegionAnswer> Latest() const {
    const MutexLock lock(mutex_);
    return latest_;
  }

  Result<RaysAnswer> CastRays(std::span<const Pose> poses, const Beams& beams,
                              const std::stop_token& stop) const {
    constexpr size_t kMostRays = 10'000'000;
    if (!options_.planning)
      return Error{ErrorCode::kFailedPrecondition,
                   "rays need a mirror with MirrorOptions::planning"};
    if (beams.count > 0 && poses.size() > kMostRays / beams.count)
      return MakeError(ErrorCode::kResourceExhausted, "a mirror casts at most {} rays at once",
                       kMostRays);
    RaysAnswer answer;
    std::shared_ptr<const plan::KindGrid> kinds;
    double resolution = 0;
    {
      const MutexLock lock(mutex_);
      answer.version = latest_->version;
      resolution = latest_->grid.frame.resolution;
      kinds = kinds_;
    }
    plan::Solids solids = kinds->AsSolids(options_.planning->caution.allow_unknown);
    const auto wanted = [&]() -> Status {
      return stop.stop_requested() ? Error{ErrorCode::kCancelled, "the call was stopped"}
                                   : Status();
    };
    WARPMAP_ASSIGN(answer.rays, plan::CastRays(solids, resolution, poses, beams, wanted));
    return answer;
  }

  std::optional<Error> Trouble() const {
    const MutexLock lock(mutex_);
    return trouble_;
  }

 private:
  /// What has come of one version so far.
  struct Update {
    std::optional<RegionAnswer> fresh;
    std::vector<Grid> tiles;
    std::vector<plan::SortedTile> kinds;
  };

  Reconnector::Next Run(grpc::ClientContext& context) {
    auto request = EncodeRegionRequest<v1::WatchRegionRequest>(*connection_, request_);
    request.set_period(std::chrono::duration<double>(options_.period).count());
    request.set_heartbeat(connection_->heartbeat().count());
    if (options_.planning) {
      wire::Encode(options_.planning->caution, request.mutable_sorting());
      if (request_.marks != MarksShown::kNone) request.set_marks(wire::Encode(MarksShown::kAll));
    }
    std::optional<GridFrame> frame;
    Update update;
    const auto take = [&](const v1::WatchRegionResponse& response) -> Status {
      if (response.has_frame()) {
        frame = wire::Decode(response.frame());
        update.fresh = {.identity = response.identity()};
        WARPMAP_ASSIGN(update.fresh->grid, UnseenGrid(*frame, request_.max_cells));
        if (options_.planning) {
          if (update.fresh->grid.cells.empty())
            return Error{ErrorCode::kInternal, "the server sent an empty frame"};
          WARPMAP_TRY(plan::CheckMaxDistance(options_.planning->max_distance, frame->resolution));
        }
      }
      if (!frame) return Error{ErrorCode::kInternal, "the server sent no frame"};
      WARPMAP_TRY(TakeTiles(response, *frame, update));
      if (response.complete()) Apply(response.version(), std::exchange(update, {}));
      return {};
    };
    const Status status = Follow(context, request, take);
    const MutexLock lock(mutex_);
    trouble_ =
        status ? Error{ErrorCode::kUnavailable, "the server ended the stream"} : status.error();
    ended_ = !IsTransient(trouble_->code);
    updated_.notify_all();
    return ended_ ? Reconnector::Next::kStop : Reconnector::Next::kRetryLater;
  }

  Status TakeTiles(const v1::WatchRegionResponse& response, const GridFrame& frame,
                   Update& update) const {
    if (options_.planning && response.kinds_size() != 3 * response.tiles_size()) {
      return MakeError(ErrorCode::kUnimplemented, "{} is too old for a mirror's distances and rays",
                       connection_->options().server);
    }
    for (int i = 0; i < response.tiles_size(); ++i) {
      WARPMAP_ASSIGN(update.tiles.emplace_back(), DecodeTile(response.tiles(i), frame));
      if (!options_.planning) continue;
      const GridFrame& cells = update.tiles.back().frame;
      update.kinds.push_back(
          {TileOf(cells.first_column, cells.first_row),
           {response.kinds(3 * i), response.kinds(3 * i + 1), response.kinds(3 * i + 2)}});
    }
    return {};
  }

  /// Hands every response but the heartbeats to `take`, until that fails or the call ends.
  Status Follow(grpc::ClientContext& context, const v1::WatchRegionRequest& request,
                const std::function<Status(const v1::WatchRegionResponse&)>& take) const {
    const auto stream = connection_->queries().WatchRegion(&context, request);
    Watchdog watchdog(connection_->heartbeat(), [&context] { context.TryCancel(); });
    v1::WatchRegionResponse response;
    const auto read = [&] { return stream->Read(&response); };
    // Any server answers at once, but one without heartbeats may then be silent for good.
    bool open = watchdog.Guard(read);
    const bool beats = response.heartbeat();
    for (; open; open = beats ? watchdog.Guard(read) : read()) {
      if (response.heartbeat()) continue;
      if (Status taken = take(response); !taken) {
        context.TryCancel();
        static_cast<void>(stream->Finish());
        return taken;
      }
    }
    const Status status = connection_->Explain(stream->Finish());
    return watchdog.fired() ? connection_->Silence() : status;
  }

  void Apply(uint64_t version, Update update) {
    std::shared_ptr<RegionAnswer> next;
    if (update.fresh) {
      next = std::make_shared<RegionAnswer>(std::move(*update.fresh));
      missed_.clear();
      if (options_.planning) keeper_.emplace(next->grid.frame, *options_.planning);
    } else if (spare_.use_count() == 1) {
      // No reader holds the version before last, so it is brought up to date instead of a copy.
      // Dropping a copy orders this after the last read, as a fence would, and TSan can see it.
      std::shared_ptr(spare_).reset();
      next = std::move(spare_);
      for (const Grid& tile : missed_) Paste(tile, next->grid);
      plan::CopyTiles(missed_distances_, Latest()->distances, next->distances);
    } else {
      next = std::make_shared<RegionAnswer>(*Latest());
    }
    for (const Grid& tile : update.tiles) Paste(tile, next->grid);
    if (keeper_) missed_distances_ = keeper_->Update(update.kinds, next->distances);
    next->version = version;
    if (options_.on_update) options_.on_update(*next, update.tiles);
    missed_ = std::move(update.tiles);

    const MutexLock lock(mutex_);
    latest_.swap(next);
    if (keeper_) kinds_ = keeper_->kinds();
    spare_ = update.fresh ? nullptr : std::move(next);
    trouble_.reset();
    updated_.notify_all();
  }

  const std::shared_ptr<const Connection> connection_;
  const RegionRequest request_;
  const MirrorOptions options_;

  std::shared_ptr<RegionAnswer> spare_;    ///< The version before `latest_`.
  std::vector<Grid> missed_;               ///< What it lacks of `latest_`,
  std::vector<TileKey> missed_distances_;  ///< and where its distances differ.
  std::optional<plan::DistanceKeeper> keeper_;

  mutable Mutex mutex_;
  mutable std::condition_variable updated_;
  std::shared_ptr<RegionAnswer> latest_ WARPMAP_GUARDED_BY(mutex_);
  std::shared_ptr<const plan::KindGrid> kinds_ WARPMAP_GUARDED_BY(mutex_);
  std::optional<Error> trouble_ WARPMAP_GUARDED_BY(mutex_);
  bool ended_ WARPMAP_GUARDED_BY(mutex_) = false;

  Reconnector reconnector_;  ///< Last, as its thread uses all of the above.
};

Result<Mirror> Client::MirrorRegion(const RegionRequest& request, MirrorOptions options) const {
  WARPMAP_TRY(connection_->Probe(connection_->options().timeout));
  auto follower = std::make_unique<Mirror::Follower>(connection_, request, std::move(options));
  WARPMAP_TRY(follower->AwaitFirst(connection_->options().timeout));
  return Mirror(std::move(follower));
}

Mirror::Mirror(std::unique_ptr<Follower> follower) : follower_(std::move(follower)) {}
Mirror::Mirror(Mirror&&) noexcept = default;
Mirror& Mirror::operator=(Mirror&&) noexcept = default;
Mirror::~Mirror() = default;

std::shared_ptr<const RegionAnswer> Mirror::Latest() const { return follower_->Latest(); }

Result<std::shared_ptr<const RegionAnswer>> Mirror::Await(uint64_t version,
                                                          std::chrono::milliseconds timeout) const {
  return follower_->Await(version, timeout);
}

Result<RaysAnswer> Mirror::CastRays(std::span<const Pose> poses, const Beams& beams,
                                    const std::stop_token& stop) const {
  return follower_->CastRays(poses, beams, stop);
}

std::optional<Error> Mirror::trouble() const { return follower_->Trouble(); }

}  // namespace warpmap
