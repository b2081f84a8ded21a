#include "common/support/settings_file.h"
#include "server/mapping/map_settings.h"
#include "server/service/server_settings.h"
#include "tests/support/results.h"
#include "tests/support/scratch.h"

namespace warpmap::test {
namespace {

TEST(Settings, AFileReadsBackAsItWasWritten) {
  const Scratch files;
  const SettingValues values = {{"a", "0.1"}, {"b", "say \"x\""}, {"c.d", "1,2.5"}, {"c.e", ""}};
  EXPECT_EQ(Must(ReadSettingsFile(files.Write("s.toml", FormatSettingsFile(values)))), values);
}

TEST(Settings, ASyntaxErrorNamesItsLine) {
  const Scratch files;
  EXPECT_TRUE(IsInvalid(ReadSettingsFile(files.Write("s.toml", "a = 1\nb = = 2\n")), "s.toml:2"));
}

TEST(Settings, AnUnknownNameIsRefusedWithTheNearestKnownOne) {
  EXPECT_TRUE(IsInvalid(ResolveServerSettings({{"resolutoin", "1"}}), "mean \"resolution\""));
  EXPECT_TRUE(IsInvalid(ResolveServerSettings({{"memory", "1"}}), "mean \"robust.memory\""));
}

TEST(Settings, ABadValueIsRefusedWithWhatIsAllowed) {
  for (const char* value : {"0", "-1", "nan", "inf", "0.1m", ""}) {
    EXPECT_TRUE(IsInvalid(ResolveSettings({{"resolution", value}}), "from 0.01 to 10")) << value;
  }
  EXPECT_TRUE(IsInvalid(ResolveSettings({{"method", "magic"}}), "one of robust"));
}

TEST(Settings, TheManualNamesEveryMapSetting) {
  const std::string manual = Slurp(WARPMAP_SOURCE_DIR "/docs/settings.md");
  for (const std::string& name : MapSettingNames()) {
    EXPECT_NE(manual.find("`" + name + "`"), std::string::npos) << name;
  }
}

}  // namespace
}  // namespace warpmap::test
