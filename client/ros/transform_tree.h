#pragma once

#include <deque>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "client/ros/messages.h"
#include "client/ros/track.h"

namespace warpmap::ros {

/// What one tf topic and its static twin have said: where each frame lies in its parent, over time.
class TransformLog {
 public:
  class Child {
   public:
    struct Link {
      Track track;  ///< Of what was not static.
      size_t count = 0;
    };
    std::map<std::string, Link> parents;
    std::string parent;  ///< The one that is named most often.

    const Track& track() const { return parents.at(parent).track; }

    /// Whether two publishers keep taking it from each other. The busier is then believed.
    bool is_contested() const { return interruptions_ >= 3; }

    // A new parent or static place holds from its arrival on. Only the first reaches back.
    const std::string& ParentAt(uint64_t arrival) const;
    /// As Track's functions.
    std::optional<Rigid> At(const Moment& moment, bool holds) const;
    bool Reaches(const Moment& moment) const;

   private:
    friend class TransformLog;

    /// A time with one parent, in which the child moves or has one static place.
    struct Stint {
      uint64_t arrival = 0;
      std::string parent;
      std::optional<Rigid> place;
      size_t messages = 1;
    };

    void Note(Stint stint);
    /// Null if it is known by name alone.
    const Stint* StintAt(uint64_t arrival) const;

    std::deque<Stint> stints_;
    size_t interruptions_ = 0;
  };

  /// A transform that is not finite, or has no rotation, is left out as tf leaves it out.
  void Add(const TransformMessage& message, bool is_static, uint64_t arrival);

  /// Notes who the parent is, but not where.
  void AddName(const TransformMessage& message);

  void Forget(double seconds);

  /// Whether a frame moves in both, as when two robots use the same names.
  bool Clashes(const TransformLog& other) const;

  const std::map<std::string, Child>& children() const { return children_; }

 private:
  Child::Link& Count(const TransformMessage& message);

  std::map<std::string, Child> children_;
};

/// One robot's frames, from one or more logs that must outlive it. The first to know a frame wins.
class TransformTree {
 public:
  /// The deepest chain of frames that is followed. It also ends a loop.
  static constexpr size_t kDeepest = 64;

  explicit TransformTree(std::vector<const TransformLog*> logs) : logs_(std::move(logs)) {}

  /// When a message arrived, for the parents that frames had then. Without, their usual ones.
  using When = std::optional<uint64_t>;

  /// `frame`, its parent, and so on up to its root.
  std::vector<std::string> Ancestry(const std::string& frame, When when = {}) const;

  /// Every frame that has the same root, with its ancestry first.
  std::vector<std::string> Relatives(const std::string& frame) const;

  bool Related(const std::string& a, const std::string& b) const {
    return Ancestry(a).back() == Ancestry(b).back();
  }

  /// Every frame that has a parent.
  std::vector<std::string> Frames() const;

  /// Null for a root.
  const TransformLog::Child* Find(const std::string& frame) const;

  /// Whether the frame ever moves in its parent.
  bool Moves(const std::string& frame) const;

  /// The frames whose links lie on the way between two related ones.
  std::vector<std::string> Way(const std::string& a, const std::string& b, When when = {}) const;

  bool MovesBetween(const std::string& a, const std::string& b) const;

  /// Where `frame` lay in `reference` at that time, if tf covers it. A localiser's correction is
  /// taken at `corrected`, so that the robot's own motion can be told from it.
  std::optional<Rigid> Find(const std::string& reference, const std::string& frame,
                            const Moment& moment, const Moment& corrected) const;
  std::optional<Rigid> Find(const std::string& reference, const std::string& frame,
                            const Moment& moment) const {
    return Find(reference, frame, moment, moment);
  }

 private:
  /// Both ancestries, without what they share.
  std::array<std::vector<std::string>, 2> Branches(const std::string& a, const std::string& b,
                                                   When when) const;

  /// Where the first of `chain` lay in the parent of its last.
  std::optional<Rigid> Climb(std::span<const std::string> chain, const Moment& moment,
                             const Moment& corrected) const;

  std::vector<const TransformLog*> logs_;
};

}  // namespace warpmap::ros
