#include <png.h>

#include <nlohmann/json.hpp>

#include "common/map_picture.h"
#include "tests/support/results.h"
#include "tests/support/scenes.h"
#include "tests/support/server.h"

namespace warpmap::test {
namespace {

using testing::HasSubstr;

/// A map at UTM-sized coordinates, in several pieces each way, with a gap between its two parts.
class Exports : public testing::Test {
 protected:
  void SetUp() override {
    std::vector<Scan> scans = OfficeDrive(150).corrected;
    scans.push_back(Look(Room(), {}, 150));
    scans.back().pose.y = 50;
    for (Scan& scan : scans)
      scan.pose = {scan.pose.x + 500000.3, scan.pose.y + 9300000, scan.pose.yaw};
    Push(server.Connect(), scans);
    cells = Cells(server.Connect());
  }

  /// Returns the file's path.
  std::string Export(const std::string& name, const Words& flags = {}) const {
    const Finished exported = server.Cli(Words{"export", server.files / name} + flags);
    EXPECT_EQ(exported.code, 0) << exported.err;
    return server.files / name;
  }

  Server server;
  Grid cells;
};

TEST_F(Exports, ARosMapReloadsByMapServersRules) {
  // Loaded by a real YAML parser, from a name that needs quoting.
  const Finished parsed =
      Execute({WARPMAP_PYTHON, "-c",
               "import json, sys, yaml; print(json.dumps(yaml.safe_load(open(sys.argv[1]))))",
               Export("floor: #1.yaml")});
  const auto yaml = nlohmann::json::parse(parsed.out);
  ASSERT_EQ(yaml["image"], "floor: #1.pgm");
  EXPECT_EQ(yaml["origin"][0], cells.frame.Origin().x);
  EXPECT_EQ(yaml["origin"][1], cells.frame.Origin().y);
  EXPECT_EQ(yaml["resolution"], 0.1);
  std::istringstream pgm(Slurp(server.files / "floor: #1.pgm"));
  std::string header;
  size_t width = 0;
  size_t height = 0;
  pgm >> header >> width >> height >> header;
  pgm.get();
  ASSERT_EQ(std::pair(width, height), std::pair(cells.frame.width, cells.frame.height));
  for (size_t i = 0; i < width * height; ++i) {
    const double reloaded = (255 - pgm.get()) / 255.0;
    const float probability = cells.At(i % width, height - 1 - i / width).probability;
    if (probability <= 0.5F || probability >= 0.65F) {
      ASSERT_EQ(reloaded > yaml["occupied_thresh"].get<double>(), probability > 0.5F);
    }
    ASSERT_EQ(reloaded < yaml["free_thresh"].get<double>(), probability < 0.196F);
  }
}

TEST(RosMap, ALocalisersHaloIsUnknownButEveryWallStays) {
  const Server server;
  std::vector<Scan> scans;
  for (int i = 0; i < 100; ++i) {
    scans.push_back(Look(Room(), Compose({0, 0, i * 0.063}, {1.5, 0, 1.6}), i));
    scans.back().covariance = CovarianceFromDeviations(0.4, 0.3, 0.25);
  }
  Push(server.Connect(), scans);
  ASSERT_EQ(server.Cli({"export", server.files / "m.yaml", "--region=-8,-8,8,8"}).code, 0);
  const std::string file = Slurp(server.files / "m.pgm");
  const std::string pixels = file.substr(file.size() - size_t{160} * 160);
  const Grid grid = Cells(server.Connect());
  const auto faint = std::count_if(grid.cells.begin(), grid.cells.end(),
                                   [](const Occupancy& cell) { return cell.probability > 0.5F; });
  EXPECT_LT(std::count(pixels.begin(), pixels.end(), '\0'), 0.8 * static_cast<double>(faint));
  // Each row through the room meets an occupied cell within a metre of both walls.
  for (size_t row = 55; row < 105; ++row) {
    for (const size_t wall : {40, 120}) {
      EXPECT_NE(pixels.substr(row * 160 + wall - 10, 20).find('\0'), std::string::npos) << row;
    }
  }
}

TEST_F(Exports, AnArrayLoadsInNumpyWithEveryCellInPlace) {
  const Finished loaded =
      Execute({WARPMAP_PYTHON, "-c",
               "import numpy, sys; a = numpy.load(sys.argv[1]); print(*a.shape, file=sys.stderr); "
               "sys.stdout.buffer.write(a.astype('f4').tobytes())",
               Export("map.npy")});
  EXPECT_EQ(loaded.err,
            std::to_string(cells.frame.height) + " " + std::to_string(cells.frame.width) + " 3\n");
  std::vector<float> expected;
  for (const Occupancy& cell : cells.cells)
    expected.insert(expected.end(), {cell.mean, cell.variance, cell.probability});
  EXPECT_TRUE(loaded.out == std::string_view(reinterpret_cast<const char*>(expected.data()),
                                             4 * expected.size()));
  EXPECT_EQ(nlohmann::json::parse(Slurp(server.files / "map.npy.json"))["origin"][1],
            cells.frame.Origin().y);
}

/// The red of each pixel, row by row from the top.
std::vector<uint8_t> RedOf(const std::string& path) {
  png_image image{};
  image.version = PNG_IMAGE_VERSION;
  png_image_begin_read_from_file(&image, path.c_str());
  image.format = PNG_FORMAT_RGB;
  std::vector<Colour> colours(size_t{image.width} * image.height);
  png_image_finish_read(&image, nullptr, colours.data(), 0, nullptr);
  std::vector<uint8_t> reds(colours.size());
  for (size_t i = 0; i < reds.size(); ++i) reds[i] = colours[i].red;
  return reds;
}

TEST_F(Exports, APictureShowsTheLayerTheRegionAndTheRouteAskedFor) {
  const std::vector<uint8_t> reds = RedOf(Export("map.png"));
  ASSERT_EQ(reds.size(), cells.cells.size());
  for (size_t i = 0; i < reds.size(); ++i) {
    const Occupancy& cell =
        cells.At(i % cells.frame.width, cells.frame.height - 1 - i / cells.frame.width);
    ASSERT_NEAR(reds[i], cell.observed ? 255 * (1 - cell.probability) : 176, 1.5);
  }
  EXPECT_NE(RedOf(Export("variance.png", {"--layer", "variance"})), reds);
  // The route starts 1.8 m from the office's west wall, 6.25 m up, and heads east.
  const Words corner = {"--region", "500001.8,9300006,500002.2,9300006.5", "--trajectory"};
  const std::vector<uint8_t> route = RedOf(Export("route.png", corner));
  ASSERT_EQ(route.size(), 4 * 5);
  EXPECT_EQ(route[2 * 4 + 1], 230);
  EXPECT_GT(route[1], 250);
}

TEST_F(Exports, ScansReplayIntoTheSameMap) {
  EXPECT_EQ(server.Cli({"replay", Export("scans.jsonl"), "--map", "copy"}).code, 0);
  EXPECT_TRUE(SameMap(Cells(server.Connect("copy")), cells));
  const std::string far = Slurp(Export("far.jsonl", {"--region", "499990,9300040,500010,9300060"}));
  EXPECT_EQ(std::count(far.begin(), far.end(), '\n'), 1);
}

TEST(Export, AFailureLeavesAnOlderFileAlone) {
  const Server server;
  const std::string old = server.files.Write("map.png", "old");
  EXPECT_THAT(server.Cli({"export", old}).err, HasSubstr("the map is empty"));
  EXPECT_EQ(Slurp(old), "old");
  EXPECT_THAT(server.Cli({"export", server.files / "map.tiff"}).err, HasSubstr("must end in"));
  EXPECT_THAT(server.Cli({"export", server.files / "no/map.jsonl"}).err, HasSubstr("cannot write"));
}

}  // namespace
}  // namespace warpmap::test
