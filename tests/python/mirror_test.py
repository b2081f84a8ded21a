"""A mirror equals the map, or says why it does not."""

import threading
import unittest

import numpy as np
from harness import BOX, ClientTest, rectangle, room_scan, warpmap
from numpy.testing import assert_array_equal

WALL = rectangle(1, 0, 1.5, 0.5)


class Mirrors(ClientTest):
    def setUp(self):
        super().setUp()
        self.client = self.start_with_room()

    def assert_equals_the_map(self, grid, region=BOX, **options):
        queried = self.client.query_region(region, **options)
        self.assertTrue(queried.observed.any())
        for name in "version", "identity", "frame", "probability", "mean", "variance", "observed":
            assert_array_equal(getattr(grid, name), getattr(queried, name), name)

    def test_it_follows_scans_marks_removals_and_rebuilds(self):
        client, region = self.client, (-2.35, -3.15, 3.95, 1.05)  # It cuts through tiles.
        for options in {}, {"pooling": 3, "marks": "all"}:
            with client.mirror_region(region, period=0, **options) as mirror:
                self.assert_equals_the_map(mirror.latest(), region, **options)
                for change in (lambda: self.push(client, [room_scan(ranges=[3.4] * 360)]),
                               lambda: client.add_mark("keep-out", WALL).version,
                               lambda: client.remove_scans([("robot", client.next_seq("robot") - 1)
                                                            ]).version):
                    self.assert_equals_the_map(mirror.wait_for(change()), region, **options)
        with client.mirror_region(BOX) as mirror:
            self.warpmap("rebuild", "--resolution", "0.04")
            self.assert_equals_the_map(mirror.wait_for(client.info().version))

    def test_a_version_that_is_held_never_changes(self):
        with self.client.mirror_region(BOX) as mirror:
            held = mirror.latest().probability
            before = held.copy()
            after = mirror.wait_for(self.client.add_mark("wall", WALL).version).probability
        assert_array_equal(held, before)
        self.assertTrue((after != before).any())
        with self.assertRaisesRegex(ValueError, "read-only"):
            held[0, 0] = 1

    def test_the_callback_is_told_every_part_that_changed(self):
        updates = []
        with self.client.mirror_region(BOX, on_update=lambda *both: updates.append(both)) as mirror:
            mirror.wait_for(self.client.add_mark("wall", WALL).version)
        (first, whole), (second, parts) = updates
        self.assertEqual(whole, [first.frame])
        named = np.zeros((80, 80), bool)
        for part in parts:
            named[part.first_row + 40:, part.first_column + 40:][:part.height, :part.width] = True
        self.assertTrue(named.any() and not named.all())
        assert_array_equal(first.mean[~named], second.mean[~named])

    def test_it_tells_of_an_outage_and_catches_up_after_the_restart(self):
        with self.client.mirror_region(BOX) as mirror:
            self.kill()
            self.eventually(lambda: mirror.trouble)
            self.assertEqual(mirror.latest().version, 5)
            with self.assertRaisesRegex(warpmap.UnavailableError, "cannot reach"):
                mirror.wait_for(6, timeout=0)
            self.start()
            self.assert_equals_the_map(mirror.wait_for(self.client.add_mark("wall", WALL).version))
            self.assertIsNone(mirror.trouble)

    def test_it_starts_afresh_when_another_map_takes_the_name(self):
        self.warpmap("backup", self.files / "backup")
        self.client.add_mark("wall", WALL)
        with self.client.mirror_region(BOX) as mirror:
            old = mirror.latest()
            self.warpmap("restore", self.files / "backup", "--replace")
            new = mirror.wait_for(old.version + 1)
        self.assertNotEqual(new.identity, old.identity)
        self.assert_equals_the_map(new)

    def test_it_gives_no_more_cells_once_its_map_is_deleted(self):
        with self.client.mirror_region(BOX) as mirror:
            self.client.delete_map()
            self.assertRaises(warpmap.NotFoundError, mirror.wait_for, 6)
            self.assertRaises(warpmap.NotFoundError, mirror.latest)

    def test_a_version_that_does_not_come_is_a_timeout(self):
        with self.client.mirror_region(BOX) as mirror:
            with self.assertRaisesRegex(warpmap.DeadlineExceededError, "still at version 5"):
                mirror.wait_for(6, timeout=0.01)

    def test_trouble_at_the_start_is_raised(self):
        self.assertRaises(warpmap.NotFoundError, self.connect(map="absent").mirror_region, BOX)
        self.assertRaises(warpmap.InvalidArgumentError, self.client.mirror_region, None)
        with self.assertRaisesRegex(warpmap.ResourceExhaustedError, "max_cells"):
            self.client.mirror_region(BOX, max_cells=1)
        with self.assertRaisesRegex(warpmap.CancelledError, "ZeroDivisionError"):
            self.client.mirror_region(BOX, on_update=lambda *_: 1 / 0)

    def test_a_mirror_that_is_dropped_ends_its_threads(self):
        before = set(threading.enumerate())
        mirror = self.connect(keepalive=0.2).mirror_region(BOX)
        own = [each for each in set(threading.enumerate()) - before if "mirror" in each.name]
        self.assertEqual(len(own), 2)
        del mirror
        self.eventually(lambda: not any(each.is_alive() for each in own))


class BehindAProxy(ClientTest):
    def test_silence_is_trouble_though_pings_are_answered(self):
        done = threading.Event()

        def fall_silent(_):
            yield {"heartbeat": True}
            yield {"version": 3, "frame": {"resolution": 1}, "complete": True}
            done.wait()

        self.start_mock(WatchRegion=fall_silent)
        self.addCleanup(done.set)
        with self.connect(keepalive=0.2).mirror_region(BOX) as mirror:
            self.eventually(lambda: "silent for 0.4 s" in str(mirror.trouble))
            self.assertEqual(mirror.latest().version, 3)


if __name__ == "__main__":
    unittest.main(verbosity=2)
