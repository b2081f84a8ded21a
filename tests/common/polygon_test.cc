#include "common/polygon.h"

#include <set>

#include "common/marks.h"
#include "common/support/random.h"
#include "tests/support/results.h"

namespace warpmap::test {
namespace {

using CellSet = std::set<std::pair<int64_t, int64_t>>;

CellSet CellsOver(const std::vector<Point>& polygon, double resolution) {
  CellSet cells;
  ForEachCellRun(polygon, resolution, [&](const CellRun& run) {
    for (int64_t column = run.first; column <= run.last; ++column) cells.emplace(column, run.row);
  });
  return cells;
}

/// The area of a polygon inside a unit square, by clipping it (Sutherland and Hodgman 1974).
double AreaInCell(std::vector<Point> polygon, int column, int row) {
  for (const auto& [a, b, c] : {std::array{1, 0, -column}, std::array{-1, 0, column + 1},
                                std::array{0, 1, -row}, std::array{0, -1, row + 1}}) {
    std::vector<Point> kept;
    for (size_t i = 0; i < polygon.size(); ++i) {
      const Point& p = polygon[i];
      const Point& q = polygon[(i + 1) % polygon.size()];
      const double from = a * p.x + b * p.y + c;
      const double to = a * q.x + b * q.y + c;
      if (from >= 0) kept.push_back(p);
      const double share = from / (from - to);
      if (from * to < 0) kept.push_back({std::lerp(p.x, q.x, share), std::lerp(p.y, q.y, share)});
    }
    polygon = kept;
  }
  return AreaOf(polygon);
}

TEST(Polygon, CoversTheCellsThatItOverlapsAndNoneThatItBordersOn) {
  EXPECT_EQ(CellsOver({{0.1, 0.2}, {0.3, 0.2}, {0.3, 0.3}, {0.1, 0.3}}, 0.1),
            (CellSet{{1, 2}, {2, 2}}));
  // It holds no cell's centre.
  EXPECT_EQ(CellsOver({{-0.11, 0.01}, {0.05, 0.01}, {0.05, 0.02}}, 0.1),
            (CellSet{{-2, 0}, {-1, 0}, {0, 0}}));
  EXPECT_EQ(
      CellsOver({{500000, 5e6}, {500000.1, 5e6}, {500000.1, 5000000.1}, {500000, 5000000.1}}, 0.1),
      (CellSet{{5'000'000, 50'000'000}}));

  Random random(1);
  for (int trial = 0; trial < 200; ++trial) {
    // Stars are concave. Every other one has its corners on the cells' borders and centres.
    std::vector<Point> star;
    for (int corner = 0; corner < 9; ++corner) {
      const double reach = random.Uniform(2, 9);
      const auto snap = [&](double value) {
        return trial % 2 == 0 ? value : std::round(2 * value) / 2;
      };
      star.push_back({snap(reach * std::cos(0.7 * corner)), snap(reach * std::sin(0.7 * corner))});
    }
    ASSERT_TRUE(CheckPolygon(star));
    const CellSet cells = CellsOver(star, 1);
    for (int i = 0; i < 400; ++i) {
      const auto [column, row] = std::pair(i % 20 - 10, i / 20 - 10);
      const double area = AreaInCell(star, column, row);
      const bool is_unclear = area > 1e-12 && area < 1e-4;
      ASSERT_TRUE(is_unclear || cells.contains({column, row}) == (area > 1e-12))
          << trial << " " << i;
    }
  }
}

TEST(Polygon, AMarkIsRefusedWithTheCause) {
  const auto check = [](std::vector<Point> polygon, const std::string& label = "") {
    return CheckMark({MarkKind::kWall, WithoutRepeatedCorners(std::move(polygon)), label});
  };
  EXPECT_TRUE(check({{0, 0}, {0, 2}, {0, 2}, {1, 2}, {2, 2}, {2, 0}, {1, 1}, {0, 0}}));
  // Two edges of this U lie on one line, and do not meet.
  EXPECT_TRUE(check({{0, 0}, {3, 0}, {3, 2}, {2, 2}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {2, 2}, {2, 0}, {0, 2}}), "crosses itself"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {4, 0}, {4, 2}, {2, 0}, {0, 2}}), "crosses itself"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {4, 0}, {2, 0}, {2, 2}}), "crosses itself"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {1, 1}, {0, 0}}), "at least 3"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {1, 1}, {2, 2}}), "no area"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {1, NAN}, {2, 0}}), "(1, nan)"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {1e9, 1}, {2, 2}}), "within 1e+08 m"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {1, 0}, {0, 1}}, "two\nlines"), "control characters"));
  EXPECT_TRUE(IsInvalid(check({{0, 0}, {1, 0}, {0, 1}}, std::string(129, 'x')), "128 bytes"));
  std::vector<Point> circle;
  circle.reserve(1001);
  for (int i = 0; i < 1001; ++i) circle.push_back({std::cos(i / 160.0), std::sin(i / 160.0)});
  EXPECT_TRUE(IsInvalid(check(circle), "the limit is 1000"));
  circle.pop_back();
  EXPECT_TRUE(check(circle));
}

}  // namespace
}  // namespace warpmap::test
