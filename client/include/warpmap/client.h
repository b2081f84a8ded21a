#pragma once

#include <warpmap/alignment.h>
#include <warpmap/distance.h>
#include <warpmap/edit.h>
#include <warpmap/location.h>
#include <warpmap/map_diff.h>
#include <warpmap/map_info.h>
#include <warpmap/mark.h>
#include <warpmap/mirror.h>
#include <warpmap/occupancy.h>
#include <warpmap/planning.h>
#include <warpmap/prior_map.h>
#include <warpmap/result.h>
#include <warpmap/scan.h>
#include <warpmap/scan_stream.h>

#include <chrono>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <vector>

namespace warpmap {

class Connection;

/// Paths of PEM files. Giving any of them turns TLS on.
struct TlsOptions {
  bool enabled = false;
  std::string ca_file{};    ///< Who signed the server's certificate; empty trusts the system's.
  std::string cert_file{};  ///< This client's certificate, for a server that demands one.
  std::string key_file{};
  std::string server_name{};  ///< The name in the server's certificate, if not the address's.
};

struct ClientOptions {
  std::string server = "127.0.0.1:50051";
  std::string map = kDefaultMap;
  std::string token{};  ///< Empty takes WARPMAP_TOKEN from the environment, if that is set.
  TlsOptions tls{};
  /// The deadline of Connect().
  std::chrono::milliseconds connect_timeout = std::chrono::seconds(3);
  /// Whether Connect() keeps trying until its deadline, for a robot that may start first.
  bool wait_for_server = false;
  /// The deadline of each ordinary call.
  std::chrono::milliseconds timeout = std::chrono::seconds(30);
  /// The deadline of calls whose work grows with the map: edits, rebuilds, listings and backups.
  std::chrono::milliseconds long_timeout = std::chrono::hours(1);
  /// A link that is silent this long is probed, and given up after as long again.
  std::chrono::milliseconds keepalive = std::chrono::seconds(10);
};

struct PointsAnswer {
  uint64_t version = 0;
  std::vector<Occupancy> values{};  ///< In the order of the points.
};

struct PathsAnswer {
  uint64_t version = 0;
  std::vector<PathCheck> checks{};  ///< In the order of the paths.
};

struct ObstaclesAnswer {
  uint64_t version = 0;
  std::vector<NearestObstacle> obstacles{};  ///< In the order of the points.
};

struct FrontiersAnswer {
  uint64_t version = 0;
  std::vector<Frontier> frontiers{};  ///< The longest first.
};

struct DistancesAnswer {
  uint64_t version = 0;
  std::vector<SignedDistance> distances{};  ///< In the order of the points.
};

struct DistanceRegionAnswer {
  uint64_t version = 0;
  DistanceGrid grid{};
};

struct ViewsAnswer {
  uint64_t version = 0;
  /// In the order of the poses: the expected fall in the map's variance, summed over its area.
  /// Mapping one unseen square metre gains about 1.
  std::vector<double> gains{};
};

struct MarkReceipt {
  uint64_t version = 0;  ///< The first that shows the mark.
  uint64_t id = 0;
};

struct MarksAnswer {
  uint64_t version = 0;
  std::vector<Mark> marks{};  ///< By rising id.
};

struct DiffAnswer {
  uint64_t version = 0;
  uint64_t against_version = 0;
  std::vector<MapChange> changes{};  ///< The largest first, and at most 10,000.
  uint64_t left_out = 0;             ///< How many smaller ones there are.
};

/// Takes a region piece by piece. An error from either function ends the call with it.
struct RegionVisitor {
  std::function<Status(const GridFrame&)> on_frame{};  ///< First: the whole of the answer.
  std::function<Status(const Grid&)> on_tile{};        ///< Cells that no tile covers are unseen.
};

/// Which of a scan's poses to give, each with its covariance.
enum class PoseChoice {
  kAligned,   ///< What the map is folded from: the aligned pose, or else the reported one.
  kReported,  ///< As it was sent or corrected.
  /// As kAligned, but a scan that aligning could not verify has a position deviation of over 0.2 m.
  kCautious,
};

/// Talks to one map of a warpmap server. Copies share the connection, which mends itself after the
/// server restarts. Any number of threads may call at once. No call throws or waits without limit.
class Client {
 public:
  /// Fails at once if no warpmap server answers or the token is wrong. The map need not exist yet.
  static Result<Client> Connect(const ClientOptions& options = {});

  // For robots.

  Result<ScanStream> OpenScanStream(ScanStreamOptions options = {}) const;

  /// Above every seq that the source has used.
  Result<uint64_t> NextSeq(const std::string& source) const;

  /// Replaces any number of poses in one atomic step. One unknown name or bad value fails it all.
  Result<EditSummary> CorrectPoses(std::span<const Correction> corrections) const;

  /// Atomic in the same way.
  Result<EditSummary> RemoveScans(const Removal& removal) const;

  /// Moves the scans to where they agree with each other, in one atomic step, and returns once the
  /// map shows it. `progress` is told the share that is done, and cancels the call by failing.
  Result<AlignReport> Align(const AlignOptions& options = {},
                            const std::function<Status(double)>& progress = {}) const;

  /// Drops every aligned pose, so that the map is as the reported ones make it.
  Result<EditSummary> UndoAlignment() const;

  /// Where in the map the robot is at the last of these scans, which come oldest first. Of their
  /// poses, only the steps between them count. "Not found" is an answer, not an error.
  Result<Location> Locate(std::span<const Scan> scans, const LocateOptions& options = {}) const;

  /// Says where the source's newest drive began. Without `start`, its reported poses are right.
  /// Either overrules a hold.
  Result<EditSummary> PlaceDrive(const std::string& source, const std::optional<Pose>& start) const;

  // For planners. Each answer comes from one version of the map, whatever its size. A request
  // to `stop`, from any thread, ends a call with kCancelled, and the server drops its work.

  Result<Occupancy> QueryPoint(const Point& point) const;

  Result<PointsAnswer> QueryPoints(std::span<const Point> points) const;

  /// Every cell that the region touches.
  Result<RegionAnswer> QueryRegion(const RegionRequest& request) const;

  /// The same without holding it all in memory, under `long_timeout`. Returns the version.
  Result<uint64_t> VisitRegion(const RegionRequest& request, const RegionVisitor& visitor) const;

  /// A live local copy of a region, which must be given. Returns once it holds the present version.
  Result<Mirror> MirrorRegion(const RegionRequest& request, MirrorOptions options = {}) const;

  /// Sweeps a disc or a footprint along each path, through every cell that it touches. A footprint
  /// faces along the path, as FacingAlong() has it.
  Result<PathsAnswer> CheckPaths(std::span<const Path> paths, const PathOptions& options,
                                 const std::stop_token& stop = {}) const;

  /// The same for a robot that faces where each pose says.
  Result<PathsAnswer> CheckPosePaths(std::span<const PosePath> paths, const PathOptions& options,
                                     const std::stop_token& stop = {}) const;

  /// The signed distance from each point to the nearest face of what blocks, and its gradient.
  Result<DistancesAnswer> QueryDistances(std::span<const Point> points,
                                         const DistanceOptions& options = {},
                                         const std::stop_token& stop = {}) const;

  /// The same at every cell that the region touches. Without one, at all that was observed.
  Result<DistanceRegionAnswer> QueryDistanceRegion(const std::optional<Region>& region,
                                                   const DistanceOptions& options = {},
                                                   const std::stop_token& stop = {}) const;

  /// The ranges that a laser would measure from each of its poses.
  Result<RaysAnswer> CastRays(std::span<const Pose> poses, const Beams& beams,
                              const RayOptions& options = {},
                              const std::stop_token& stop = {}) const;

  /// How much one scan from each of a laser's poses would lower the map's uncertainty.
  Result<ViewsAnswer> ScoreViews(std::span<const Pose> poses, const Beams& beams,
                                 const std::stop_token& stop = {}) const;

  Result<ObstaclesAnswer> FindObstacles(std::span<const Point> points,
                                        const ObstacleOptions& options = {}) const;

  Result<FrontiersAnswer> FindFrontiers(const FrontierOptions& options = {}) const;

  // For operators.

  /// Asks gRPC's standard health service, which needs no token. It fails while the writes of any
  /// map fail, and if no map opened.
  static Status CheckHealth(const ClientOptions& options = {});

  Result<MapInfo> Info() const;

  /// All the server's maps, without their sources, drives and settings. One that did not open has
  /// only its name and its trouble.
  Result<std::vector<MapInfo>> ListMaps() const;

  /// Creates this client's map, with the server's settings but for `changes`.
  Result<MapInfo> CreateMap(const SettingValues& changes = {}) const;

  /// Deletes this client's map and its scans for good.
  Status DeleteMap() const;

  /// Builds the map again from its scans, with these changes to its settings.
  Result<MapInfo> RebuildMap(const SettingValues& changes) const;

  /// Starts this client's map, which must have no scans, from a prior map.
  Result<MapInfo> Import(const PriorMap& prior) const;

  /// Bakes all but the newest `keep` scans into the map's base, and gives their space back. They
  /// can then no longer be corrected or removed.
  Result<MapInfo> RetireScans(uint64_t keep) const;

  /// Visits the scans in stored order, until `visit` fails. Returns the version.
  Result<uint64_t> VisitScans(const std::function<Status(const Scan&)>& visit,
                              PoseChoice poses = PoseChoice::kAligned) const;

  /// The same without their ranges and beam geometry.
  Result<uint64_t> VisitPoses(const std::function<Status(const Scan&)>& visit,
                              PoseChoice poses = PoseChoice::kAligned) const;

  /// Writes one version of the live map to a file on this machine. Returns that version.
  Result<uint64_t> Backup(const std::filesystem::path& file) const;

  /// Makes this client's map from a backup. It must not exist, or be empty.
  Result<MapInfo> Restore(const std::filesystem::path& file) const;

  /// Puts a backup in the place of this client's map, in one atomic step. What the map held is gone
  /// for good.
  Result<MapInfo> Replace(const std::filesystem::path& backup) const;

  Result<MarkReceipt> AddMark(const Mark& mark) const;

  /// The map is then as if the mark had never been made. Returns the first such version.
  Result<uint64_t> RemoveMark(uint64_t id) const;

  Result<MarksAnswer> ListMarks() const;

  /// What has appeared in this client's map, or gone from it, compared with another map of the same
  /// server and frame.
  Result<DiffAnswer> Diff(const std::string& against, const DiffOptions& options = {}) const;

 private:
  explicit Client(std::shared_ptr<const Connection> connection)
      : connection_(std::move(connection)) {}

  std::shared_ptr<const Connection> connection_;
};

}  // namespace warpmap
