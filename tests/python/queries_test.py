"""Points and regions as arrays."""

import io
import math
import threading
import unittest

import numpy as np
from harness import BOX, RADIUS, ClientTest, rectangle, room_scan, warpmap
from numpy.testing import assert_allclose, assert_array_equal


class Queries(ClientTest):
    def assert_as_printed(self, answer, *query):
        """The `warpmap` command reads the same bytes with generated C++ code."""
        printed = np.genfromtxt(io.StringIO(self.warpmap("query", *query)), delimiter=",",
                                names=True)
        values = answer(np.column_stack([printed["x"], printed["y"]]))
        self.assertTrue(values.observed.any() and not values.observed.all())
        for name in "probability", "mean", "variance", "observed":
            assert_allclose(getattr(values, name), printed[name], atol=1e-4, err_msg=name)

    def test_points_are_free_inside_occupied_on_the_wall_and_unseen_beyond(self):
        answer = self.start_with_room().query_points([(1, 0), (RADIUS, 0), (9, 0)])
        self.assertEqual(answer.version, 5)
        self.assertEqual(answer.probability.dtype, np.float32)
        assert_array_equal(np.sign(answer.probability - 0.5), [-1, 1, 0])
        assert_array_equal(answer.observed, [True, True, False])

    def test_points_match_the_command(self):
        client = self.start_with_room()
        np.savetxt(self.files / "points", np.random.default_rng(1).uniform(-4, 4, (200, 2)),
                   fmt="%.2f", delimiter=",")
        self.assert_as_printed(client.query_points, "--points", self.files / "points")

    def test_a_region_of_many_tiles_matches_the_command(self):
        client = self.start_with_room("--resolution", "0.04")
        client.add_mark("wall", rectangle(1, -2, 2, -1.5))  # So that no flip goes unnoticed.
        grid = client.query_region((-4, -3, 2, 4))
        self.assertEqual(grid.probability.shape, (7 / 0.04, 6 / 0.04))
        assert_allclose(grid.frame.bounds, (-4, -3, 2, 4))
        assert_allclose((grid.frame.x[0], grid.frame.y[-1]), (-3.98, 3.98))
        self.assertEqual((grid.version, grid.identity), (6, client.info().identity))
        self.assert_as_printed(grid.lookup, "--region=-4,-3,2,4")

    def test_a_lookup_outside_the_grid_is_unseen(self):
        grid = self.start_with_room().query_region((0, 0, 1, 1))
        assert_array_equal(grid.lookup([(0, 0), (-0.01, 0), (0, 1), (1e308, 0)]).observed,
                           [True, False, False, False])

    def test_pooling_and_marks_choose_the_cells(self):
        client = self.start_with_room()
        self.assertEqual(client.query_region(BOX, pooling=4).frame.resolution, 0.4)
        client.add_mark("wall", rectangle(1, 0, 1.5, 0.5))
        client.add_mark("keep-out", rectangle(-1.5, 0, -1, 0.5))
        for marks, occupied in ("none", [0, 0]), ("walls", [1, 0]), ("all", [1, 1]):
            cells = client.query_region(marks=marks).lookup([(1.2, 0.2), (-1.2, 0.2)])
            assert_array_equal(cells.probability > 0.5, occupied, marks)

    def test_nothing_asked_and_nothing_seen_give_empty_arrays(self):
        self.start()
        client = self.connect()
        for nothing in [], np.empty((0, 2)):
            self.assertEqual(client.query_points(nothing).probability.shape, (0,))
        grid = client.query_region()
        self.assertEqual(grid.probability.shape, (0, 0))
        assert_array_equal(grid.lookup([(0, 0)]).probability, [0.5])

    def test_any_layout_of_points_gives_the_same(self):
        client = self.start_with_room()
        points = np.array([[1, 0], [0, 3], [5, 2]])
        expected = client.query_points(points.tolist()).mean
        for same in (points, points.astype(">f4"), np.asfortranarray(points, float),
                     points.astype(object), np.repeat(points, 2, axis=1)[:, ::2]):
            assert_array_equal(client.query_points(same).mean, expected)

    def test_a_million_points_come_from_one_version_of_a_changing_map(self):
        client = self.start_with_room()
        done = threading.Event()

        def flicker():
            while not done.is_set():
                client.remove_mark(client.add_mark("wall", rectangle(-1, -1, 1, 1)).id)

        thread = threading.Thread(target=flicker)
        thread.start()
        try:
            self.eventually(lambda: client.info().version > 5)
            answer = client.query_points(np.tile([(0, 0), (9, 9), (9, 9)], (333_334, 1)))
        finally:
            done.set()
            thread.join()
        rows = answer.probability.reshape(333_334, 3)
        self.assertTrue((rows == rows[0]).all())
        # The wall stands in the versions 6, 8, 10 and so on.
        assert_array_equal(np.sign(rows[0] - 0.5), [1 if answer.version % 2 == 0 else -1, 0, 0])

    def test_bad_arguments_are_named(self):
        client = self.start_with_room()
        for words, xy in [(r"shape \(2,\).*in a list", (1, 2)), (r"shape \(1, 3\)", [(1, 2, 3)]),
                          (r"xy\[1, 0\] is nan", [(0, 0), (math.nan, 0)]),
                          ("is inf", [(0, math.inf)]), ("equal length", [(1, 2), (3,)]),
                          ("real numbers", [("1", "2")]), ("real numbers", [(1j, 0)]),
                          ("real numbers", [(None, 0)]), ("real numbers", [(10**400, 0)]),
                          ("real numbers", None), ("masked", np.ma.masked_equal([(1, 2)], 2))]:
            with self.assertRaisesRegex(warpmap.InvalidArgumentError, words):
                client.query_points(xy)
        for words, options in [("x0 <= x1", {"region": (1, 0, 0, 1)}),
                               ("shape", {"region": (0, 0, 1)}), ("pooling", {"pooling": 0}),
                               ("pooling", {"pooling": 1.5}), ("'walls'", {"marks": "wall"})]:
            with self.assertRaisesRegex(warpmap.InvalidArgumentError, words):
                client.query_region(**options)
        with self.assertRaisesRegex(warpmap.ResourceExhaustedError, "80 x 80 cells"):
            client.query_region(BOX, max_cells=80 * 80 - 1)
        with self.assertRaisesRegex(warpmap.NotFoundError, "absent"):
            self.connect(map="absent").query_points(np.zeros((20_000, 2)))

    def test_an_answer_that_does_not_fit_is_refused(self):
        frame = {"resolution": 1, "width": 2, "height": 2}
        self.start_mock(
            QueryPoints=lambda _: {"values": {"probability": [bytes(4)]}},
            QueryRegion=lambda _: iter([{"frame": frame},
                                        {"tile": {"frame": {**frame, "first_row": -2}}}]))
        with self.assertRaisesRegex(warpmap.InternalError, "incomplete"):
            self.connect().query_points([(0, 0), (1, 1)])
        with self.assertRaisesRegex(warpmap.InternalError, "outside the region"):
            self.connect().query_region()

    def test_the_first_calls_after_a_restart_work(self):
        reader = self.start_with_room()
        bulk_reader, editor = self.connect(), self.connect()
        self.kill()
        self.start()
        self.assertEqual(reader.query_region(BOX).version, 5)
        self.assertEqual(bulk_reader.query_points(np.zeros((50_000, 2))).version, 5)
        self.assertEqual(editor.add_mark("wall", rectangle(0, 0, 1, 1)).version, 6)

    def test_a_client_that_has_seen_the_server_gone_finds_it_again(self):
        client = self.start_with_room()
        self.kill()
        with self.assertRaisesRegex(warpmap.UnavailableError, f"cannot reach .* {self.address}"):
            client.query_points([])
        self.start()
        self.assertEqual(self.push(client, [room_scan()]), 6)


if __name__ == "__main__":
    unittest.main(verbosity=2)
