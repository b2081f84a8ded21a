#pragma once

// Whether a match is believed. Callers propose matches, and only this file judges them.

#include "server/match/place_search.h"
#include "server/match/search.h"

namespace warpmap::match {

/// What a match must show. Counts and shares are of the moving outline's surfels.
struct MatchDemand {
  double matched = 0;                     ///< It must exceed this count,
  double matched_share = 0;               ///< and this share.
  double conflicts_per_match = HUGE_VAL;  ///< It must stay below this.
  bool firm = false;                      ///< Whether it must settle the pose in every direction.
};

/// What the best place in a search of a grid must show. Its *proof* is its length of wall, less
/// something for its conflicts. Leads are those of LeadOver(), for one sighting.
struct PlaceDemand {
  double conflict_weight = 0;  ///< The part that is lost, over the share of its hits that conflict.
  /// Metres lost for each metre of wall in conflict. Clutter moves, while a wall in the wrong place
  /// is the mark of a room that only looks alike.
  double conflict_length_weight = 0;
  double proof = 0;  ///< Metres.
  double lead = 0;   ///< Over any other place.
  /// Corners and doorways look alike in all buildings, so a short proof needs a longer lead.
  double lead_times_proof = 0;
  bool firm = false;
};

/// The more a match is to overrule, the more it must show. "Tolerated" is Expectation::tolerated.
struct AcceptanceParams {
  // Two outlines that stand where other matches have put them:
  MatchDemand link = {.matched = 10, .conflicts_per_match = 0.5};
  double supporting_share = 0.25;  ///< Matched, for one to speak for the other's place.
  double clashing_share = 0.25;    ///< In conflict, for the two to show different places.
  double swapped_share = 0.15;     ///< In conflict each way, for walls to have both come and gone.

  // A scan against the submap that its robot has just made:
  size_t least_surfels = 10;  ///< In each outline, and matched.
  double least_tracked_share = 0.15;
  double least_lead = 0.03;  ///< Score by which it must beat any other place.
  /// Near its reported step, this much outweighs any conflicts.
  MatchDemand confirming = {.matched = 50, .firm = true};
  /// Far from its reported step.
  MatchDemand overruling = {.matched = 25, .matched_share = 0.5, .firm = true};
  double overruling_conflict_share = 0.12;  ///< At most, however much is tolerated.
  double candidate_slack = 0.015;  ///< Conflict share beyond the tolerated, to be considered,
  double overruling_slack = 0.03;  ///< and to be believed.
  double reported_within = 0.1;    ///< Score. A reported step that trails by less may be right.
  /// It contradicts the submap with this many conflicts for each match, if they go both ways: by
  /// this share, by this part of the tolerated share, and by this part of the matched share.
  double contradicting_conflicts = 0.7;
  double both_ways_share = 0.03;
  double both_ways_of_tolerated = 0.7;
  double both_ways_of_matched = 0.3;
  double busy_share = 0.25;  ///< Where this much is tolerated, conflicts prove nothing.

  // A loop closure:
  double narrow_window = 1.5;  ///< Metres. Within it, a match can hardly be a look-alike.
  MatchDemand narrow_loop = {.matched = 20, .matched_share = 0.2, .conflicts_per_match = 0.3};
  MatchDemand wide_loop = {50, 0.35, 0.2, true};
  double narrow_loop_lead = 0.1;  ///< As a part of its score, or of the next if that is more.
  double wide_loop_lead = 0.25;
  double least_loop_score = 0.3;
  double rival_score = 0.75;  ///< Another place with this part of its score makes it ambiguous.

  // A loop closure that joins a lost robot to the map, near where it was lost:
  MatchDemand join = {.matched_share = 0.4, .firm = true};
  double join_part_of_tolerated = 0.7;     ///< The conflicts that it may have.
  Spread join_as_reported = {0.25, 0.06};  ///< This near its prior, it may have all the tolerated,
  double join_reported_slack = 0.05;       ///< plus this share.

  // A place in a grid:
  PlaceDemand located = {2.5, 2.5, 5.5, 0.05, 2, true};
  double most_run_growth = 2.5;  ///< Of that demand, which grows with the root of a run's length.
  PlaceDemand located_near = {2.5, 0, 1.5, 0.02, 0.1, false};
  PlaceDemand drive_found = {2.5, 4, 17, 0.05, 8, true};
  PlaceDemand drive_found_early = {2.5,  4,  24,
                                   0.05, 10, true};  ///< While it is short, and goes on.
  PlaceDemand drive_as_claimed = {2.5, 0, 2};
  PlaceDemand drive_at_origin = {2.5, 2, 2, 0.1};
  double least_margin = 0.1;  ///< See Hypothesis.

  // A claim, by the share of its hits on known ground that conflict. Each is where the vote starts
  // to leave 0, and `vote_ramp` further on it is whole.
  double agreeing_conflicts = 0.25;
  double contradicting_claim = 0.5;  ///< A row of racks that has gone gives nearly this.
  double contradicting_origin = 0.25;
  double vote_ramp = 0.15;
  double refuting_vote = -0.5;

  // One scan of a robot that is being tracked. See Fitness; shares are of a whole scan.
  double least_known_share = 0.15;
  double fair_matched_share = 0.3;
  double clean_conflicts = 0.12;  ///< Of its hits on known ground.
  double least_leap_lead = 0.15;  ///< Evidence by which another place must beat the expected one.
  double guide_slack = 0.02;      ///< And by which the server's place may trail.
};
inline constexpr AcceptanceParams kAcceptance;

/// Whether two outlines can be taken to see the same surfaces.
bool IsLinkable(const Agreement& agreement);

/// What two outlines say of each other's place.
enum class Testimony {
  kNone,
  kFor,
  kAgainst,          ///< They can hardly show the same place as it is.
  kAgainstBothWays,  ///< The same, and each has walls where the other is free.
};
Testimony TestimonyOf(const Agreement& agreement);

/// Whether an outline shows too little to be tracked, or to be tracked against.
inline bool IsBlank(const Outline& outline) {
  return outline.surfels().size() < kAcceptance.least_surfels;
}

/// Whether a match far from the reported step is good enough to compete with those near it.
bool MayOverruleReport(const Candidate& candidate, double tolerated);

/// The best match of a scan against its submap.
struct TrackingMatch {
  Candidate best;
  double lead = 0;            ///< See RankCandidates().
  bool as_reported = false;   ///< Whether it lies where the reported step allows.
  double reported_score = 0;  ///< Of the fit from the reported step.
};

enum class Tracking {
  kMatched,
  kOverruled,  ///< It matches far from where the report says.
  kUnmatched,
  kContradicted,  ///< The report is wrong, and the scan shows no other place.
  kAmbiguous,     ///< The report is wrong, and the scan fits several other places.
};
Tracking JudgeTracking(const TrackingMatch& match, double tolerated);

inline bool IsWide(const Window& window) { return window.position > kAcceptance.narrow_window; }

/// Whether the best match in a window may close a loop.
bool IsLoopClosure(const Candidate& candidate, const Window& window);

/// Whether it is also sure enough to join a lost robot to the map.
bool IsJoin(const Candidate& candidate, const Expectation& expected);

/// Whether it clearly beats the other places in its window.
bool LeadsClearly(const Candidate& candidate, double lead, const Window& window);

/// Whether a match elsewhere is nearly as good as the best.
inline bool IsRival(double score, double best_score) {
  return score > kAcceptance.rival_score * best_score;
}

/// See ClaimVote. `agreement` is a Hypothesis's, so a run's vote is that of all its sightings.
double VoteOf(const Agreement& agreement, bool began_at_origin);

/// How well one scan lies in a grid, from the worst to the best.
enum class Fitness {
  kContradicted,  ///< More than a site's change explains.
  kUnknown,       ///< Hardly any of it is on known ground.
  kPoor,
  kFair,   ///< It agrees as a claim must, and on enough walls.
  kClean,  ///< It has so few conflicts that it may overrule the odometry.
};

/// `agreement` is InSightings().
Fitness JudgeFit(const Agreement& agreement);

enum class Finding {
  kFound,
  kNowhere,     ///< No place fits well.
  kTooLittle,   ///< One does, but so few walls could fit by chance.
  kAmbiguous,   ///< Several do.
  kIncomplete,  ///< Not all places were searched.
};

/// For locating so many sightings with no hint. A run has more ways to fit by chance than one scan.
PlaceDemand DemandAnywhere(size_t sightings);

/// Whether the first of the places is where the run lies.
Finding JudgePlaces(const Places& places, const PlaceDemand& demand);

/// Whether a run that closed a loop, and has gone on since, now has more against it than for it.
bool RefutesLoop(const Hypothesis& place);

enum class Standing { kBorneOut, kOpen, kRefuted };

/// Whether a run lies where it claims to. `claim` is the best place near there, and is among
/// `places`. A claim from the origin must beat all other places, and any other only not be beaten.
Standing JudgeClaim(const Hypothesis& claim, const Places& places, bool began_at_origin);

}  // namespace warpmap::match
