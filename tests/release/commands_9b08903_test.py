"""What release 9b08903 added to the programs, driven as its users' scripts drive it.

    commands_9b08903_test.py BIN_FOLDER [unittest arguments]
"""

import json
import math
import unittest

import rosbag
from genpy import Time
from geometry_msgs.msg import PoseStamped, TransformStamped
from sensor_msgs import point_cloud2
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from programs import Programs


class Released(Programs):
    def replay_drift(self, flags=""):
        self.run_program("warpmap", "simulate s.jsonl --scans 40 --drift 0.03,0.02,0.01")
        self.warpmap(f"replay s.jsonl {flags}")

    def write_bag(self):
        """For 5 s a robot drives along x at 1 m/s. Other topics put it at y = 1 and y = 2."""
        with rosbag.Bag(self.files / "run.bag", "w") as bag:
            for second in range(1, 6):
                header = Header(stamp=Time(second), frame_id="odom")
                for topic, y in ("/tf", 0), ("/other/tf", 1):
                    place = TransformStamped(header=header, child_frame_id="base_link")
                    place.transform.translation.x, place.transform.translation.y = second, y
                    place.transform.rotation.w = 1
                    bag.write(topic, TFMessage([place]), header.stamp)
                pose = PoseStamped(header=header)
                pose.pose.position.x, pose.pose.position.y, pose.pose.orientation.w = second, 2, 1
                bag.write("/mocap", pose, header.stamp)
                header = Header(stamp=Time(second), frame_id="base_link")
                for topic in "/scan", "/rear":
                    bag.write(topic, LaserScan(header=header, angle_increment=0.1, range_max=9,
                                               time_increment=0.05, ranges=[0, 2, 3]), header.stamp)
                points = [(x, y / 10, z) for y in range(-9, 10) for x, z in ((2, 0), (3, 2))]
                bag.write("/cloud", point_cloud2.create_cloud_xyz32(header, points), header.stamp)

    def first_scan(self, flags):
        self.warpmap(f"replay run.bag --map m {flags}")
        scan = self.exported_scans("--map m")[0]
        self.warpmap("delete --map m")
        return scan

    def test_align(self):
        self.start()
        self.replay_drift()
        self.warpmap("replay s.jsonl --source survey")
        self.assertRegex(self.warpmap("align --pin survey --progress"), "^80 scans aligned")
        self.warpmap("remove --source survey")
        errors = "--error jitter --error sim=odometry,0.5,0.25"
        report = json.loads(self.warpmap(f"align {errors} --json"))
        self.assertLessEqual({"version", "scans", "unverified", "median_move", "largest_move",
                              "frame_deviation", "frame_yaw_deviation", "sources"}, set(report))
        source = report["sources"][0]
        self.assertLessEqual({"name": "sim", "scans": 40, "kind": "odometry", "yaw_deviation": 0.25,
                              "position_deviation": 0.5}.items(), source.items())
        self.assertLessEqual({"found_over_stated", "unverified", "unverified_stretches"},
                             set(source))
        self.assertEqual(len(self.info()["sources"][0]["correction"]), 3)
        self.assertIn("reported", json.loads(self.get("/viewer/trajectories"))[0])
        for kind in "unknown", "pinned", "wander":
            self.warpmap(f"align --error {kind}")
        self.assertLessEqual({"scans": 40, "version": self.info()["version"] + 1}.items(),
                             json.loads(self.warpmap("align --undo --json")).items())

    def test_exports_of_poses(self):
        self.start()
        self.replay_drift()
        sent = [json.loads(line) for line in self.read("s.jsonl").splitlines()]
        self.warpmap("align")
        self.warpmap("replay s.jsonl --source other")
        self.assertEqual(self.exported_scans("--reported --source sim"), sent)
        self.assertNotEqual(self.exported_scans("--source sim"), sent)
        self.warpmap("export route.tum --reported --source sim")
        rows = [line.split() for line in self.read("route.tum").splitlines() if line[0] != "#"]
        x, y, yaw = sent[-1]["pose"]
        wanted = [sent[-1]["stamp"], x, y, 0, 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)]
        self.assertEqual((len(rows), len(rows[-1])), (40, 8))
        for got, value in zip(rows[-1], wanted):
            self.assertAlmostEqual(float(got), value, 4)

    def test_import_and_retire(self):
        self.start()
        self.write("m.pgm", "P2 2 1 255 254 0")
        self.write("m.yaml", "{image: m.pgm, resolution: 1, origin: [-9, 0, 0], negate: 0, "
                   "occupied_thresh: 0.65, free_thresh: 0.196}")
        self.assertRegex(self.warpmap("import m.yaml --weight 50"), "^map default: 0 scans")
        self.replay_drift()
        self.assertRegex(self.warpmap("retire --keep 15"), "^map default: 15 scans")
        self.assertEqual(self.info()["retired_scans"], 25)
        self.assertEqual(json.loads(self.warpmap("maps --json"))[0]["retired_scans"], 25)
        self.assertGreater(json.loads(self.get("/viewer/point?x=-7.5&y=0.5"))["probability"], 0.8)

    def test_placing_flags(self):
        self.write_bag()
        self.write("route.tum", "".join(f"{second} {second} 3 0 0 0 0 1\n" for second in range(7)))
        self.start()
        for flags, pose in (("", [1, 0, 0]), ("--tf-topic /other/tf", [1, 1, 0]),
                            ("--pose-topic /mocap", [1, 2, 0]), ("--poses route.tum", [1, 3, 0]),
                            ("--still", [0, 0, 0]), ("--time-offset 0.5", [1.5, 0, 0]),
                            ("--start 1.5", [3, 0, 0])):
            self.assertEqual(self.first_scan(flags)["pose"], pose, flags)
        self.warpmap("replay run.bag --topic /scan --topic /rear")
        self.assertEqual([source["scans"] for source in self.info()["sources"]], [5, 5])

    def test_sensor_flags(self):
        self.write_bag()
        self.start()
        self.assertAlmostEqual(self.first_scan("")["sweep"][0], 0.1, 4)
        scan = self.first_scan("--mount 1,2,0 --height 0.5 --range-min 0.25 --zero-is-no-return "
                               "--ignore-sweep")
        self.assertLessEqual({"mount": [1, 2, 0], "height": 0.5, "range_min": 0.25,
                              "ranges": [math.inf, 2, 3]}.items(), scan.items())
        self.assertNotIn("sweep", scan)
        for flags, nearest in ("--floor -1", 2), ("--floor -1 --band 2.5,3.5", 3):
            ranges = self.first_scan(f"--topic /cloud {flags}")["ranges"]
            self.assertAlmostEqual(min(r for r in ranges if r and r > 0), nearest, 2, flags)

    def test_json_lines_keys(self):
        added = {"height": 0.25, "sweep": [0.5, 0, 0.125]}
        self.write("s.jsonl", json.dumps({
            "source": "a", "seq": 0, "pose": [0, 0, 0], "angle_min": 0, "angle_increment": 0.5,
            "range_min": 0, "range_max": 8, "ranges": [1, 2], **added}))
        self.start()
        self.warpmap("replay s.jsonl")
        self.assertLessEqual(added.items(), self.exported_scans()[0].items())

    def test_library(self):
        self.start()
        self.run_program("release-9b08903-library-user", self.address)


if __name__ == "__main__":
    unittest.main()
