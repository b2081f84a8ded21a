#pragma once

// The build puts this before every file where fmt is older than 8, as on Debian 11.

#include <fmt/core.h>

#if FMT_VERSION < 80000
namespace fmt {

/// Unlike the real one, this is checked only when it is used.
template <class... Args>
using format_string = string_view;

}  // namespace fmt
#endif
