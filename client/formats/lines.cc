#include "client/formats/lines.h"

#include <algorithm>

#include "common/support/errors.h"
#include "common/support/text.h"
#include "common/support/utf16.h"

namespace warpmap::formats {
namespace {

/// The length of the stream's next line without its ending, or more than kLongestLine.
size_t NextLineLength(ByteStream& stream) {
  size_t length = 0;
  while (length <= kLongestLine) {
    const std::string_view ahead = stream.Peek(length + 1);
    if (ahead.size() == length) break;
    const std::string_view to_feed = ahead.substr(0, ahead.find('\n', length));
    length = std::min(to_feed.size(), to_feed.find('\r', length));
    if (length < ahead.size()) break;
  }
  return length;
}

std::string_view Tidy(std::string_view text) {
  // Files joined end to end bring their byte-order marks along, and DOS ended files with Ctrl-Z.
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  while (text.starts_with(' ')) text.remove_prefix(1);
  while (text.ends_with(' ') || text.ends_with('\x1A')) text.remove_suffix(1);
  return text;
}

}  // namespace

std::string Line::Place() const { return fmt::format("{}:{}", file, number); }

Status ForEachLine(Input& input, const std::function<Status(const Line&)>& visit,
                   Comments comments) {
  WARPMAP_ASSIGN(const auto stream, input.Open());
  Line line = {.text = {}, .file = input.name()};
  while (!stream->Peek(1).empty()) {
    ++line.number;
    const size_t length = NextLineLength(*stream);
    if (length > kLongestLine) {
      return Invalid("{}: the line is longer than the limit of 16 MiB", line.Place());
    }
    const std::string_view raw = stream->Take(length + 1);
    const bool after_return = raw.ends_with('\r');
    if (raw.size() == length && !stream->failure()) break;  // Half a line could be misread.
    line.text = Tidy(raw.substr(0, length));
    const bool skipped = comments == Comments::kSkip && line.text.starts_with('#');
    if (!Trim(line.text).empty() && !skipped) WARPMAP_TRY(visit(line));
    if (after_return && stream->Peek(1).starts_with('\n')) stream->Take(1);
  }
  return stream->failure() ? Status() : Within(input.name(), stream->failure().error());
}

}  // namespace warpmap::formats
