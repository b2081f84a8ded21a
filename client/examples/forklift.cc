// Asks whether a forklift, 1.4 m long and 0.7 m wide, can drive through a door of the simulated
// office, and how likely it is to scrape the frame when its pose is a little off.
#include <warpmap/client.h>

#include <iostream>
#include <numbers>

int Fail(const warpmap::Error& error) {
  std::cerr << error.message << '\n';
  return 1;
}

int main(int argc, char** argv) {
  auto client = warpmap::Client::Connect({.server = argc > 1 ? argv[1] : "127.0.0.1:50051"});
  if (!client) return Fail(client.error());

  constexpr double kSouth = -std::numbers::pi / 2;
  std::vector<warpmap::PosePath> paths(40);  // Candidates, 10 cm apart.
  for (int i = 0; i < 40; ++i) paths[i] = {{0.1 * i, 6.25, kSouth}, {0.1 * i, 4.2, kSouth}};
  auto checked = client->CheckPosePaths(
      paths, {.footprint = {{-0.5, -0.35}, {0.9, -0.35}, {0.9, 0.35}, {-0.5, 0.35}},
              .pose_covariance = warpmap::CovarianceFromDeviations(0.05, 0.05, 0.01)});
  if (!checked) return Fail(checked.error());

  std::cout.precision(2);
  for (size_t i = 0; i < paths.size(); ++i) {
    const warpmap::PathCheck& check = checked->checks[i];
    if (!check.safe) continue;
    std::cout << "x = " << paths[i][0].x << ": clearance " << check.clearance
              << " m, collision probability " << check.collision_probability.value_or(1) << '\n';
  }
}
