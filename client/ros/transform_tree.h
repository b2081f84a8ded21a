#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "client/ros/messages.h"

namespace warpmap::ros {

/// A bag's tf: where each frame lies in its parent, over time.
class TransformTree {
 public:
  /// The deepest chain of frames that is followed. It also ends a loop.
  static constexpr size_t kDeepest = 64;

  /// A transform that is not finite, or has no rotation, is left out as tf leaves it out.
  void Add(const TransformMessage& message, bool is_static);

  /// Notes who the parent is, but not where.
  void AddName(const TransformMessage& message);

  /// Call it after the last Add().
  void Sort();

  /// `frame`, its parent, and so on up to its root.
  std::vector<std::string> Ancestry(const std::string& frame) const;

  /// Every frame that has the same root.
  std::vector<std::string> Relatives(const std::string& frame) const;

  /// Whether the frame ever moves in its parent.
  bool Moves(const std::string& frame) const;

  /// Where `frame` lay in `reference` at that time, if tf covers it.
  std::optional<Rigid> Find(const std::string& reference, const std::string& frame,
                            double stamp) const;

  /// "parent -> child" for each link.
  std::vector<std::string> Describe() const;

  size_t size() const { return size_; }

 private:
  struct Timed {
    double stamp;
    Rigid place;
  };
  /// One parent's word on a child.
  struct Link {
    std::vector<Timed> history;
    size_t count = 0;
    bool moves = false;
  };
  /// Two publishers may claim one child; the busier is believed.
  struct Child {
    std::map<std::string, Link> parents;
    std::string parent;
  };

  Link& Count(const TransformMessage& message);
  const Link* LinkAbove(const std::string& frame) const;
  static std::optional<Rigid> At(const Link& link, double stamp, bool is_correction);
  /// Where the first of `chain` lay in the parent of its last.
  std::optional<Rigid> Climb(std::span<const std::string> chain, double stamp) const;

  std::map<std::string, Child> children_;
  size_t size_ = 0;
};

}  // namespace warpmap::ros
