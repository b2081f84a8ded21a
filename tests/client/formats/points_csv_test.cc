#include "client/formats/points_csv.h"

#include "tests/client/formats/reading.h"

namespace warpmap::test {
namespace {

Result<std::vector<Point>> ReadCsv(std::string_view text) {
  formats::Input input = formats::Input::FromMemory(text, "p.csv");
  return formats::ReadPointsCsv(input);
}

TEST(PointsCsv, ReadsTheSameHoweverItWasSaved) {
  const std::vector<std::string> variants = {
      "x,y\n1.5,-2\n3,4.25\n",
      "1.5,-2\n3,4.25",
      "# y,x\n-2,1.5\n#9,9\n4.25,3\n",
      "\xEF\xBB\xBFx,y\r\n\r\n1.5,-2\r\n,\r\n3,4.25\r\n",
      Utf16("x\ty\r\n1.5\t-2\r\n3\t4.25\r\n", false, true),
      "Points, for Monday\n\nY,name,X\n-2,\"a, b\",1.5\n4.25,,3\n",
      "Survey 2024\n1.5,-2\n3,4.25\n",
      "sep=;\nx (m);y (m)\n1,5;-2\n3;4,25\n",
      "1,5;-2\n3;4,25\n",
      "\"x\",\"y\"\n\"1,5\",\"-2\"\n\"3\",\"4,25\"\n",
      "\tx\ty\n0\t1.5\t-2\n1\t3\t4.25\n",
      "  1.5   -2\n  3e0  +4.25\n",
      " x , y ,\n 1.5 , −2 ,\nx,y\n3,4.25,\n"};
  for (const std::string& variant : variants) {
    EXPECT_EQ(Must(ReadCsv(variant)), (std::vector<Point>{{1.5, -2}, {3, 4.25}})) << variant;
  }
  EXPECT_TRUE(Must(ReadCsv("x,y\n")).empty());
}

Result<formats::Waypoints> ReadWithYaws(std::string_view text) {
  formats::Input input = formats::Input::FromMemory(text, "p.csv");
  return formats::ReadWaypointsCsv(input);
}

TEST(PointsCsv, ReadsYawsInTheUnitThatTheHeaderNames) {
  for (const char* variant : {"x,y,yaw\n1,2,1.5708\n", "Theta [rad];Y;X\n1,5708;2;1\n",
                              "# x y heading_deg\n1 2 90\n", "x,y,yaw (°),yaw_rate\n1,2,90,5\n"}) {
    EXPECT_THAT(Must(ReadWithYaws(variant)).yaws,
                testing::ElementsAre(testing::DoubleNear(M_PI / 2, 1e-4)))
        << variant;
  }
  EXPECT_TRUE(Must(ReadWithYaws("x,y,speed\n1,2,3\n")).yaws.empty());
  EXPECT_TRUE(IsInvalid(ReadWithYaws("x,y,yaw\n1,2,90\n"),
                        "p.csv:2: the yaw is 90, which looks like degrees"));
  EXPECT_TRUE(IsInvalid(ReadWithYaws("x,y,yaw\n1,2,0\n1,3,\n"), "p.csv:3: "));
  EXPECT_TRUE(IsInvalid(ReadWithYaws("x,y,yaw,theta\n1,2,0,0\n"), "could be the yaw"));
  EXPECT_TRUE(IsInvalid(ReadWithYaws("x,y,qz,qw\n1,2,0,1\n"), "cannot read the column"));
  // A disc needs no yaws, so it is not refused for them.
  EXPECT_EQ(Must(ReadCsv("x,y,yaw,theta\n1,2,n/a,90\n")).size(), 1);
}

TEST(PointsCsv, NeverGuesses) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"x,y\n1,5,2,5\n", "p.csv:2: this row has 4 columns"},
      {"7,1.5,2\n", "p.csv:1: this row has 3 columns: add a header"},
      {"lat,lon\n1,2\n", "p.csv:2: the line above"},
      {"1.5,oops\n3,4\n", "p.csv:1: "},
      {"x,y\n1,2\n3\n", "p.csv:3: this row has 1 columns"},
      {"x,y\n#DIV/0!,2\n", "p.csv:2: x is \"#DIV/0!\""},
      {"x,y\n1,nan\n", "p.csv:2: y is \"nan\""},
      {"x,y\n\"1,234\",2\n", "p.csv:2: \"1,234\" could have"},
      {"x;y\n1.234;2,5\n", "p.csv:2: y is \"2,5\""},
      {"x,y,X\n1,2,3\n", "p.csv:1: two columns"},
      {"just words\n", "found neither"}};
  for (const auto& [text, message] : cases) EXPECT_TRUE(IsInvalid(ReadCsv(text), message)) << text;
}

}  // namespace
}  // namespace warpmap::test
