#include "server/grid/tile_map.h"

#include <algorithm>
#include <atomic>

namespace warpmap {

void TileMap::Apply(std::span<const TileChange> changes) {
  static std::atomic<uint64_t> stamps = 0;
  absl::flat_hash_map<TileKey, std::shared_ptr<Sector>> copies;
  for (const TileChange& change : changes) {
    const TileKey key = SectorOf(change.key);
    std::shared_ptr<Sector>& sector = copies[key];
    if (!sector) {
      const auto old = sectors_.find(key);
      sector = old == sectors_.end() ? std::make_shared<Sector>()
                                     : std::make_shared<Sector>(*old->second);
      sector->stamp = ++stamps;
      size_ -= sector->count;
    }
    std::shared_ptr<const Tile>& slot = sector->tiles[SlotOf(change.key)];
    if (slot) {
      --sector->count;
      layers_ -= slot->layers.size();
    }
    slot = change.tile;
    if (slot) {
      ++sector->count;
      layers_ += slot->layers.size();
    }
  }
  for (auto& [key, sector] : copies) {
    size_ += sector->count;
    if (sector->count == 0) {
      sectors_.erase(key);
    } else {
      sectors_[key] = std::move(sector);
    }
  }
}

std::vector<TileChange> TileMap::Extract(std::span<const TileKey> keys) const {
  std::vector<TileChange> changes;
  changes.reserve(keys.size());
  for (const TileKey key : keys) {
    const auto sector = sectors_.find(SectorOf(key));
    changes.push_back(
        {key, sector == sectors_.end() ? nullptr : sector->second->tiles[SlotOf(key)]});
  }
  return changes;
}

void TileMap::ForEach(const std::function<void(TileKey, const Tile&)>& visit) const {
  for (const auto& [key, sector] : sectors_) {
    for (size_t slot = 0; slot < sector->tiles.size(); ++slot) {
      if (sector->tiles[slot]) visit(TileAt(key, slot), *sector->tiles[slot]);
    }
  }
}

std::vector<TileKey> TileMap::Keys() const {
  std::vector<TileKey> keys;
  ForEach([&](TileKey key, const Tile&) { keys.push_back(key); });
  std::sort(keys.begin(), keys.end());
  return keys;
}

std::optional<TileBox> TileMap::Bounds() const {
  std::optional<TileBox> box;
  ForEach([&](TileKey key, const Tile&) {
    if (!box) box = {key, key};
    box->min = {std::min(box->min.x, key.x), std::min(box->min.y, key.y)};
    box->max = {std::max(box->max.x, key.x), std::max(box->max.y, key.y)};
  });
  return box;
}

std::vector<TileKey> TileMap::Differences(const TileMap& other) const {
  std::vector<TileKey> keys = Replaced(other);
  std::erase_if(keys, [&](TileKey key) {
    const Tile* a = Find(key);
    const Tile* b = other.Find(key);
    return a != nullptr && b != nullptr && a->mean == b->mean && a->variance == b->variance;
  });
  return keys;
}

std::vector<TileKey> TileMap::Replaced(const TileMap& other) const {
  static const Sector kEmpty;
  std::vector<TileKey> keys;
  const auto compare = [&](TileKey place, const Sector& ours, const Sector& theirs) {
    for (size_t slot = 0; &ours != &theirs && slot < ours.tiles.size(); ++slot) {
      if (ours.tiles[slot] != theirs.tiles[slot]) keys.push_back(TileAt(place, slot));
    }
  };
  for (const auto& [place, sector] : sectors_) {
    const auto theirs = other.sectors_.find(place);
    compare(place, *sector, theirs == other.sectors_.end() ? kEmpty : *theirs->second);
  }
  for (const auto& [place, sector] : other.sectors_) {
    if (!sectors_.contains(place)) compare(place, kEmpty, *sector);
  }
  return keys;
}

size_t TileMap::bytes() const { return units() * kBytesPerTile + sectors_.size() * sizeof(Sector); }

}  // namespace warpmap
