#pragma once

#include <cstddef>

namespace warpmap::soak {

/// Kills a server so many times while lost robots are held, joined, placed and removed, beside
/// retention. Prints what happened, and throws if the map ever differs from an undisturbed one.
void SoakDrives(size_t kills);

}  // namespace warpmap::soak
