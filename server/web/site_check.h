#pragma once

// Keeps pages of other sites, which a user's browser has open too, away from this server.

#include <httplib.h>
#include <warpmap/result.h>

namespace warpmap::web {

/// A page from elsewhere can point its own host name at 127.0.0.1, and then read what is there.
bool AsksForLoopback(const httplib::Request& request);

/// Refuses an edit that a page of another site may have sent. `is_guarded` says that a token or TLS
/// binds the browser to this server's own name.
Status CheckOwnSite(const httplib::Request& request, bool is_guarded);

}  // namespace warpmap::web
