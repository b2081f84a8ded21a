#include "common/map_picture.h"

#include <algorithm>
#include <cmath>
#include <span>

namespace warpmap {
namespace {

constexpr int kDarkestShade = 252;
constexpr std::array<Colour, 2> kWhiteToBlack = {{{255, 255, 255}, {0, 0, 0}}};
constexpr std::array<Colour, 3> kBlueToYellow = {{{0, 34, 78}, {124, 123, 120}, {254, 232, 56}}};

Colour Blend(std::span<const Colour> stops, double share) {
  const double place = share * static_cast<double>(stops.size() - 1);
  const size_t low = std::min(static_cast<size_t>(place), stops.size() - 2);
  const auto mix = [&](uint8_t Colour::*channel) {
    return static_cast<uint8_t>(std::lround(
        std::lerp(stops[low].*channel, stops[low + 1].*channel, place - static_cast<double>(low))));
  };
  return {mix(&Colour::red), mix(&Colour::green), mix(&Colour::blue)};
}

}  // namespace

Picture BlankPicture(const GridFrame& frame, Layer layer) {
  Picture picture = {frame.width, frame.height};
  for (int shade = 0; shade <= kDarkestShade; ++shade) {
    const double share = static_cast<double>(shade) / kDarkestShade;
    picture.palette[shade] =
        layer == Layer::kProbability ? Blend(kWhiteToBlack, share) : Blend(kBlueToYellow, share);
  }
  picture.palette[kUnseenPixel] = {176, 190, 204};
  picture.palette[kTrajectoryPixel] = {230, 97, 0};
  picture.palette[kPathPixel] = {0, 90, 255};
  picture.pixels.assign(frame.width * frame.height, kUnseenPixel);
  return picture;
}

uint8_t Shade(const Occupancy& cell, Layer layer) {
  if (!cell.observed) return kUnseenPixel;
  // The root spreads out the small variances, where most of a map lies.
  const float share = layer == Layer::kProbability ? cell.probability : std::sqrt(cell.variance);
  return static_cast<uint8_t>(std::lround(std::clamp(share, 0.0F, 1.0F) * kDarkestShade));
}

void DrawLine(const Point& from, const Point& to, const GridFrame& frame, uint8_t pixel,
              Picture& picture) {
  const Point origin = frame.Origin();
  const std::array<double, 2> start = {(from.x - origin.x) / frame.resolution,
                                       (from.y - origin.y) / frame.resolution};
  const std::array<double, 2> span = {(to.x - from.x) / frame.resolution,
                                      (to.y - from.y) / frame.resolution};
  const std::array<double, 2> size = {static_cast<double>(frame.width),
                                      static_cast<double>(frame.height)};
  // Clipped first, so that a jump across the world costs no more than the picture.
  double enter = 0;
  double leave = 1;
  for (size_t axis = 0; axis < 2; ++axis) {
    if (span[axis] == 0) continue;
    const double low = -start[axis] / span[axis];
    const double high = (size[axis] - start[axis]) / span[axis];
    enter = std::max(enter, std::min(low, high));
    leave = std::min(leave, std::max(low, high));
  }
  if (enter > leave || !(std::hypot(span[0], span[1]) < 1e12)) return;
  const auto steps = std::lround(2 * (leave - enter) * std::hypot(span[0], span[1])) + 1;
  for (int64_t step = 0; step <= steps; ++step) {
    const double t =
        std::lerp(enter, leave, static_cast<double>(step) / static_cast<double>(steps));
    const double x = start[0] + t * span[0];
    const double y = start[1] + t * span[1];
    if (x < 0 || y < 0 || x >= size[0] || y >= size[1]) continue;
    const size_t row = frame.height - 1 - static_cast<size_t>(y);
    picture.pixels[row * frame.width + static_cast<size_t>(x)] = pixel;
  }
}

}  // namespace warpmap
