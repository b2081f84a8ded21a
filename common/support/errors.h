#pragma once

#include <fmt/core.h>
#include <warpmap/result.h>

#include <string_view>
#include <utility>

namespace warpmap {

template <typename... Args>
Error MakeError(ErrorCode code, fmt::format_string<Args...> format, Args&&... args) {
  return {code, fmt::format(format, std::forward<Args>(args)...)};
}

template <typename... Args>
Error Invalid(fmt::format_string<Args...> format, Args&&... args) {
  return MakeError(ErrorCode::kInvalidArgument, format, std::forward<Args>(args)...);
}

/// The same error, led by where it happened.
inline Error Within(std::string_view place, const Error& error) {
  return MakeError(error.code, "{}: {}", place, error.message);
}

}  // namespace warpmap

/// Returns the error of a Status or Result from the enclosing function.
#define WARPMAP_TRY(expression)                                             \
  do {                                                                      \
    if (auto&& outcome_ = (expression); !outcome_) return outcome_.error(); \
  } while (false)

#define WARPMAP_JOIN_TOKENS(a, b) a##b
#define WARPMAP_JOIN(a, b) WARPMAP_JOIN_TOKENS(a, b)

/// Assigns a Result's value to `target`, which may be a declaration, or returns its error.
#define WARPMAP_ASSIGN(target, expression)             \
  auto WARPMAP_JOIN(result_, __LINE__) = (expression); \
  WARPMAP_TRY(WARPMAP_JOIN(result_, __LINE__));        \
  target = std::move(*WARPMAP_JOIN(result_, __LINE__))
