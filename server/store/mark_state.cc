#include "server/store/mark_state.h"

#include <fmt/core.h>

#include <utility>

namespace warpmap {

std::string MarkState::KeyOf(uint64_t id) { return fmt::format("{:016x}", id); }

void MarkState::Set(const StoredMark& stored) {
  const std::string key = KeyOf(stored.mark.id);
  marks_.Set(key, stored);
  stored.position == 0 ? entries_.Erase(key) : entries_.Set(key, stored);
}

void MarkState::Remove(uint64_t id) {
  if (Find(id) == nullptr) return;
  ++removed;
  marks_.Erase(KeyOf(id));
  entries_.Erase(KeyOf(id));
}

bool MarkState::IsWhole() const {
  uint64_t position = 0;
  for (const auto& [key, stored] : marks_) {
    if (stored.mark.id > last_id) return false;
    if (stored.position > 0 && std::exchange(position, stored.position) >= stored.position)
      return false;
  }
  return marks_.size() + removed == last_id;
}

}  // namespace warpmap
