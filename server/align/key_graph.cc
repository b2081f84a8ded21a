#include "server/align/key_graph.h"

#include <algorithm>
#include <numeric>
#include <queue>

#include "common/support/parallel.h"

namespace warpmap::align {
namespace {

constexpr double kManyViews = 15;
/// Many links at one place share their errors, and would outvote the reported poses on errors that
/// these can see: each counts as this much less sure.
constexpr Spread kDoubtBesidePoses = {0.12, 0.006};
constexpr Spread kDoubtBesideSteps = {0.045, 0.002};
/// A break may have been a crowd, so searches start from where the reports say.
constexpr Spread kAfterFalseBreak = {0.3, 0.08};
constexpr Spread kAfterBreak = {8, 2};
/// Bounds the cost of a walk. Keys beyond it are judged through the map's frame.
constexpr size_t kLongestWalk = 4000;
/// Keys further apart in their source than this see the same place on separate visits.
constexpr size_t kLeastRevisitLag = 30;

/// The belief in the first pose, in the frame of the second.
Belief Reversed(const Belief& belief) {
  const Pose back = Between(belief.pose, {});
  const Matrix3 slope = StepError(back, {}, belief.pose).by_from;
  return {back, slope.transpose() * belief.information * slope};
}

}  // namespace

size_t KeyGraph::AddSource(const SourceError& told) {
  sources_.push_back({told});
  return sources_.size() - 1;
}

size_t KeyGraph::AddKey(Key key, const Pose& pose) {
  const size_t index = keys_.size();
  const std::optional<size_t> previous = key.previous;
  key.focus = key.outline.Focus();
  sources_[key.source].keys.push_back(index);
  places_.Put(index, key.outline, pose);
  piece_.push_back(previous && !key.after_break ? PieceOf(*previous) : index);
  anchored_.push_back(!key.after_break);
  is_solved_.push_back(false);
  poses_.push_back(pose);
  keys_.push_back(std::move(key));
  if (sources_[keys_.back().source].keys.size() == 1) Rediagnose(keys_.back().source, 1);
  UpdateDrift(index);
  UpdateRedundancy(index);
  if (previous) SetLink(*previous, index, {Step(*previous, index)});
  return index;
}

const Link* KeyGraph::FindLink(size_t a, size_t b) const {
  for (const size_t link : keys_[std::max(a, b)].links) {
    if (links_[link].from == std::min(a, b)) return &links_[link];
  }
  return nullptr;
}

void KeyGraph::SetLink(size_t from, size_t to, const Belief& belief) {
  if (from > to) return SetLink(to, from, Reversed(belief));
  const Link* known = FindLink(from, to);
  const size_t index = known != nullptr ? known - links_.data() : links_.size();
  if (known == nullptr) {
    links_.push_back({from, to});
    keys_[from].links.push_back(index);
    keys_[to].links.push_back(index);
  }
  links_[index].belief = belief;
  UpdateSpread(links_[index]);
  if (to + 1 == size()) UpdateDrift(to);
}

void KeyGraph::UpdateSpread(Link& link) const {
  const Key& from = keys_[link.from];
  const Key& to = keys_[link.to];
  if (from.pinned && to.pinned) {
    link.spread = {0.001, 0};
    return;
  }
  Matrix3 information = link.belief.information;
  // Searches are sized by these, and a step that scans cannot check may be a bad one.
  if (to.previous == link.from && to.after_break) {
    information += FromDeviations(1 / kAfterFalseBreak.position, 1 / kAfterFalseBreak.yaw);
  } else if (to.previous == link.from) {
    information += model(to.source).StepCovariance(from.reported, to.reported).inverse() / 4;
  }
  link.spread = SpreadOfInformation(information);
}

void KeyGraph::UpdateRedundancy(size_t index) {
  double views = 0;
  for (const PlaceIndex::Sharer& sharer : places_.Sharing(index)) views += sharer.share;
  keys_[index].redundancy = 1 - 1 / (1 + std::pow(views / kManyViews, 10));
}

void KeyGraph::CountViews() {
  ParallelFor(size(), [&](size_t index) { UpdateRedundancy(index); });
}

void KeyGraph::UpdateDrift(size_t index) {
  Key& key = keys_[index];
  key.drift = key.pinned ? Matrix3::Zero() : Matrix3(1e4 * Ignorance().inverse());
  const auto offer = [&](const Matrix3& bound) {
    if (bound.trace() < key.drift.trace()) key.drift = bound;
  };
  if (const ErrorModel& errors = model(key.source); errors.bounded() && !IsLost(index)) {
    const Vector3 off = Difference(poses_[index], key.reported.pose);
    const Matrix3 covariance = errors.PoseCovariance(key.reported);
    if (off.dot(covariance.inverse() * off) < 25) offer(covariance);
  }
  if (key.start) offer(key.start->information.inverse());
  for (const size_t i : key.links) {
    const Link& link = links_[i];
    if (link.to != index) continue;
    offer(Carried(keys_[link.from].drift, poses_[link.from], poses_[index]) +
          FromDeviations(link.spread.position, link.spread.yaw));
  }
}

size_t KeyGraph::PieceOf(size_t key) const {
  while (piece_[key] != key) key = piece_[key];
  return key;
}

void KeyGraph::Join(size_t a, size_t b) {
  const size_t first = std::min(PieceOf(a), PieceOf(b));
  const size_t second = std::max(PieceOf(a), PieceOf(b));
  piece_[second] = first;
  if (anchored_[second]) anchored_[first] = true;
}

void KeyGraph::CutOff(size_t source) {
  const auto is_own = [&](size_t key) { return keys_[key].source == source; };
  std::erase_if(links_, [&](const Link& link) { return is_own(link.from) != is_own(link.to); });
  for (Key& key : keys_) key.links.clear();
  for (size_t i = 0; i < links_.size(); ++i) {
    for (const size_t key : {links_[i].from, links_[i].to}) keys_[key].links.push_back(i);
  }

  absl::flat_hash_map<std::pair<size_t, bool>, size_t> first_of_part;
  std::vector<size_t> pieces;
  std::vector<bool> anchored;
  for (size_t key = 0; key < size(); ++key) {
    pieces.push_back(first_of_part.try_emplace({PieceOf(key), is_own(key)}, key).first->second);
    anchored.push_back(!is_own(key) && !IsLost(key));
  }
  piece_ = std::move(pieces);
  anchored_ = std::move(anchored);

  keys_[sources_[source].keys[0]].start->information =
      FromDeviations(1 / kAfterBreak.position, 1 / kAfterBreak.yaw);
  for (size_t key = 0; key < size(); ++key) UpdateDrift(key);
}

void KeyGraph::Walk(size_t start, const std::function<bool(const Reached&)>& visit) const {
  // A link's error in yaw moves the start by its distance from there, so variances add up.
  using Stop = std::tuple<double, size_t, double>;  // The position's variance, key, the yaw's.
  std::priority_queue<Stop, std::vector<Stop>, std::greater<>> queue;
  absl::flat_hash_map<size_t, double> least = {{start, 0}};
  queue.emplace(0, start, 0);
  for (size_t visited = 0; !queue.empty() && visited < kLongestWalk;) {
    const auto [position, key, yaw] = queue.top();
    queue.pop();
    if (position > least[key]) continue;
    ++visited;
    if (!visit({key, {std::sqrt(position), std::sqrt(yaw)}})) return;
    for (const size_t i : keys_[key].links) {
      const Link& link = links_[i];
      const double arm = Distance(poses_[link.to], poses_[start]);
      const double further =
          position + Square(link.spread.position) + Square(link.spread.yaw * arm);
      const auto [known, is_new] = least.try_emplace(link.Other(key), further);
      if (!is_new && known->second <= further) continue;
      known->second = further;
      queue.emplace(further, link.Other(key), yaw + Square(link.spread.yaw));
    }
  }
}

std::vector<Spread> KeyGraph::SpreadsTo(size_t key, std::span<const size_t> others) const {
  std::vector<Spread> spreads;
  absl::flat_hash_map<size_t, size_t> waiting;
  double worst = 0;
  for (const size_t other : others) {
    waiting[other] = spreads.size();
    spreads.push_back(
        SpreadOf(keys_[key].drift + Carried(keys_[other].drift, poses_[other], poses_[key])));
    worst = std::max(worst, spreads.back().position);
  }
  Walk(key, [&](const Reached& reached) {
    if (const auto found = waiting.extract(reached.key)) {
      Spread& spread = spreads[found.mapped()];
      if (reached.spread.position < spread.position) spread = reached.spread;
    }
    return !waiting.empty() && reached.spread.position < worst;
  });
  return spreads;
}

std::vector<size_t> KeyGraph::TightAround(size_t key, size_t count) const {
  std::vector<size_t> tight;
  Walk(key, [&](const Reached& reached) {
    if (reached.spread.position > kTight) return false;
    tight.push_back(reached.key);
    return tight.size() < count;
  });
  return tight;
}

Outline KeyGraph::Merged(std::span<const size_t> keys) const {
  std::vector<Outline::Part> parts;
  for (const size_t key : keys) parts.push_back({keys_[key].outline, Step(keys[0], key)});
  return Outline(parts);
}

Factor KeyGraph::MatchFactor(const Link& link) const {
  const double redundancy = RedundancyOf(link.from, link.to);
  const Spread doubt =
      model(keys_[link.to].source).bounded() ? kDoubtBesidePoses : kDoubtBesideSteps;
  return {link.from, link.to, link.belief.pose,
          Softened(link.belief.information / (1 + 2 * redundancy),
                   {doubt.position * redundancy, doubt.yaw * redundancy})};
}

Factor KeyGraph::PosePrior(size_t index) const {
  const Key& key = keys_[index];
  const ErrorModel& errors = model(key.source);
  if (key.start && !errors.bounded()) {
    return {Factor::kFrame, index, key.start->pose, key.start->information};
  }
  return {Factor::kFrame, index, key.reported.pose,
          errors.PoseInformation(key.reported, !key.previous), Factor::Loss::kCauchy};
}

Factor KeyGraph::StepPrior(size_t index) const {
  const Key& key = keys_[index];
  const Reported& before = keys_[*key.previous].reported;
  const Pose step = key.mended_step.value_or(model(key.source).Step(before, key.reported));
  if (key.after_break) {
    return {*key.previous, index, step,
            FromDeviations(1 / kAfterBreak.position, 1 / kAfterBreak.yaw)};
  }
  return {*key.previous, index, step, model(key.source).StepInformation(before, key.reported),
          Factor::Loss::kCauchy};
}

Matrix3 KeyGraph::MatchedInformation(size_t key) const {
  Matrix3 information = Matrix3::Zero();
  for (const size_t i : keys_[key].links) {
    const Link& link = links_[i];
    const StepError step(poses_[link.from], poses_[link.to], link.belief.pose);
    // A link that the others have overruled confirms nothing.
    if (step.error.dot(link.belief.information * step.error) > 100) continue;
    const Matrix3& slope = link.to == key ? step.by_to : step.by_from;
    information += slope.transpose() * link.belief.information * slope;
  }
  return information;
}

Matrix3 KeyGraph::ReportedInformation(size_t index) const {
  const Key& key = keys_[index];
  const ErrorModel& errors = model(key.source);
  if (errors.bounded()) return errors.PoseCovariance(key.reported).inverse();
  if (!key.previous) return key.start->information;
  return Turned(StepPrior(index).information, poses_[*key.previous].yaw);
}

void KeyGraph::Rediagnose(size_t source, size_t latest) {
  const std::span<const size_t> all = sources_[source].keys;
  const std::span<const size_t> keys = all.last(std::min(latest, all.size()));
  std::vector<Observation> observations;
  for (const size_t index : keys) {
    const Key& key = keys_[index];
    Observation observation{key.reported, poses_[index]};
    const Link* step = key.previous ? FindLink(*key.previous, index) : nullptr;
    if (step != nullptr && IsFirm(step->belief.information) && !IsLost(index)) {
      observation.step = step->belief;
    }
    for (const size_t i : key.links) {
      const Link& link = links_[i];
      const auto earlier = std::ranges::lower_bound(keys, link.from);
      const auto position = static_cast<size_t>(earlier - keys.begin());
      if (position + kLeastRevisitLag < observations.size() && *earlier == link.from &&
          link.spread.position < kTight) {
        observation.revisits = std::min(position, observation.revisits.value_or(position));
      }
    }
    observations.push_back(observation);
  }
  sources_[source].diagnosis = Diagnose(observations, sources_[source].told);
  for (const size_t index : keys) {
    for (const size_t link : keys_[index].links) UpdateSpread(links_[link]);
    UpdateDrift(index);
  }
}

std::vector<size_t> KeyGraph::Unpinned(std::span<const size_t> keys) const {
  std::vector<size_t> free;
  std::ranges::copy_if(keys, std::back_inserter(free), [&](size_t k) { return !keys_[k].pinned; });
  std::ranges::sort(free);
  free.erase(std::unique(free.begin(), free.end()), free.end());
  return free;
}

std::vector<Factor> KeyGraph::FactorsOn(std::span<const size_t> free) const {
  std::vector<Factor> factors;
  const auto add = [&](const Factor& factor) {
    if (factor.information.trace() > 0) factors.push_back(factor);
  };
  for (const size_t key : free) {
    add(PosePrior(key));
    for (const size_t i : keys_[key].links) {
      const Link& link = links_[i];
      if (link.to != key && std::ranges::binary_search(free, link.to)) continue;
      add(MatchFactor(link));
      if (keys_[link.to].previous == link.from) add(StepPrior(link.to));
    }
  }
  return factors;
}

void KeyGraph::Solve(std::span<const size_t> keys, int most_steps) {
  const std::vector<size_t> free = Unpinned(keys);
  SolvePoses(poses_, free, FactorsOn(free), most_steps);
  for (const size_t key : free) {
    places_.Put(key, keys_[key].outline, poses_[key]);
    if (!is_solved_[key]) solved_.push_back(key);
    is_solved_[key] = true;
  }
}

std::vector<Matrix3> KeyGraph::FrameCovariances() const {
  const std::vector<size_t> free = Unpinned(AllKeys());
  const std::vector<Matrix3> marginals = SampleMarginals(poses_, free, FactorsOn(free));
  std::vector<Matrix3> covariances(size(), Matrix3::Zero());
  for (size_t i = 0; i < free.size(); ++i) covariances[free[i]] = marginals[i];
  return covariances;
}

std::vector<size_t> KeyGraph::TakeSolved() {
  for (const size_t key : solved_) is_solved_[key] = false;
  std::ranges::sort(solved_);
  return std::exchange(solved_, {});
}

std::vector<size_t> KeyGraph::AllKeys() const {
  std::vector<size_t> all(size());
  std::iota(all.begin(), all.end(), 0);
  return all;
}

}  // namespace warpmap::align
