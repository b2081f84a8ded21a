#pragma once

#include <warpmap/client.h>

#include <optional>
#include <string>
#include <vector>

#include "client/formats/recording.h"
#include "client/formats/trajectory_file.h"

/// The subcommands of `warpmap`. Results go to standard output, and all else to standard error.
namespace warpmap::cli {

struct RecordingFlags {
  std::string file;
  std::string poses_file;
  formats::QuaternionOrder quaternions = formats::QuaternionOrder::kUnstated;
  formats::ReadOptions read;
};

/// The flags' options, with the trajectory of their file.
Result<formats::ReadOptions> LoadReadOptions(const RecordingFlags& flags);

struct ReplayFlags : RecordingFlags {
  double rate = 0;  ///< Times real time; 0 is as fast as the server takes them.
  TravelThreshold travel;
  std::optional<Pose> start_pose;  ///< Of the first scan. All poses are moved with it.
  double patience = 15;            ///< Seconds to bear with a server that has gone away.
  bool progress = false;
};
Status Replay(const Client& client, const ReplayFlags& flags);

Status Inspect(const RecordingFlags& flags);

struct LocateFlags : RecordingFlags {
  LocateOptions options;
  bool json = false;
};

Status Locate(const Client& client, const LocateFlags& flags);

struct PlaceFlags {
  std::string source;
  std::optional<Pose> start;
  bool as_reported = false;
};

Status Place(const Client& client, const PlaceFlags& flags);

/// Points from a CSV file, or else from the command line.
struct PointFlags {
  std::string file;
  std::vector<Point> given;
};
Result<std::vector<Point>> GatherPoints(const PointFlags& flags);

struct QueryFlags {
  PointFlags points;
  RegionRequest region;
};
Status Query(const Client& client, const QueryFlags& flags);

struct WatchFlags {
  RegionRequest region;
  double period = 0.5;  ///< Seconds.
  size_t updates = 0;   ///< 0 never stops.
};
Status Watch(const Client& client, const WatchFlags& flags);

struct PathFlags {
  std::vector<Path> given;
  std::vector<std::string> files;
  PathOptions options;
};
Status CheckPaths(const Client& client, const PathFlags& flags);

struct ObstacleFlags {
  PointFlags points;
  ObstacleOptions options;
};
Status FindObstacles(const Client& client, const ObstacleFlags& flags);

Status FindFrontiers(const Client& client, const FrontierOptions& options);

struct DistanceFlags {
  PointFlags points;
  std::optional<Region> region;
  DistanceOptions options;
};
Status QueryDistances(const Client& client, const DistanceFlags& flags);

/// A laser, and the poses to try it at.
struct ViewFlags {
  std::vector<Pose> given;
  std::string file;
  uint32_t beams = 360;
  double field_of_view = 360;  ///< Degrees.
  double range = 10;
  RayOptions rays;
};
Status CastRays(const Client& client, const ViewFlags& flags);
Status ScoreViews(const Client& client, const ViewFlags& flags);

struct ExportFlags {
  std::string file;
  RegionRequest region;
  std::string layer = "probability";
  bool trajectory = false;
  std::string path_file;
  size_t zoom = 1;
  bool reported = false;
  std::string source;
};
Status Export(const Client& client, const ExportFlags& flags);

Status Correct(const Client& client, const std::string& file);

struct RemoveFlags {
  std::string file;
  std::string source;
  std::vector<uint64_t> seqs;
};
Status Remove(const Client& client, const RemoveFlags& flags);

struct AlignFlags {
  bool undo = false;
  std::vector<std::string> pins;
  std::vector<std::string> errors;  ///< Each [SOURCE=]KIND[,METRES,RADIANS].
  bool json = false;
  bool progress = false;
};
Status Align(const Client& client, const AlignFlags& flags);

Status Info(const Client& client, bool json);
Status ListMaps(const Client& client, bool json);

struct SettingsFlags {
  std::string config;
  std::vector<std::string> assignments;
};
Status CreateMap(const Client& client, const SettingsFlags& flags);
Status RebuildMap(const Client& client, const SettingsFlags& flags);
struct ImportFlags {
  std::string file;
  double weight = PriorMap().weight;
  bool ignore_yaw = false;
};
Status Import(const Client& client, const ImportFlags& flags);

Status Retire(const Client& client, uint64_t keep);
Status DeleteMap(const Client& client);
Status Backup(const Client& client, const std::string& file);
Status Restore(const Client& client, const std::string& file, bool replace);

struct MarkFlags {
  std::string kind;
  std::vector<Point> polygon;
  std::string label;
};
Status AddMark(const Client& client, const MarkFlags& flags);
Status RemoveMark(const Client& client, uint64_t id);
Status ListMarks(const Client& client, bool json);

struct DiffFlags {
  std::string against;
  DiffOptions options;
};
Status Diff(const Client& client, const DiffFlags& flags);

struct SimulateFlags {
  std::string file;
  std::string world = "office";
  std::string source = "sim";
  uint64_t seed = 1;
  size_t scans = 0;                    ///< 0 is one lap.
  std::optional<size_t> switch_on_at;  ///< The scan of the tour at which odometry starts from zero.
  size_t beams = 360;
  std::vector<double> pose_noise = {0.02, 0.02, 0.003};
  std::vector<double> drift = {0, 0, 0};
  std::string true_poses_file;
  std::string truth_file;
  double truth_resolution = 0.1;
};
Status Simulate(const SimulateFlags& flags);

}  // namespace warpmap::cli
