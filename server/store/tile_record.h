#pragma once

#include <optional>
#include <string>

#include "common/support/bytes.h"
#include "server/grid/tile_map.h"

namespace warpmap {

/// Appends a tile and its place, in the layout of docs/storage.md.
void AppendTile(std::string& bytes, TileKey key, const Tile& tile);

/// Nothing if the bytes are no tile, or hold values that no map has.
std::optional<TileChange> ReadTile(ByteReader& reader);

/// The same with a checksum, for a tile that is stored by itself.
std::string EncodeTile(TileKey key, const Tile& tile);
std::optional<TileChange> DecodeTile(std::string_view record);

}  // namespace warpmap
