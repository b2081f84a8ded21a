"""The planning calls, in a round room with a marked wall whose face is at x = 1."""

import math
import unittest

import numpy as np
from harness import RADIUS, ClientTest, rectangle, room_scan, warpmap
from numpy.testing import assert_allclose, assert_array_equal

CELL = 0.1
FAR = (20, 20)  # Unseen.
BOLD = warpmap.Caution(allow_unknown=True)
PLANK = rectangle(-0.8, -0.1, 0.8, 0.1)
AHEAD_AND_LEFT = warpmap.Beams(angle_min=0, angle_increment=math.pi / 2, count=2, range_max=5)


class Planning(ClientTest):
    def setUp(self):
        super().setUp()
        self.client = self.start_with_room()
        self.client.add_mark("wall", rectangle(1.01, -0.99, 1.49, 0.99))

    def test_a_disc_stops_its_radius_before_the_wall(self):
        checks = self.client.check_paths([[(0, 0), (0.5, 0)], [(-1, 0.5), (2, 0.5)]], radius=0.3)
        self.assertEqual(checks.version, 6)
        assert_array_equal(checks.safe, [True, False])
        assert_allclose(checks.clearance, [0.2, 0], atol=0.01)
        assert_allclose(checks.first_unsafe, [(math.nan, math.nan), (0.7, 0.5)], atol=0.01)
        assert_allclose(checks.first_unsafe_distance, [math.inf, 1.7], atol=0.01)
        self.assertAlmostEqual(checks.max_probability[1], 1, places=5)
        self.assertIsNone(checks.collision_probability)

    def test_unknown_space_blocks_unless_it_is_allowed(self):
        checks = self.client.check_paths([[FAR]], radius=0.3)
        self.assertEqual((checks.safe[0], checks.unknown_share[0]), (False, 1))
        self.assertTrue(self.client.check_paths([[FAR]], radius=0.3, caution=BOLD).safe[0])

    def test_a_plank_fits_beside_the_wall_only_when_turned_along_it(self):
        path = [(0.5, -0.2), (0.5, 0.2)]
        checks = self.client.check_paths([path] * 3, footprint=PLANK,
                                         yaws=[[0, 0], [math.pi / 2] * 2, None])
        assert_array_equal(checks.safe, [False, True, True])
        assert_allclose(checks.clearance[1:], 1 - 0.5 - 0.1, atol=0.02)

    def test_a_robot_one_deviation_from_the_wall_hits_it_one_time_in_six(self):
        checks = self.client.check_paths([[(0.5, 0)]], radius=0.3,
                                         pose_covariance=np.diag([0.2**2, 0, 0]))
        assert_allclose(checks.collision_probability, [0.159], atol=0.06)

    def test_a_zero_is_not_taken_for_the_default(self):
        client, here = self.client, [(0.5, 0)]
        timid = warpmap.Caution(threshold=0)
        self.assertFalse(client.check_paths([here], radius=0.1, caution=timid).safe[0])
        assert_allclose(client.check_paths([here], radius=0, max_clearance=0).clearance, 0,
                        atol=1e-9)
        self.assertEqual(client.find_obstacles(here, max_distance=0).distance[0], math.inf)
        assert_allclose(client.query_distances(here, max_distance=0).distance, 0, atol=1e-9)

    def test_the_nearest_obstacle_is_the_centre_of_a_cell(self):
        nearest = self.client.find_obstacles([(0.5, 0.25), FAR])
        assert_allclose(nearest.distance, [0.55, math.inf])
        assert_allclose(nearest.place, [(1.05, 0.25), (math.nan, math.nan)])

    def test_distances_are_signed_and_rise_away_from_the_wall(self):
        answer = self.client.query_distances([(0.5, 0), (1.1, 0), (0.2, 0)])
        assert_allclose(answer.distance, [0.5, -0.1, 0.8], atol=0.02)
        assert_allclose(answer.gradient, [(-1, 0)] * 3, atol=0.05)

    def test_a_region_of_distances_agrees_with_its_cells_centres(self):
        grid = self.client.query_distance_region((-14, -1, 2, 0.5), caution=BOLD, max_distance=2)
        self.assertEqual(grid.distance.shape, (15, 160))
        centres = np.stack(np.meshgrid(grid.frame.x, grid.frame.y), axis=-1).reshape(-1, 2)
        points = self.client.query_distances(centres, caution=BOLD, max_distance=2)
        assert_allclose(grid.distance.ravel(), points.distance, atol=1e-3)
        self.assertEqual(grid.distance.max(), 2)

    def test_rays_stop_at_walls_and_at_unknown_space(self):
        poses = [(0, 0, 0), (*FAR, 0), (0, 0, math.pi)]
        rays = self.client.cast_rays(poses, AHEAD_AND_LEFT)
        assert_allclose(rays.ranges, [(1, RADIUS), (0, 0), (RADIUS, RADIUS)], atol=CELL)
        assert_array_equal(rays.stops[:, 0], [warpmap.RayStop.OBSTACLE, warpmap.RayStop.UNKNOWN,
                                              warpmap.RayStop.OBSTACLE])
        rays = self.client.cast_rays(poses, AHEAD_AND_LEFT, caution=BOLD, through_marks=True)
        assert_allclose(rays.ranges[:, 0], [RADIUS, 5, RADIUS], atol=CELL)
        self.assertEqual(rays.stops[1, 0], warpmap.RayStop.NOTHING)

    def test_an_open_side_is_a_frontier_and_worth_a_look(self):
        client = self.connect(map="half")
        self.push(client, [room_scan(ranges=np.full(181, RADIUS))] * 5)  # Only y > 0.
        frontiers = client.find_frontiers()
        assert_allclose(frontiers.goal[0], (0, 0), atol=0.5)
        assert_allclose(frontiers.length[0], 2 * RADIUS, rtol=0.2)
        assert_allclose(frontiers.bounds[0], (-RADIUS, 0, RADIUS, 0), atol=0.5)
        self.assertEqual(client.find_frontiers((-1, 1, 1, 2)).goal.shape, (0, 2))
        fan = warpmap.Beams(angle_min=-0.5, angle_increment=0.01, count=101, range_max=2)
        known, unseen = client.score_views([(0, 0.3, math.pi / 2), (0, 0.3, -math.pi / 2)],
                                           fan).gain
        self.assertGreater(unseen, max(2 * known, 0))

    def test_nothing_asked_gives_empty_arrays(self):
        client = self.client
        self.assertEqual(client.check_paths([], radius=1).first_unsafe.shape, (0, 2))
        self.assertEqual(client.find_obstacles([]).place.shape, (0, 2))
        self.assertEqual(client.query_distances([]).gradient.shape, (0, 2))
        self.assertEqual(client.cast_rays([], AHEAD_AND_LEFT).ranges.shape, (0, 2))
        self.assertEqual(client.score_views([], AHEAD_AND_LEFT).gain.shape, (0,))

    def test_bad_arguments_are_named(self):
        path = [(0, 0), (0.5, 0)]
        for words, options in [
                ("either", {}), ("either", {"radius": 1, "footprint": PLANK}),
                ("at least 3 corners", {"footprint": []}), ("radius is -1", {"radius": -1}),
                ("radius is nan", {"radius": math.nan}),
                ("each of 2 waypoints", {"footprint": PLANK, "yaws": [[]]}),
                ("each of 1 paths", {"footprint": PLANK, "yaws": [0, 0]}),
                ("6 x 6", {"radius": 1, "pose_covariance": np.eye(6)}),
                ("True or False", {"radius": 1, "caution": warpmap.Caution(allow_unknown="no")})]:
            with self.assertRaisesRegex(warpmap.InvalidArgumentError, words):
                self.client.check_paths([path], **options)
        with self.assertRaisesRegex(warpmap.InvalidArgumentError, r"paths\[0\] has the shape"):
            self.client.check_paths(path, radius=1)
        for words, count in ("limits.max_points", 100_001), ("in parts", 300_000):
            with self.assertRaisesRegex(warpmap.ResourceExhaustedError, words):
                self.client.find_obstacles(np.zeros((count, 2)))


class OlderServer(ClientTest):
    def test_an_answer_that_ignores_the_footprint_is_refused(self):
        self.start_mock(CheckPaths=lambda _: {"checks": [{"safe": True}]})
        client = self.connect()
        self.assertTrue(client.check_paths([[FAR]], radius=1).safe[0])
        for options in {"footprint": PLANK}, {"radius": 1, "pose_covariance": np.zeros((3, 3))}:
            with self.assertRaisesRegex(warpmap.UnimplementedError, "too old"):
                client.check_paths([[FAR]], **options)
        with self.assertRaisesRegex(warpmap.UnimplementedError, "too old"):
            client.query_distances([FAR])


if __name__ == "__main__":
    unittest.main(verbosity=2)
