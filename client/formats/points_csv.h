#pragma once

#include <warpmap/pose.h>
#include <warpmap/result.h>

#include <vector>

#include "client/formats/input.h"

namespace warpmap::formats {

/// Reads a table of x and y as people and spreadsheets save it; docs/formats.md has the rules.
/// Whatever could be read in two ways is an error that names the line.
Result<std::vector<Point>> ReadPointsCsv(Input& input);

struct Waypoints {
  std::vector<Point> points;
  std::vector<double> yaws;  ///< Radians, one for each point; none if the table has no such column.
};

/// The same, and also a column that the header names as the yaw.
Result<Waypoints> ReadWaypointsCsv(Input& input);

}  // namespace warpmap::formats
