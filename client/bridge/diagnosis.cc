#include "client/bridge/diagnosis.h"

#include <fmt/format.h>

#include <cmath>

namespace warpmap::bridge {
namespace {

using Level = Diagnosis::Level;

void Add(Level level, const std::string& words, Diagnosis& diagnosis) {
  diagnosis.level = std::max(diagnosis.level, level);
  diagnosis.message += (diagnosis.message.empty() ? "" : "; ") + words;
}

void DiagnoseRobot(const Localiser& localiser, Diagnosis& diagnosis) {
  constexpr double kUnsure = 0.25;   // Metres, as one deviation.
  constexpr double kPoorFit = 0.25;  // The share of the hits in conflict.
  const localise::Fix& fix = localiser.fix();
  const bool is_tracking = fix.state == localise::State::kTracking;
  const bool is_searching = fix.state == localise::State::kSearching;
  const std::string state = is_tracking ? "tracking" : is_searching ? "searching" : "lost";
  diagnosis.values.emplace_back("state", state);
  if (!is_tracking) {
    Add(is_searching ? Level::kWarning : Level::kError, state, diagnosis);
    diagnosis.values.emplace_back("reason", localiser.why_not_found());
    return;
  }
  const double deviation = std::sqrt(std::max(fix.robot.covariance[0], fix.robot.covariance[4]));
  Add(Level::kOk, state, diagnosis);
  if (deviation > kUnsure) Add(Level::kWarning, "the position is unsure", diagnosis);
  if (fix.usual_conflicts > kPoorFit)
    Add(Level::kWarning, "the scans fit the map poorly", diagnosis);
  diagnosis.values.emplace_back("position_deviation", fmt::format("{:.3f}", deviation));
  diagnosis.values.emplace_back("matched_share", fmt::format("{:.2f}", fix.matched_share));
}

}  // namespace

Diagnosis Diagnose(const Health& health) {
  Diagnosis diagnosis;
  const std::optional<Error>& trouble = health.server.trouble;
  if (health.lacks_scans) {
    Add(Level::kError, "no scans", diagnosis);
    diagnosis.values.emplace_back("state", "no scans");
  } else if (health.localiser != nullptr) {
    DiagnoseRobot(*health.localiser, diagnosis);
  }
  const char* link = trouble ? "cut off" : health.server.client ? "connected" : "connecting";
  diagnosis.values.emplace_back("server", link);
  if (trouble) {
    Add(Level::kWarning, "cut off from the server", diagnosis);
    diagnosis.values.emplace_back("server_error", trouble->message);
  }
  if (diagnosis.message.empty()) diagnosis.message = link;
  if (health.pooling > 1)
    Add(Level::kWarning,
        fmt::format("the grid's cells are {} times as wide as the map's", health.pooling),
        diagnosis);
  if (health.are_zones_ignored)
    Add(Level::kWarning, "nothing subscribes to the keep-out zones", diagnosis);
  if (health.server.info && health.server.info->IsOn("frozen"))
    Add(Level::kOk, "the map is frozen", diagnosis);
  diagnosis.values.emplace_back("adds_scans", health.adds_scans ? "true" : "false");
  return diagnosis;
}

}  // namespace warpmap::bridge
