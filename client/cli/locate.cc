#include <fmt/core.h>

#include <nlohmann/json.hpp>

#include "client/cli/commands.h"
#include "common/support/errors.h"
#include "common/validation.h"

namespace warpmap::cli {
namespace {

/// The scans of the file's last drive, or enough of its newest ones.
Result<std::vector<Scan>> ReadLastRun(const RecordingFlags& flags) {
  constexpr size_t kMostKept = 64 * kMostLocatedScans;
  WARPMAP_ASSIGN(const formats::ReadOptions options, LoadReadOptions(flags));
  WARPMAP_ASSIGN(formats::Recording recording, formats::Recording::Open(flags.file));
  std::vector<Scan> scans;
  const auto note = [](const std::string& text) { fmt::print(stderr, "{}\n", text); };
  const auto keep = [&](formats::RecordedScan record) -> Status {
    if (const auto fault = CheckScan(record.scan, {.max_beams = INT32_MAX}))
      return Invalid("{}: {}", record.place, fault->message);
    if (scans.size() == 2 * kMostKept) scans.erase(scans.begin(), scans.begin() + kMostKept);
    scans.push_back(std::move(record.scan));
    return {};
  };
  // The answer is for the file's last scan, so none may be passed over in silence.
  WARPMAP_TRY(
      recording.Read(options, {keep, [](const Error& error) { return Status(error); }, note}));
  std::erase_if(scans, [last = scans.back()](const Scan& scan) {
    return scan.drive != last.drive || (last.drive.empty() && scan.source != last.source);
  });
  return scans;
}

void PrintLocation(const Location& location) {
  fmt::print("{}\n", location.found ? "found" : "not found: " + Escaped(location.reason));
  const size_t shown = location.found ? 1 : location.candidates.size();
  for (const PlaceCandidate& place : std::span(location.candidates).first(shown)) {
    const auto deviation = [&](size_t i) { return std::sqrt(place.covariance[i]); };
    fmt::print(
        "  x {:.3f} m, y {:.3f} m, yaw {:.3f} rad; deviations {:.3f} m, {:.3f} m, {:.3f} rad; "
        "score {:.2f}\n",
        place.pose.x, place.pose.y, place.pose.yaw, deviation(0), deviation(4), deviation(8),
        place.score);
  }
}

nlohmann::ordered_json LocationAsJson(const Location& location) {
  auto candidates = nlohmann::ordered_json::array();
  for (const auto& [pose, covariance, score] : location.candidates) {
    candidates.push_back(
        {{"pose", {pose.x, pose.y, pose.yaw}}, {"covariance", covariance}, {"score", score}});
  }
  return {{"version", location.version},
          {"found", location.found},
          {"reason", location.reason},
          {"candidates", std::move(candidates)}};
}

}  // namespace

Status Locate(const Client& client, const LocateFlags& flags) {
  WARPMAP_ASSIGN(const std::vector<Scan> scans, ReadLastRun(flags));
  WARPMAP_ASSIGN(const Location location, client.Locate(scans, flags.options));
  if (flags.json) {
    fmt::print("{}\n", LocationAsJson(location).dump(2));
  } else {
    PrintLocation(location);
  }
  return {};
}

}  // namespace warpmap::cli
