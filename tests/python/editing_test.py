"""Maps, marks, corrections, aligning and locating."""

import dataclasses
import math
import unittest

import numpy as np
from harness import BOX, ClientTest, rectangle, room_scan, warpmap
from numpy.testing import assert_allclose, assert_array_equal


class Editing(ClientTest):
    def test_a_map_is_created_described_and_deleted(self):
        self.start()
        client = self.connect(map="floor-2")
        made = client.create_map({"resolution": 0.25, "align.live": False})
        self.assertEqual((made.resolution, made.settings["align.live"], made.bounds),
                         (0.25, "false", None))
        self.assertRaises(warpmap.AlreadyExistsError, client.create_map)
        self.push(client, [room_scan(timing=(0, 0.1))] * 2)
        info = client.info()
        self.assertEqual(info.sources, [warpmap.SourceInfo("robot", 2, 2, None, 0, (0, 0.1))])
        assert_allclose(info.bounds, BOX, atol=1)
        self.assertEqual([each.name for each in client.list_maps()], ["default", "floor-2"])
        client.delete_map()
        self.assertRaises(warpmap.NotFoundError, client.info)

    def test_marks_are_added_listed_and_removed(self):
        client, corners = self.start_with_room(), rectangle(0, 0, 1, 2)
        kinds = ["wall", "keep-out", "forget"]
        receipts = [client.add_mark(kind, corners + corners[:1], "Tür") for kind in kinds]
        self.assertEqual(receipts, [warpmap.MarkReceipt(6 + i, 1 + i) for i in range(3)])
        self.assertIn("2,keep-out,", self.warpmap("marks"))
        marks = client.list_marks().marks
        self.assertEqual([(mark.kind, mark.label) for mark in marks], [(k, "Tür") for k in kinds])
        assert_array_equal(marks[0].polygon, corners)
        self.assertEqual(client.remove_mark(2), 9)
        self.assertRaises(warpmap.NotFoundError, client.remove_mark, 2)
        with self.assertRaisesRegex(warpmap.InvalidArgumentError, "crosses itself"):
            client.add_mark("wall", [(0, 0), (1, 1), (1, 0), (0, 1)])

    def test_an_edit_of_several_requests_is_one_step(self):
        client = self.start_with_room()
        many = [warpmap.Correction("robot", 0, (0.001 * step, 0, 0)) for step in range(2001)]
        with self.assertRaises(warpmap.NotFoundError):
            client.correct_poses([*many, warpmap.Correction("stranger", 0, (0, 0, 0))])
        done = client.correct_poses([*many, warpmap.Correction("robot", 1, (0, 1, 2), np.eye(3))])
        self.assertEqual((done.version, done.scans), (6, 2))
        stored = client.list_poses()
        assert_array_equal(stored.pose[:3], [(2, 0, 0), (0, 1, 2), (0, 0, 0)])
        assert_array_equal(stored.covariance[:2], [np.zeros((3, 3)), np.eye(3)])

    def test_scans_are_removed_by_name_and_by_source(self):
        client = self.start_with_room()
        self.assertEqual(client.remove_scans([("robot", 1), ("robot", 3)]).scans, 2)
        assert_array_equal(client.list_poses().seq, [0, 2, 4])
        with self.assertRaisesRegex(warpmap.InvalidArgumentError, "must be a list"):
            client.remove_scans(sources="robot")
        self.assertEqual(client.remove_scans(sources=["robot"]).scans, 3)
        self.assertEqual(client.list_poses().pose.shape, (0, 3))


class InTheOffice(ClientTest):
    def setUp(self):
        super().setUp()
        self.start()
        self.client = self.connect()

    def test_aligning_halves_the_error_and_can_be_undone(self):
        scans, truth = self.simulate("--scans", "60", "--pose-noise", "0.1,0.1,0.01")
        self.push(self.client, scans)

        def error(**which):
            return np.std(self.client.list_poses(**which).pose[:, :2] - truth[:, :2], axis=0).max()

        shares = []
        report = self.client.align([warpmap.SourceError("robot", "jitter")], progress=shares.append)
        self.assertEqual((report.scans, report.version), (60, 61))
        self.assertEqual(report.sources[0].error.kind, warpmap.PoseErrorKind.JITTER)
        self.assertTrue(shares and all(0 <= share <= 1 for share in shares))
        self.assertLess(error(), error(reported=True) / 2)
        self.assertEqual(self.client.undo_alignment().scans, 60)
        self.assertEqual(error(), error(reported=True))

    def test_a_callers_own_exception_leaves_an_alignment_as_it_is(self):
        self.push(self.client, self.simulate("--scans", "60")[0])
        with self.assertRaises(ZeroDivisionError):
            self.client.align(progress=lambda _: 1 / 0)
        with self.assertRaisesRegex(warpmap.InvalidArgumentError, "pinned"):
            self.client.align([warpmap.SourceError("robot", "jitter", position_deviation=0)])

    def test_a_robot_is_located_from_a_run_in_its_own_frame(self):
        scans, truth = self.simulate("--pose-noise", "0,0,0")
        self.assertFalse(self.client.locate(scans[:1]).pose)
        self.push(self.client, scans)
        elsewhere = warpmap.Pose(50, -20, 1)
        run = [dataclasses.replace(scan, pose=elsewhere.compose(scan.pose)) for scan in scans[:30]]
        parked = run + run[-1:] * 300  # More than one request takes.
        for location in self.client.locate(parked), self.client.locate(run, near=truth[29]):
            self.assertTrue(location.found, location.reason)
            assert_allclose(location.pose[:2], truth[29, :2], atol=0.1)
            self.assertLess(abs(math.remainder(location.pose.yaw - truth[29, 2], math.tau)), 0.02)
        with self.assertRaisesRegex(warpmap.InvalidArgumentError, "near_distance is 0"):
            self.client.locate(run, near=truth[29], near_distance=0)

    def test_a_drive_that_contradicts_the_map_is_held_until_it_is_placed(self):
        self.push(self.client, [room_scan()] * 5)
        with self.client.open_scan_stream("lost") as stream:
            stream.send(room_scan(ranges=[1.5] * 360))
        self.assertEqual(stream.stats.held, 1)
        self.assertEqual(self.client.info().unplaced_drives,
                         [warpmap.DriveInfo("lost", 0, warpmap.DriveStanding.HELD, 1, None)])
        self.assertEqual(self.client.place_drive("lost", (20, 0, 0)).scans, 1)
        self.assertGreater(self.client.query_points([(21.5, 0)]).probability[0], 0.5)
        self.client.place_drive("lost", None)
        assert_allclose(self.client.list_poses().pose[-1], (0, 0, 0), atol=1e-9)


if __name__ == "__main__":
    unittest.main(verbosity=2)
