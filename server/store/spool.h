#pragma once

#include "server/store/store.h"

namespace warpmap {

/// Lets `produce` turn the newest version of a map's journal into pieces.
Status ReadVersion(MapStore& store,
                   const std::function<Status(Journal&, const PieceSink&)>& produce,
                   const PieceSink& sink);

/// Runs `read` on another thread, and hands its pieces to `consume`.
///
/// While a version is being read, a database cannot tidy up what has changed since. So once
/// `is_in_the_way` says so, the pieces that a slow consumer has yet to take wait in a temporary
/// file in `folder` instead.
Status RunThroughSpool(const std::filesystem::path& folder,
                       const std::function<bool()>& is_in_the_way,
                       const std::function<Status(const PieceSink&)>& read,
                       const PieceSink& consume);

}  // namespace warpmap
