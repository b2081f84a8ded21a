#include "client/ros/transform_tree.h"

#include <algorithm>
#include <set>

namespace warpmap::ros {

void TransformLog::Child::Note(Stint stint) {
  constexpr size_t kBrief = 2;  // Messages.
  if (!stints_.empty()) {
    Stint& last = stints_.back();
    if (last.parent == stint.parent && last.place == stint.place) {
      ++last.messages;
      return;
    }
    const bool returns = stints_.size() > 1 && stints_[stints_.size() - 2].parent == stint.parent;
    if (returns && last.parent != stint.parent && last.messages <= kBrief) ++interruptions_;
  }
  if (!is_contested() || stint.parent == parent) stints_.push_back(std::move(stint));
}

const TransformLog::Child::Stint* TransformLog::Child::StintAt(uint64_t arrival) const {
  if (stints_.empty()) return nullptr;
  const auto after = std::ranges::upper_bound(stints_, arrival, {}, &Stint::arrival);
  const Stint& then = *(after == stints_.begin() ? after : after - 1);
  return is_contested() && then.parent != parent ? &stints_.back() : &then;
}

const std::string& TransformLog::Child::ParentAt(uint64_t arrival) const {
  const Stint* stint = StintAt(arrival);
  return stint == nullptr ? parent : stint->parent;
}

std::optional<Rigid> TransformLog::Child::At(const Moment& moment, bool holds) const {
  const Stint* stint = StintAt(moment.arrival);
  if (stint == nullptr) return std::nullopt;
  const auto link = parents.find(stint->parent);
  return stint->place || link == parents.end() ? stint->place
                                               : link->second.track.At(moment, holds);
}

bool TransformLog::Child::Reaches(const Moment& moment) const {
  const Stint* stint = StintAt(moment.arrival);
  if (stint == nullptr) return false;
  const auto link = parents.find(stint->parent);
  return stint->place || stint != &stints_.back() ||
         (link != parents.end() && link->second.track.Reaches(moment));
}

TransformLog::Child::Link& TransformLog::Count(const TransformMessage& message) {
  Child& child = children_[message.child];
  Child::Link& link = child.parents[message.header.frame];
  ++link.count;
  if (child.parents.size() == 1 || link.count > child.parents[child.parent].count) {
    child.parent = message.header.frame;
  }
  return link;
}

void TransformLog::AddName(const TransformMessage& message) {
  if (message.child != message.header.frame) Count(message);
}

void TransformLog::Add(const TransformMessage& message, bool is_static, uint64_t arrival) {
  Track::Sample sample = {message.header.stamp, message.place, arrival};
  if (!Normalise(sample.place) || message.child == message.header.frame) return;
  Track& track = Count(message).track;
  children_[message.child].Note(
      {arrival, message.header.frame, is_static ? std::optional(sample.place) : std::nullopt});
  if (!is_static) track.Add(std::move(sample));
}

void TransformLog::Forget(double seconds) {
  // A detector may name a new frame for everything that it sees. Those are heard of least.
  constexpr size_t kMostFrames = 5000;
  constexpr size_t kMostParents = 8;
  constexpr size_t kMostStints = 1000;
  for (size_t least = 2; children_.size() > kMostFrames; least *= 2) {
    std::erase_if(children_, [&](const auto& entry) {
      const Child& child = entry.second;
      return child.parents.at(child.parent).count < least &&
             (least > 1024 || !IsBaseFrame(child.parent));
    });
  }
  for (auto& [name, child] : children_) {
    if (child.parents.size() > kMostParents) {
      std::erase_if(child.parents,
                    [usual = child.parent, newest = child.ParentAt(UINT64_MAX)](const auto& link) {
                      return link.first != usual && link.first != newest;
                    });
    }
    while (child.stints_.size() > kMostStints) child.stints_.pop_front();
    for (auto& [parent, link] : child.parents) link.track.Forget(seconds);
  }
}

bool TransformLog::Clashes(const TransformLog& other) const {
  return std::any_of(children_.begin(), children_.end(), [&](const auto& entry) {
    const auto twin = other.children_.find(entry.first);
    return twin != other.children_.end() &&
           (entry.second.track().moves() || twin->second.track().moves());
  });
}

const TransformLog::Child* TransformTree::Find(const std::string& frame) const {
  for (const TransformLog* log : logs_) {
    const auto child = log->children().find(frame);
    if (child != log->children().end()) return &child->second;
  }
  return nullptr;
}

std::vector<std::string> TransformTree::Ancestry(const std::string& frame, When when) const {
  std::vector<std::string> chain = {frame};
  while (chain.size() < kDeepest) {
    const TransformLog::Child* child = Find(chain.back());
    if (child == nullptr) break;
    const std::string& parent = when ? child->ParentAt(*when) : child->parent;
    if (std::ranges::count(chain, parent) > 0) break;
    chain.push_back(parent);
  }
  return chain;
}

std::vector<std::string> TransformTree::Frames() const {
  std::set<std::string> frames;
  for (const TransformLog* log : logs_) {
    for (const auto& [name, child] : log->children()) frames.insert(name);
  }
  return {frames.begin(), frames.end()};
}

std::vector<std::string> TransformTree::Relatives(const std::string& frame) const {
  std::vector<std::string> relatives = Ancestry(frame);
  const std::set<std::string> ancestors(relatives.begin(), relatives.end());
  const std::string root = relatives.back();
  for (const std::string& name : Frames()) {
    if (!ancestors.contains(name) && Ancestry(name).back() == root) relatives.push_back(name);
  }
  return relatives;
}

bool TransformTree::Moves(const std::string& frame) const {
  const TransformLog::Child* child = Find(frame);
  return child != nullptr && child->track().moves();
}

std::array<std::vector<std::string>, 2> TransformTree::Branches(const std::string& a,
                                                                const std::string& b,
                                                                When when) const {
  std::array<std::vector<std::string>, 2> branches = {Ancestry(a, when), Ancestry(b, when)};
  auto& [first, second] = branches;
  while (!first.empty() && !second.empty() && first.back() == second.back()) {
    first.pop_back();
    second.pop_back();
  }
  return branches;
}

std::vector<std::string> TransformTree::Way(const std::string& a, const std::string& b,
                                            When when) const {
  std::array<std::vector<std::string>, 2> branches = Branches(a, b, when);
  branches[0].insert(branches[0].end(), branches[1].begin(), branches[1].end());
  return branches[0];
}

bool TransformTree::MovesBetween(const std::string& a, const std::string& b) const {
  const std::vector<std::string> way = Way(a, b);
  return std::any_of(way.begin(), way.end(),
                     [&](const std::string& frame) { return Moves(frame); });
}

std::optional<Rigid> TransformTree::Climb(std::span<const std::string> chain, const Moment& moment,
                                          const Moment& corrected) const {
  Rigid total;
  for (const std::string& frame : chain) {
    // What places an odometry frame is a localiser's correction, which holds until the next one.
    const bool is_correction = IsOdometryFrame(frame);
    const TransformLog::Child& child = *Find(frame);
    const bool is_as_then = child.ParentAt(corrected.arrival) == child.ParentAt(moment.arrival);
    const std::optional<Rigid> step =
        child.At(is_correction && is_as_then ? corrected : moment, is_correction);
    if (!step) return std::nullopt;
    total = Chain(*step, total);
  }
  return total;
}

std::optional<Rigid> TransformTree::Find(const std::string& reference, const std::string& frame,
                                         const Moment& moment, const Moment& corrected) const {
  if (Ancestry(reference, moment.arrival).back() != Ancestry(frame, moment.arrival).back())
    return std::nullopt;
  const auto [up, down] = Branches(frame, reference, moment.arrival);
  const std::optional<Rigid> of_frame = Climb(up, moment, corrected);
  const std::optional<Rigid> of_reference = Climb(down, moment, corrected);
  if (!of_frame || !of_reference) return std::nullopt;
  return Chain(Invert(*of_reference), *of_frame);
}

}  // namespace warpmap::ros
