#include "server/store/tile_record.h"

#include <cmath>

#include "server/grid/height_layers.h"
#include "server/store/scan_record.h"

namespace warpmap {
namespace {

/// Names the layout of what a layer holds beside its cells' values. That part only helps the fold,
/// so a release that does not know the layout goes without it.
constexpr uint8_t kHintsLayout = 1;

template <typename LayerType, typename Visit>
void ForEachHint(LayerType& layer, Visit visit) {
  visit(layer.hits.width);
  visit(layer.hits.dx);
  visit(layer.hits.dy);
  visit(layer.viewpoint_count);
  for (auto& viewpoint : layer.viewpoints) {
    visit(viewpoint.x);
    visit(viewpoint.y);
    visit(viewpoint.yaw);
  }
}

bool IsPossible(const HeightLayer& layer) {
  constexpr float kHuge = 1e30F;
  uint32_t faults = layer.viewpoint_count <= HeightLayer::kViewpoints ? 0 : 1;
  for (size_t i = 0; i < kTileCells; ++i) {
    faults += std::abs(layer.mean[i]) < kHuge ? 0 : 1;
    faults += layer.variance[i] >= 0 && layer.variance[i] < kHuge ? 0 : 1;
    faults += layer.weight[i] >= 0 && layer.weight[i] < kHuge ? 0 : 1;
  }
  return faults == 0 && layer.Observed();
}

std::optional<HeightLayer> ReadLayer(ByteReader& reader, uint64_t& first_drive,
                                     Boxed<HitHeights>& heights) {
  HeightLayer layer;
  if (const auto height = reader.Read<float>(); !std::isnan(height)) layer.height = height;
  for (CellValues* values : {&layer.mean, &layer.variance, &layer.weight}) {
    *values = reader.Read<CellValues>();
  }
  if (ByteReader hints(reader.ReadSized()); hints.Read<uint8_t>() == kHintsLayout) {
    ForEachHint(layer, [&]<typename Hint>(Hint& hint) { hint = hints.Read<Hint>(); });
    first_drive = hints.Read<uint64_t>();  // 0 in format 2, which ends before it.
    if (hints.rest().size() >= sizeof(HitHeights)) heights.Edit() = hints.Read<HitHeights>();
  }
  return reader.ok() && IsPossible(layer) ? std::optional(layer) : std::nullopt;
}

}  // namespace

void AppendTile(std::string& bytes, TileKey key, const Tile& tile) {
  Append(bytes, key.x);
  Append(bytes, key.y);
  Append(bytes, static_cast<uint8_t>(tile.Layers().size()));
  std::string hints;
  for (const HeightLayer& layer : tile.Layers()) {
    Append(bytes, layer.height.value_or(NAN));
    for (const CellValues* values : {&layer.mean, &layer.variance, &layer.weight}) {
      Append(bytes, *values);
    }
    hints.assign(1, kHintsLayout);
    ForEachHint(layer, [&](const auto& hint) { Append(hints, hint); });
    Append(hints, tile.first_drive);
    if (tile.heights && &layer == tile.Layers().data()) Append(hints, *tile.heights);
    AppendSized(bytes, hints);
  }
}

std::optional<TileChange> ReadTile(ByteReader& reader) {
  const TileKey key = {reader.Read<int32_t>(), reader.Read<int32_t>()};
  const auto count = reader.Read<uint8_t>();
  const double furthest = std::max(std::abs(1.0 * key.x), std::abs(1.0 * key.y)) * kTileSide;
  if (count == 0 || count > kMostLayers + 1 || furthest >= kFurthestCell) return std::nullopt;
  std::vector<HeightLayer> layers;
  uint64_t first_drive = 0;
  Boxed<HitHeights> heights;
  while (layers.size() < count) {
    const std::optional<HeightLayer> layer = ReadLayer(reader, first_drive, heights);
    if (!layer) return std::nullopt;
    layers.push_back(*layer);
  }
  Tile tile = CombineLayers(std::move(layers));
  tile.first_drive = first_drive;
  tile.heights = std::move(heights);
  return TileChange{key, std::make_shared<const Tile>(std::move(tile))};
}

std::string EncodeTile(TileKey key, const Tile& tile) {
  std::string record;
  AppendTile(record, key, tile);
  Seal(record);
  return record;
}

std::optional<TileChange> DecodeTile(std::string_view record) {
  ByteReader reader(Unseal(record).value_or(""));
  return ReadTile(reader);
}

}  // namespace warpmap
