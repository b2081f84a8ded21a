#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace warpmap {

/// A map from names to values, in the order of the names, whose copies share what neither has
/// changed. So to copy one, change a few values and list those costs little at any size.
template <typename Value>
class SharedMap {
 public:
  using Entry = std::pair<std::string, Value>;
  /// The unit of copying on write. It is never empty.
  using Chunk = std::vector<Entry>;
  using Chunks = std::vector<std::shared_ptr<const Chunk>>;

  /// Enough for a range-based for loop.
  struct Iterator {
    typename Chunks::const_iterator chunk;
    size_t index = 0;

    const Entry& operator*() const { return (**chunk)[index]; }
    void operator++() {
      if (++index < (*chunk)->size()) return;
      ++chunk;
      index = 0;
    }
    bool operator==(const Iterator&) const = default;
  };

  Iterator begin() const { return {chunks_.begin()}; }
  Iterator end() const { return {chunks_.end()}; }
  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  bool contains(std::string_view name) const { return Find(name) != nullptr; }

  /// Null if there is none. It lasts until the next change.
  const Value* Find(std::string_view name) const {
    if (empty()) return nullptr;
    const Chunk& chunk = *chunks_[ChunkFor(name)];
    const size_t place = PlaceIn(chunk, name);
    return place < chunk.size() && chunk[place].first == name ? &chunk[place].second : nullptr;
  }

  /// A copy of the value, or a default one.
  Value Get(std::string_view name) const {
    const Value* value = Find(name);
    return value == nullptr ? Value() : *value;
  }

  void Set(std::string_view name, Value value) {
    constexpr size_t kLargestChunk = 128;
    const Value* old = Find(name);
    if (old != nullptr && *old == value) return;
    if (chunks_.empty()) chunks_.push_back(std::make_shared<Chunk>());
    const size_t index = ChunkFor(name);
    Chunk& chunk = Own(chunks_[index]);
    const auto place = chunk.begin() + PlaceIn(chunk, name);
    if (old != nullptr) {
      place->second = std::move(value);
      return;
    }
    chunk.emplace(place, name, std::move(value));
    ++size_;
    if (chunk.size() <= kLargestChunk) return;
    const auto middle = chunk.begin() + kLargestChunk / 2;
    chunks_.insert(chunks_.begin() + index + 1, std::make_shared<Chunk>(middle, chunk.end()));
    chunk.erase(middle, chunk.end());
  }

  void Erase(std::string_view name) {
    if (!contains(name)) return;
    const size_t index = ChunkFor(name);
    Chunk& chunk = Own(chunks_[index]);
    chunk.erase(chunk.begin() + PlaceIn(chunk, name));
    --size_;
    if (chunk.empty()) chunks_.erase(chunks_.begin() + index);
  }

  /// The names whose values are not those of `before`, also where one of the two has none. They
  /// last as long as both maps stay as they are.
  std::vector<std::string_view> ChangesSince(const SharedMap& before) const {
    std::vector<std::string_view> names;
    auto ours = chunks_.begin();
    auto theirs = before.chunks_.begin();
    while (ours != chunks_.end() || theirs != before.chunks_.end()) {
      const bool has_both = ours != chunks_.end() && theirs != before.chunks_.end();
      if (has_both && *ours == *theirs) {
        ++ours;
        ++theirs;
      } else if (has_both ? (*ours)->front().first < (*theirs)->front().first
                          : ours != chunks_.end()) {
        for (const auto& [name, value] : **ours++) {
          const Value* old = before.Find(name);
          if (old == nullptr || !(*old == value)) names.push_back(name);
        }
      } else {
        for (const auto& [name, value] : **theirs++) {
          if (!contains(name)) names.push_back(name);
        }
      }
    }
    return names;
  }

  /// A chunk does not change for as long as anyone else holds it.
  const Chunks& chunks() const { return chunks_; }

 private:
  /// The last chunk that does not start after the name, or else the first.
  size_t ChunkFor(std::string_view name) const {
    const auto after =
        std::partition_point(chunks_.begin() + 1, chunks_.end(),
                             [&](const auto& chunk) { return chunk->front().first <= name; });
    return after - chunks_.begin() - 1;
  }

  static size_t PlaceIn(const Chunk& chunk, std::string_view name) {
    return std::ranges::partition_point(chunk,
                                        [&](const Entry& entry) { return entry.first < name; }) -
           chunk.begin();
  }

  static Chunk& Own(std::shared_ptr<const Chunk>& chunk) {
    if (chunk.use_count() > 1) chunk = std::make_shared<Chunk>(*chunk);
    std::atomic_thread_fence(std::memory_order_acquire);  // After another thread's last read.
    return const_cast<Chunk&>(*chunk);
  }

  Chunks chunks_;
  size_t size_ = 0;
};

}  // namespace warpmap
