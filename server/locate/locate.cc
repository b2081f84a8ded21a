#include "server/locate/locate.h"

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/parallel.h"
#include "server/locate/map_cells.h"
#include "server/match/acceptance.h"
#include "server/match/evenly_spaced.h"
#include "server/match/place_search.h"

namespace warpmap {
namespace {

using match::Spread;

struct LocateParams {
  Spread sighting_spacing = {0.4, 0.3};  ///< Scans that are nearer each other show little more.
  /// How a reported step errs after a metre: worse than most wheels.
  Spread reported_drift = {0.15, 0.1};
  Spread matched_drift = {0.04, 0.015};  ///< The same, once the scans have corrected it.
  double widest_step_window = 2;
  double least_jump = 4;  ///< A longer step, and one of so many median ones, is a reboot.
  double jump_in_usual_steps = 4;
  size_t most_seeds = 3;
  size_t sightings_a_seed = 4;
  double same_height = 0.05;
  size_t lookups_a_copied_cell = 40;  ///< So that the limit on look-ups also bounds the memory.
  size_t most_candidates = 16;
  double least_listed_score = 0.1;
};
constexpr LocateParams kLocate;

/// The last scan, and those since the last jump that are far enough apart, in their order.
std::vector<const Scan*> SpacedScans(std::span<const Scan> scans) {
  std::vector<double> steps = {0};
  for (size_t i = 1; i < scans.size(); ++i)
    steps.push_back(match::Distance(scans[i - 1].pose, scans[i].pose));
  std::ranges::sort(steps);
  const double jump =
      std::max(kLocate.least_jump, kLocate.jump_in_usual_steps * steps[(steps.size() - 1) / 2]);

  std::vector<const Scan*> spaced;
  for (auto scan = scans.rbegin(); scan != scans.rend(); ++scan) {
    if (!spaced.empty() && match::Distance(scan->pose, std::prev(scan)->pose) > jump) break;
    const auto is_like = [&](const Scan* other) {
      return other->mount == scan->mount &&
             match::Within(other->pose, scan->pose, kLocate.sighting_spacing);
    };
    const size_t recent = std::min<size_t>(spaced.size(), 4);  // A robot may have several lasers.
    if (std::none_of(spaced.end() - static_cast<ptrdiff_t>(recent), spaced.end(), is_like))
      spaced.push_back(&*scan);
  }
  std::ranges::reverse(spaced);
  return spaced;
}

/// The step between two scans as they show it, where they do, and else as reported.
Pose MatchedStep(const match::Outline& from, const match::Outline& to, const Pose& reported) {
  const double scale = std::sqrt(match::Distance(reported, Pose{}) + std::abs(reported.yaw) + 0.02);
  const Spread spread = {scale * kLocate.reported_drift.position,
                         scale * kLocate.reported_drift.yaw};
  const match::Expectation expected{{reported, match::InformationOf(spread)}};
  std::vector<match::Candidate> candidates = match::SearchWindow(
      from, to,
      {reported, std::min(3 * spread.position, kLocate.widest_step_window), 3 * spread.yaw},
      expected);
  candidates.push_back(match::TryPose(from, to, reported, expected, match::kFit.finest_tolerance));
  match::RankCandidates(candidates);
  return match::IsLinkable(candidates[0].agreement) ? candidates[0].fit.pose : reported;
}

match::Run RunOf(std::span<const Scan* const> scans) {
  std::vector<match::Outline> outlines(scans.size(), match::Outline());
  ParallelFor(scans.size(), [&](size_t i) { outlines[i] = match::Outline(*scans[i]); });
  std::vector<Pose> steps(scans.size());
  ParallelFor(scans.size() - 1, [&](size_t i) {
    steps[i + 1] =
        MatchedStep(outlines[i], outlines[i + 1], Between(scans[i]->pose, scans[i + 1]->pose));
  });
  match::Run run{.drift = kLocate.matched_drift};
  Pose pose;
  for (size_t i = 0; i < scans.size(); ++i)
    run.sightings.emplace_back(outlines[i], pose = Compose(pose, steps[i]));
  return run;
}

/// The last sighting first, and then others spread over the run.
std::vector<size_t> SeedsOf(const match::Run& run, bool is_near) {
  const size_t last = run.sightings.size() - 1;
  const size_t count =
      is_near ? 1 : std::min(1 + last / kLocate.sightings_a_seed, kLocate.most_seeds);
  std::vector<size_t> seeds;
  for (size_t i = 0; i < count; ++i) seeds.push_back(last - i * (last + 1) / count);
  return seeds;
}

/// All that the run can see, wherever in the window it ends.
Region RegionAround(const match::Run& run, const match::Window& window) {
  double reach = 0;
  for (const match::Sighting& sighting : run.sightings) {
    const double away = match::Distance(sighting.pose, run.sightings.back().pose);
    for (const match::Surfel& hit : sighting.hits)
      reach = std::max(reach, away + match::Distance(hit, Point{}));
  }
  reach += 2 * window.position + 1;
  return {{window.centre.x - reach, window.centre.y - reach},
          {window.centre.x + reach, window.centre.y + reach}};
}

std::optional<double> SharedHeight(std::span<const Scan> scans) {
  const auto is_alike = [&](const Scan& scan) {
    return scan.height && std::abs(*scan.height - *scans[0].height) <= kLocate.same_height;
  };
  return scans[0].height && std::ranges::all_of(scans, is_alike) ? scans[0].height : std::nullopt;
}

std::string ReasonFor(match::Finding finding) {
  switch (finding) {
    case match::Finding::kNowhere:
      return "no place fits the scans well";
    case match::Finding::kTooLittle:
      return "the scans show too few of the map's walls to be sure. Drive on, and send a longer "
             "run";
    case match::Finding::kAmbiguous:
      return "several places fit about equally well. Drive on and send a longer run, or give a "
             "rough pose";
    case match::Finding::kIncomplete:
      return "the map is too large to search whole (limits.max_locate_lookups). Give a rough pose";
    default:
      return "";
  }
}

}  // namespace

Result<Location> Locate(const TileMap& tiles, double resolution, std::span<const Scan> scans,
                        const LocateOptions& options, const LocateLimits& limits, size_t* bytes) {
  const match::Run run = RunOf(SpacedScans(scans));
  WARPMAP_TRY(limits.interruption());
  CellChoice choice = {.height = SharedHeight(scans)};
  std::optional<match::Window> window;
  if (options.near) {
    window = {*options.near, options.near_distance, options.near_angle};
    choice.region = RegionAround(run, *window);
  } else if (std::cmp_greater(tiles.size() * kTileCells * kLocate.lookups_a_copied_cell,
                              limits.lookups)) {
    return Location{.reason = ReasonFor(match::Finding::kIncomplete)};
  }
  const match::CellGrid cells = CellsOf(tiles, resolution, choice);
  match::SearchBudget budget = {limits.lookups, limits.interruption};
  WARPMAP_ASSIGN(const match::Places places,
                 match::SearchPlaces(cells, run, SeedsOf(run, window.has_value()), window, budget));
  if (bytes != nullptr) *bytes = cells.bytes() + places.bytes;

  const match::Finding finding =
      match::JudgePlaces(places, window ? match::kAcceptance.located_near
                                        : match::DemandAnywhere(run.sightings.size()));
  Location location = {.found = finding == match::Finding::kFound, .reason = ReasonFor(finding)};
  double total = 0;
  for (const match::Sighting& sighting : run.sightings) total += sighting.Weight();
  for (const match::Hypothesis& hypothesis : places.hypotheses) {
    const double score = hypothesis.evidence() / total;
    const bool is_found = location.found && location.candidates.empty();
    if (location.candidates.size() == kLocate.most_candidates ||
        (score < kLocate.least_listed_score && !is_found)) {
      break;
    }
    const match::Hypothesis::Stop& last = hypothesis.stops.back();
    location.candidates.push_back({{last.pose.x, last.pose.y, WrapAngle(last.pose.yaw)},
                                   match::ToCovariance(last.covariance),
                                   score});
  }
  return location;
}

}  // namespace warpmap
