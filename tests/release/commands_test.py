"""The programs of release 35bc541, driven as its users' scripts drive them.

    commands_test.py BIN_FOLDER [unittest arguments]
"""

import json
import math
import re
import subprocess
import unittest
from pathlib import Path

import numpy
import rosbag
import yaml
from genpy import Time
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from programs import Programs

HERE = Path(__file__).resolve().parent
OCCUPANCY = "x,y,probability,mean,variance,observed"
OUTLINE = {"name", "version", "scans", "method", "resolution", "tiles", "bounds"}


class Released(Programs):
    def test_simulate_and_learn(self):
        self.run_program("warpmap", "simulate s.jsonl --world star --seed 2 --source bot --scans 4 "
                         "--beams 40 --pose-noise 0,0,0 --drift 0.1,0,0 --true-poses true.jsonl "
                         "--truth truth.csv --truth-resolution 2")
        scans = [json.loads(line) for line in self.read("s.jsonl").splitlines()]
        self.assertEqual([(s["source"], len(s["ranges"])) for s in scans], [("bot", 40)] * 4)
        self.assertTrue(self.read("truth.csv").startswith("x,y,occupied,surface_distance"))
        self.assertLessEqual({"source", "seq", "pose", "covariance"},
                             set(json.loads(self.read("true.jsonl").splitlines()[0])))
        self.run_program("warpmap-learn", "s.jsonl --output learned.toml --method gpom "
                         "--resolution 2 --set paper.kernel=se --topic any --range-max 9")
        self.start("--config learned.toml")
        self.assertEqual(self.info()["settings"]["paper.learned"], "true")
        for program in "warpmap", "warpmap-server", "warpmap-learn":
            self.assertRegex(self.run_program(program, "--version"), rf"^{program} \d")

    def test_replay_and_inspect(self):
        with rosbag.Bag(self.files / "run.bag", "w") as bag:
            for step in range(1, 6):
                place = TransformStamped(child_frame_id="base")
                scan = LaserScan(angle_increment=0.1, range_max=9, ranges=[1, 2, 3])
                place.header.frame_id, scan.header.frame_id = "start", "base"
                place.header.stamp = scan.header.stamp = Time(step)
                place.transform.translation.x, place.transform.rotation.w = step, 1
                bag.write("/tf", TFMessage([place]), Time(step))
                bag.write("/front", scan, Time(step))
        reading = ("run.bag --source bot --topic /front --fixed-frame start --robot-frame base "
                   "--covariance-topic none --range-max 2.5 --covariance-scale 2")
        for covariance in "--covariance 1,2,3", "--odometry-noise 1,1,1":
            self.assertIn("replay would add 5 scans",
                          self.run_program("warpmap", f"inspect {reading} {covariance}"))
        self.start()
        self.warpmap(f"replay {reading} --covariance 1,2,3 --rate 1000 --min-travel 1.5 "
                     "--min-turn 1 --max-skip 9 --patience 20 --progress")
        scans = self.exported_scans()
        self.assertEqual([scan["seq"] for scan in scans], [0, 2, 4])
        self.assertLessEqual(
            {"source": "bot", "stamp": 3, "pose": [3, 0, 0], "angle_min": 0, "range_min": 0,
             "covariance": [2, 0, 0, 0, 4, 0, 0, 0, 6], "range_max": 2.5,
             "ranges": [1, 2, 3]}.items(), scans[1].items())
        self.warpmap("replay run.bag --map drift --odometry-noise 1,0,0")
        last = self.exported_scans("--map drift")[-1]
        self.assertEqual((last["source"], last["covariance"][0]), ("run/front-1eb09a", 4))

    def test_json_lines_keys(self):
        scan = {"source": "a", "seq": 7, "stamp": 1.5, "pose": [1, 2, 3], "mount": [4, 5, 6],
                "covariance": [1, 0, 0, 0, 2, 0, 0, 0, 3], "angle_min": -1, "angle_increment": 0.5,
                "range_min": 0.25, "range_max": 8, "ranges": [1, math.inf]}
        self.start()
        self.run_program("warpmap", "replay -", input=json.dumps(scan),
                         env={"WARPMAP_SERVER": self.address})
        self.assertEqual(self.exported_scans(), [scan])

    def test_questions(self):
        self.start_with_scans()
        self.write("p.csv", "x,y\n2,6\n3,6\n")
        caution, box = "--threshold 0.6 --deviations 1", "--region 0,0,30,20"
        for where in "--point 2,6", "--points p.csv", f"{box} --pooling 8":
            self.assert_columns(f"query {where}", OCCUPANCY)
        self.assert_columns(f"watch {box} --pooling 8 --period 0 --updates 1",
                            "version," + OCCUPANCY)
        self.assert_columns(
            f"check p.csv --path 2,6,3,6 --radius 0.1 --max-clearance 1 --allow-unknown {caution}",
            "path,safe,max_probability,unknown_share,clearance,unsafe_x,unsafe_y,unsafe_distance")
        for where in "--point 2,6", "--points p.csv":
            self.assert_columns(f"nearest {where} --max-distance 5 {caution}",
                                "x,y,distance,obstacle_x,obstacle_y")
        self.assert_columns(f"frontiers {box} --min-length 0.2 {caution}", "x,y,length")

    def test_exports(self):
        self.start_with_scans()
        self.write("p.csv", "x,y\n2,6\n3,6\n")
        box = "--region 0,4,4,6 --pooling 2"
        self.warpmap(f"export m.png {box} --layer variance --trajectory --path p.csv --zoom 3")
        self.assertEqual((self.files / "m.png").read_bytes()[16:24], b"\0\0\0\x3c\0\0\0\x1e")
        self.warpmap(f"export m.yaml {box}")
        self.assertLessEqual(
            {"image": "m.pgm", "mode": "trinary", "resolution": 0.2, "origin": [0, 4, 0],
             "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}.items(),
            yaml.safe_load(self.read("m.yaml")).items())
        self.assertTrue((self.files / "m.pgm").read_bytes().startswith(b"P5\n20 10\n255\n"))
        self.warpmap(f"export m.npy {box}")
        self.assertEqual(numpy.load(self.files / "m.npy").shape, (10, 20, 3))
        self.assertLessEqual(
            {"resolution": 0.2, "origin": [0, 4], "width": 20, "height": 10,
             "layers": ["mean", "variance", "probability"]}.items(),
            json.loads(self.read("m.npy.json")).items())

    def test_edits_and_maps(self):
        self.start_with_scans()
        self.assertRegex(self.warpmap("correct true.jsonl"), "^20 scans corrected")
        self.assertRegex(self.warpmap("remove --source sim --seq 1,2"), "^2 scans removed")
        self.write("names.jsonl", '{"source": "sim", "seq": 3}')
        self.assertRegex(self.warpmap("remove names.jsonl"), "^1 scans removed")
        self.warpmap("backup b")
        self.warpmap("restore b --map copy")
        self.assertRegex(self.warpmap("remove --source sim"), "^17 scans removed")
        self.write("s.toml", "softness = 0.5")
        for command, name in ("create", "new"), ("rebuild", "copy"):
            self.warpmap(f"{command} --map {name} --resolution 0.5 --method gpom --config s.toml "
                         "--set paper.noise=0.25")
            self.assertLessEqual(
                {"resolution": "0.5", "method": "gpom", "softness": "0.5",
                 "paper.noise": "0.25"}.items(), self.info(f"--map {name}")["settings"].items())
        info = self.info("--map copy")
        self.assertLessEqual(OUTLINE | {"sources", "settings"}, set(info))
        self.assertLessEqual({"name": "sim", "scans": 17, "next_seq": 20}.items(),
                             info["sources"][0].items())
        self.warpmap("delete --map new")
        maps = json.loads(self.warpmap("maps --json"))
        self.assertEqual([entry["name"] for entry in maps], ["copy", "default"])
        self.assertLessEqual(OUTLINE, set(maps[0]))
        for command in "info --map copy", "maps":
            self.assertRegex(self.warpmap(command), "^map copy: 17 scans, gpom at 0.5 m, version")

    def test_server_flags(self):
        self.start("--data d --resolution 0.5 --method gpom --threads 1 --insecure")
        self.warpmap("health --wait 5")
        self.stop()
        self.start("--data d --set resolution=0.25 --rebuild")
        self.assertEqual((self.info()["resolution"], self.info()["method"]), (0.25, "gpom"))

    def test_access(self):
        subprocess.run("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj "
                       "/CN=maps -keyout k -out c".split(), cwd=self.files, check=True,
                       capture_output=True)
        self.write("writer", "first")
        self.write("reader", "second")
        tls = "--tls --tls-ca c --tls-cert c --tls-key k --tls-name maps"
        for flags in ("--token-file writer --read-token-file reader --tls-cert c --tls-key k "
                      "--client-ca c",
                      "--set access.token_file=writer --set access.read_token_file=reader --set "
                      "access.tls_cert=c --set access.tls_key=k --set access.client_ca=c "
                      "--set listen=127.0.0.1:0 --set http=127.0.0.1:0 --set data=other"):
            self.start(flags)
            self.warpmap(f"rebuild --token-file writer {tls}")
            self.warpmap(f"info --token-file reader {tls}")
            self.stop()
        self.start(env={"WARPMAP_TOKEN": "first", "WARPMAP_READ_TOKEN": "second"})
        for command, token in ("rebuild", "first"), ("info", "second"):
            self.run_program("warpmap", f"{command} --server {self.address}",
                             env={"WARPMAP_TOKEN": token})

    def test_settings(self):
        rows = [line.split() for line in (HERE / "settings.txt").read_text().splitlines()[1:]]
        for end in 2, -1:
            self.start(" ".join(f"--set {row[1]}={row[end]}" for row in rows if row[0] == "server"))
            self.stop()
        self.start()
        for method, name, *values in (row for row in rows if row[0] != "server"):
            for value in values:
                choice = "" if name == "method" else f"--method {method}"
                self.warpmap(f"create --map m {choice} --set {name}={value}")
                stored = self.info("--map m")["settings"][name]
                self.assertTrue(stored == value or float(stored) == float(value), name)
                self.warpmap("delete --map m")

    def test_http(self):
        self.start_with_scans()
        self.assertEqual(self.get("/healthz"), "ok\n")
        self.assertIn("<html", self.get("/"))
        self.assertEqual(json.loads(self.get("/viewer/maps"))[0]["scans"], 20)
        self.assertIn("probability", json.loads(self.get("/viewer/palettes")))
        self.assertTrue(json.loads(self.get("/viewer/point?map=default&x=2&y=6"))["observed"])
        self.assertIn("PNG", self.get("/viewer/image?x0=0&y0=0&x1=9&y1=9&size=64&layer=variance"))
        self.assertEqual(json.loads(self.get("/viewer/trajectories"))[0]["source"], "sim")
        series = set(re.findall(r"(?m)^warpmap_(\S+) ", self.get("/metrics")))
        self.assertLessEqual({
            *(f"scans_{outcome}_total"
              for outcome in ("accepted", "duplicate", "negligible", "failed")),
            *(f'scans_rejected_total{{reason="{reason}"}}'
              for reason in ("invalid", "name_conflict", "over_limit")),
            *(f'query_latency_seconds_count{{kind="{kind}"}}'
              for kind in ("points", "region", "paths", "obstacles", "frontiers")),
            *(f'{gauge}{{map="default"}}'
              for gauge in ("queue_depth", "map_scans", "map_version", "tiles", "map_memory_bytes",
                            "journal_bytes")),
            "ingest_latency_seconds_count", 'ingest_latency_seconds_bucket{le="+Inf"}',
            "resident_memory_bytes"}, series)

    def test_library(self):
        self.start()
        self.run_program("release-library-user", f"{self.address} backup")


if __name__ == "__main__":
    unittest.main()
