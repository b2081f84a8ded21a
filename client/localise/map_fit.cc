#include "client/localise/map_fit.h"

#include <algorithm>
#include <numbers>

#include "client/localise/params.h"

namespace warpmap::localise {
namespace {

/// `reach` is how far from each hit its wall is looked for.
MapFit FitWithin(const Ground& ground, const match::Sighting& sighting, const UncertainPose& prior,
                 double reach) {
  const match::Matrix3 covariance = match::ToMatrix(prior.covariance);
  const match::Belief fit = match::FitToGrid(
      ground, sighting, {prior.pose, (covariance + match::CovarianceOf(kTracking.slack)).inverse()},
      reach);
  const match::Matrix3 narrowed =
      (match::Matrix3::Identity() + covariance * fit.information).inverse() * covariance;
  return {{{fit.pose.x, fit.pose.y, WrapAngle(fit.pose.yaw)}, match::ToCovariance(narrowed)},
          match::InSightings(match::CompareWithGrid(ground, sighting, fit.pose))};
}

}  // namespace

MapFit FitNear(const Ground& ground, const match::Sighting& sighting, const UncertainPose& prior) {
  const double reach = match::ReachOfFit(ground, match::ToMatrix(prior.covariance));
  const MapFit fit = FitWithin(ground, sighting, prior, reach);
  if (match::Within(fit.robot.pose, prior.pose, kTracking.refitted)) return fit;
  return FitWithin(ground, sighting, {fit.robot.pose, prior.covariance}, reach / 2);
}

std::optional<MapFit> SearchNear(const Ground& ground, const match::Sighting& sighting,
                                 const UncertainPose& prior) {
  const Spread spread = match::SpreadOf(match::ToMatrix(prior.covariance));
  const match::Window window = {
      prior.pose,
      std::min(kTracking.least_window.position + kTracking.window_deviations * spread.position,
               kTracking.widest_window),
      std::min(kTracking.least_window.yaw + kTracking.window_deviations * spread.yaw,
               std::numbers::pi)};
  match::SearchBudget budget;
  const Result<match::Places> places =
      match::SearchPlaces(ground, {{sighting}, {}}, std::array<size_t, 1>{0}, window, budget);
  if (!places || places->hypotheses.empty()) return std::nullopt;
  Pose nearest = places->hypotheses[0].stops[0].pose;
  for (const match::Hypothesis& place : places->hypotheses) {
    const Pose& pose = place.stops[0].pose;
    if (match::LeadOver(places->hypotheses[0], place) <= 0 &&
        match::Distance(pose, prior.pose) < match::Distance(nearest, prior.pose)) {
      nearest = pose;
    }
  }
  // The prior was wrong by this much, which stays in doubt along any wall that leaves it open.
  const match::Vector3 moved = match::Difference(nearest, prior.pose);
  return FitWithin(
      ground, sighting,
      {nearest, match::ToCovariance(match::ToMatrix(prior.covariance) + moved * moved.transpose())},
      0);
}

}  // namespace warpmap::localise
