#include "common/wire_marks.h"

#include "common/support/errors.h"

namespace warpmap::wire {

static_assert(v1::MARK_KIND_FORGET == static_cast<int>(MarkKind::kForget) + 1 &&
              v1::MARKS_SHOWN_ALL == static_cast<int>(MarksShown::kAll));

void Encode(const Mark& mark, v1::Mark* out) {
  out->set_id(mark.id);
  out->set_kind(static_cast<v1::MarkKind>(static_cast<int>(mark.kind) + 1));
  for (const Point& corner : mark.polygon) Encode(corner, out->add_polygon());
  out->set_label(mark.label);
  out->set_permanent(mark.is_permanent);
}

Result<Mark> Decode(const v1::Mark& mark) {
  if (mark.kind() == v1::MARK_KIND_UNSPECIFIED || !v1::MarkKind_IsValid(mark.kind())) {
    return Invalid("kind is {}, but must be that of a wall, a keep-out zone or a region to forget",
                   static_cast<int>(mark.kind()));
  }
  Mark decoded = {
      static_cast<MarkKind>(mark.kind() - 1), {}, mark.label(), mark.id(), mark.permanent()};
  for (const v1::Point2& corner : mark.polygon()) decoded.polygon.push_back(Decode(corner));
  return decoded;
}

v1::MarksShown Encode(MarksShown marks) { return static_cast<v1::MarksShown>(marks); }

Result<MarksShown> Decode(v1::MarksShown marks) {
  if (v1::MarksShown_IsValid(marks)) return static_cast<MarksShown>(marks);
  return Invalid("marks is {}, which is no choice that this server knows", static_cast<int>(marks));
}

}  // namespace warpmap::wire
