#include "common/support/shared_map.h"

#include <gmock/gmock.h>

#include <map>

#include "common/support/random.h"

namespace warpmap {
namespace {

using PlainMap = std::map<std::string, int>;

std::vector<std::string> PlainChanges(const PlainMap& a, const PlainMap& b) {
  PlainMap different;
  std::ranges::set_symmetric_difference(a, b, std::inserter(different, different.end()));
  std::vector<std::string> names;
  for (const auto& [name, value] : different) names.push_back(name);
  return names;
}

TEST(SharedMap, EveryCopyEqualsAPlainMapAndListsWhatDiffersFromAnyOther) {
  Random random(1);
  const auto below = [&](size_t end) {
    return static_cast<size_t>(random.Uniform(0, static_cast<double>(end)));
  };
  std::vector<std::pair<SharedMap<int>, PlainMap>> copies(1);
  for (int round = 0; round < 60; ++round) {
    auto [shared, plain] = copies[round % 4 == 0 ? below(copies.size()) : copies.size() - 1];
    for (size_t changes = round % 2 == 0 ? 200 : 2; changes > 0; --changes) {
      const std::string name = std::to_string(below(1500));
      shared.Set(name, plain[name] = static_cast<int>(below(3)));
    }
    copies.emplace_back(shared, plain);
  }
  for (const auto& [shared, plain] : copies) {
    std::vector<std::pair<const std::string, int>> listed;
    for (const auto& entry : shared) listed.emplace_back(entry);
    ASSERT_TRUE(std::ranges::equal(listed, plain));
    ASSERT_EQ(shared.size(), plain.size());
    for (const char* name : {"", "0", "750", "999", "z"})
      ASSERT_EQ(shared.contains(name), plain.contains(name));
    const auto& [other, other_plain] = copies[below(copies.size())];
    std::vector<std::string_view> changes = shared.ChangesSince(other);
    std::ranges::sort(changes);
    ASSERT_TRUE(std::ranges::equal(changes, PlainChanges(plain, other_plain)));
  }
}

}  // namespace
}  // namespace warpmap
