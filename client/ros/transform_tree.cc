#include "client/ros/transform_tree.h"

#include <fmt/core.h>

#include <algorithm>

#include "common/support/text.h"

namespace warpmap::ros {
namespace {

/// Seconds by which a stamp may miss the ends of a link's history.
constexpr double kStampSlack = 0.02;
/// Seconds of silence across which a robot's motion is not guessed; tf's own buffer is as long.
constexpr double kLongestSilence = 10;

}  // namespace

TransformTree::Link& TransformTree::Count(const TransformMessage& message) {
  Child& child = children_[message.child];
  Link& link = child.parents[message.header.frame];
  ++link.count;
  if (child.parents.size() == 1 || link.count > child.parents[child.parent].count) {
    child.parent = message.header.frame;
  }
  return link;
}

void TransformTree::AddName(const TransformMessage& message) {
  if (message.child != message.header.frame) Count(message);
}

void TransformTree::Add(const TransformMessage& message, bool is_static) {
  Rigid place = message.place;
  if (!Normalise(place) || message.child == message.header.frame) return;
  Link& link = Count(message);
  if (is_static && !link.moves) link.history.clear();  // The last word stands for all time.
  link.moves |= !link.history.empty() && link.history.back().place != place;
  link.history.push_back({message.header.stamp, place});
  ++size_;
}

void TransformTree::Sort() {
  for (auto& [name, child] : children_) {
    std::vector<Timed>& history = child.parents[child.parent].history;
    std::stable_sort(history.begin(), history.end(),
                     [](const Timed& a, const Timed& b) { return a.stamp < b.stamp; });
  }
}

const TransformTree::Link* TransformTree::LinkAbove(const std::string& frame) const {
  const auto child = children_.find(frame);
  return child == children_.end() ? nullptr : &child->second.parents.at(child->second.parent);
}

std::vector<std::string> TransformTree::Ancestry(const std::string& frame) const {
  std::vector<std::string> chain = {frame};
  while (chain.size() < kDeepest && children_.contains(chain.back())) {
    const std::string& parent = children_.at(chain.back()).parent;
    if (std::find(chain.begin(), chain.end(), parent) != chain.end()) break;
    chain.push_back(parent);
  }
  return chain;
}

std::vector<std::string> TransformTree::Relatives(const std::string& frame) const {
  std::vector<std::string> relatives = Ancestry(frame);
  const std::set<std::string> ancestors(relatives.begin(), relatives.end());
  const std::string root = relatives.back();
  for (const auto& [name, child] : children_) {
    if (!ancestors.contains(name) && Ancestry(name).back() == root) relatives.push_back(name);
  }
  return relatives;
}

bool TransformTree::Moves(const std::string& frame) const {
  const Link* link = LinkAbove(frame);
  return link != nullptr && link->moves;
}

std::optional<Rigid> TransformTree::At(const Link& link, double stamp, bool is_correction) {
  const std::vector<Timed>& history = link.history;
  if (history.empty()) return std::nullopt;
  if (!link.moves) return history.back().place;
  const auto after = std::upper_bound(history.begin(), history.end(), stamp,
                                      [](double time, const Timed& t) { return time < t.stamp; });
  if (after == history.begin()) {
    return after->stamp - stamp <= kStampSlack ? std::optional(after->place) : std::nullopt;
  }
  const Timed& before = *(after - 1);
  const bool silent = after == history.end() || (after->stamp - before.stamp > kLongestSilence &&
                                                 after->place != before.place);
  if (silent) {
    return is_correction || stamp - before.stamp <= kStampSlack ? std::optional(before.place)
                                                                : std::nullopt;
  }
  return Interpolate(before.place, after->place,
                     (stamp - before.stamp) / (after->stamp - before.stamp));
}

std::optional<Rigid> TransformTree::Climb(std::span<const std::string> chain, double stamp) const {
  Rigid total;
  for (const std::string& frame : chain) {
    // What places an odometry frame is a localiser's correction, which holds until the next one.
    const bool is_correction = frame.substr(frame.rfind('/') + 1).starts_with("odom");
    const std::optional<Rigid> step = At(*LinkAbove(frame), stamp, is_correction);
    if (!step) return std::nullopt;
    total = Chain(*step, total);
  }
  return total;
}

std::optional<Rigid> TransformTree::Find(const std::string& reference, const std::string& frame,
                                         double stamp) const {
  std::vector<std::string> up = Ancestry(frame);
  std::vector<std::string> down = Ancestry(reference);
  if (up.back() != down.back()) return std::nullopt;
  while (!up.empty() && !down.empty() && up.back() == down.back()) {
    up.pop_back();
    down.pop_back();
  }
  const std::optional<Rigid> of_frame = Climb(up, stamp);
  const std::optional<Rigid> of_reference = Climb(down, stamp);
  if (!of_frame || !of_reference) return std::nullopt;
  return Chain(Invert(*of_reference), *of_frame);
}

std::vector<std::string> TransformTree::Describe() const {
  std::vector<std::string> links;
  links.reserve(children_.size());
  for (const auto& [name, child] : children_) {
    links.push_back(fmt::format("{} -> {}{}", Escaped(child.parent), Escaped(name),
                                Moves(name) ? " (moves)" : ""));
  }
  return links;
}

}  // namespace warpmap::ros
