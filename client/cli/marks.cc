#include <absl/strings/str_replace.h>

#include <nlohmann/json.hpp>

#include "client/cli/commands.h"
#include "common/marks.h"
#include "common/support/errors.h"
#include "common/support/text.h"

namespace warpmap::cli {

Status AddMark(const Client& client, const MarkFlags& flags) {
  WARPMAP_ASSIGN(const MarkKind kind, ParseMarkKind(flags.kind));
  WARPMAP_ASSIGN(const MarkReceipt receipt, client.AddMark({kind, flags.polygon, flags.label}));
  fmt::print("{}\n", receipt.id);
  return {};
}

Status RemoveMark(const Client& client, uint64_t id) {
  WARPMAP_ASSIGN(const uint64_t version, client.RemoveMark(id));
  fmt::print("mark {} removed; map version {}\n", id, version);
  return {};
}

Status ListMarks(const Client& client, bool json) {
  WARPMAP_ASSIGN(const MarksAnswer answer, client.ListMarks());
  auto list = nlohmann::ordered_json::array();
  if (!json) fmt::print("id,kind,permanent,label,polygon\n");
  for (const Mark& mark : answer.marks) {
    std::vector<std::array<double, 2>> corners;
    std::string numbers;
    for (const auto& [x, y] : mark.polygon) {
      corners.push_back({x, y});
      numbers += fmt::format("{}{},{}", numbers.empty() ? "" : ",", x, y);
    }
    list.push_back({{"id", mark.id},
                    {"kind", NameOf(mark.kind)},
                    {"permanent", mark.is_permanent},
                    {"label", mark.label},
                    {"polygon", corners}});
    if (json) continue;
    fmt::print("{},{},{:d},\"{}\",\"{}\"\n", mark.id, NameOf(mark.kind), mark.is_permanent,
               absl::StrReplaceAll(Escaped(mark.label), {{"\"", "\"\""}}), numbers);
  }
  if (json) fmt::print("{}\n", list.dump(2));
  return {};
}

}  // namespace warpmap::cli
