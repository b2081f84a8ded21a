#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace warpmap {

/// Whether `text` is valid UTF-8 without control characters.
bool IsPrintable(std::string_view text);

/// Users' text made safe for a log or a terminal: control and invalid bytes become \xNN.
std::string Escaped(std::string_view text);

/// Users' text for a message: escaped, cut to a readable length, and in quotes.
std::string Quoted(std::string_view text);

std::string_view Trim(std::string_view text);

std::string Lowercase(std::string_view text);

/// The pieces between separators, trimmed; empty ones are kept.
std::vector<std::string_view> Split(std::string_view text, char separator);

/// The runs of text between blanks.
std::vector<std::string_view> Words(std::string_view text);

/// The whole of `text` as a number, whatever the locale. Takes "nan" and "inf" too.
std::optional<double> ParseDouble(std::string_view text);

std::optional<int64_t> ParseInteger(std::string_view text);

/// What errno means.
std::string SystemError();

}  // namespace warpmap
