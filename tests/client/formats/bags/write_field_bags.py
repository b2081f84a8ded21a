"""Writes one untidy recording, of a kind that real robots make: write_field_bags.py NAME PATH.

Every robot drives through a room from (-4, -3) to (4, 3) of the map frame, for 40 steps of 0.2 s.
"""

import math
import sqlite3
import struct
import sys
from pathlib import Path

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserEcho, LaserScan, MultiEchoLaserScan, PointCloud2, PointField

from write_bags import about_z, compose, stamped, transform, write_db3, write_mcap, write_ros1

TIMES = [step / 5 for step in range(40)]


def wall(x, y, bearing):
    c, s = math.cos(bearing) or 1e-12, math.sin(bearing) or 1e-12
    return min((math.copysign(4, c) - x) / c, (math.copysign(3, s) - y) / s)


def posed(message, pose, variance=0):
    inner = getattr(message.pose, "pose", message.pose)
    inner.position.x, inner.position.y = pose[:2]
    turn = inner.orientation
    turn.x, turn.y, turn.z, turn.w = about_z(pose[2])
    if variance:
        message.pose.covariance = [variance if i % 7 == 0 else 0 for i in range(36)]
    return message


class Robot:
    """Each method gives the messages of one node at one time."""

    def __init__(self, space="", prefix="", phase=0, drift=0, mount=(0, 0, 0), spin=0.3):
        self.space, self.prefix, self.phase = space, prefix, phase
        self.drift, self.mount, self.spin = drift, mount, spin

    def truth(self, t):
        return -2 + 0.4 * t, 1 - self.phase - 0.1 * t, self.phase + self.spin * t

    def odometry(self, t):
        x, y, yaw = self.truth(t)
        return x + self.drift * (1 + int(t)), y, yaw  # It slips once a second.

    def link(self, topic, t, parent, child, pose, z=0):
        parent = parent if parent == "map" else self.prefix + parent
        message = transform(t, parent, self.prefix + child, pose, about_z(pose[2]))
        message.transforms[0].transform.translation.z = z
        return self.space + topic, message

    def static(self, t, frame="laser", z=0.3):
        return self.link("/tf_static", t, "base_link", frame, self.mount, z)

    def tf(self, t):
        return self.link("/tf", t, "odom", "base_link", self.odometry(t))

    def correction(self, t):
        return self.link("/tf", t, "map", "odom", (-self.drift * (1 + int(t)), 0, 0))

    def wheels(self, t):
        message = Odometry(child_frame_id=self.prefix + "base_link")
        return self.space + "/odom", posed(stamped(message, t, self.prefix + "odom"),
                                           self.odometry(t))

    def amcl(self, t):
        message = stamped(PoseWithCovarianceStamped(), t, "map")
        return self.space + "/amcl_pose", posed(message, self.truth(t), 0.01 * (1 + self.phase))

    def scan(self, t, topic="/scan", frame="laser", time_increment=0, late=0):
        message = LaserScan(angle_min=-3, angle_increment=0.05, range_min=0.1, range_max=30,
                            time_increment=time_increment)
        for beam in range(120):
            x, y, yaw = compose(self.truth(t + beam * time_increment), self.mount)
            message.ranges.append(wall(x, y, yaw - 3 + 0.05 * beam))
        return self.space + topic, stamped(message, t + late, self.prefix + frame)

    def echoes(self, t):
        laser = self.scan(t)[1]
        return "/echoes", MultiEchoLaserScan(
            laser.header, -3, 3, 0.05, 0, 0, 0.1, 30,
            [LaserEcho([0, r + 1, r][beam % 3:]) for beam, r in enumerate(laser.ranges)], [])

    def cloud(self, t, pitch=0, height=0.5):
        """Organised, with padded rows and an odd layout. The ceiling is at 2.4 m."""
        x, y, yaw = self.truth(t)
        rows = []
        for ring in range(-20, 21, 4):
            row = b""
            for column in range(180):
                bearing, slope = math.radians(2 * column), math.tan(math.radians(ring))
                reach = wall(x, y, yaw + bearing)
                if slope:
                    reach = min(reach, (2.4 - height if slope > 0 else -height) / slope)
                ahead, up = reach * math.cos(bearing), reach * slope
                c, s = math.cos(pitch), math.sin(pitch)
                row += struct.pack(">Hdff", 7, s * ahead + c * up, c * ahead - s * up,
                                   math.nan if column == ring else reach * math.sin(bearing))
            rows.append(row + bytes(6))
        fields = [PointField("ring", 0, 4, 1), PointField("z", 2, 8, 1), PointField("x", 10, 7, 1),
                  PointField("y", 14, 7, 1)]
        message = PointCloud2(None, len(rows), 180, fields, True, 18, len(rows[0]),
                              b"".join(rows), False)
        return "/points", stamped(message, t, "laser")


def drive(*nodes, times=TIMES):
    return [node(t) for t in times for node in nodes]


def every_second(node):
    return lambda t: node(int(t))


def hand_held(robot, t):
    """Pitched by 0.4 rad, with the floor 1.2 m below the map's origin."""
    x, y, yaw = robot.truth(t)
    c, s = math.cos(0.2), math.sin(0.2)
    _, _, z, w = about_z(yaw)
    turn = -s * z, s * w, c * z, c * w
    message = transform(t, "map", "laser", (x, y), turn)
    message.transforms[0].transform.translation.z = -0.7
    return "/tf", message


def recordings():
    one, slipping = Robot(), Robot(drift=0.3)
    mounted = Robot(mount=(0.2, -0.1, 3), spin=1)
    r1, r2 = Robot("/r1", drift=0.2), Robot("/r2", phase=1, drift=-0.4)
    a, b = Robot("/a1", "a1/"), Robot("/a2", "a2/", phase=1)
    other = Robot(phase=1)

    def shared(node):
        return lambda t: ("/tf", node(t)[1])

    def slam(topic, robot):
        return lambda t: (topic, posed(stamped(PoseStamped(), t, "map"), robot.truth(t)))

    def lost_until_three(t):
        return one.link("/tf", t, "map", "odom", (0, 0, 0) if t >= 3 else (2, 0, 0))

    def raised(height):
        return lambda t: one.link("/tf", t, "odom", "base_link", one.odometry(t), height(t))

    tidy = one.static, one.tf, one.scan
    return {
        "two-robots": lambda: drive(*(node for r in (r1, r2) for node in
                                      (r.static, r.tf, r.correction, r.amcl, r.scan))),
        "two-odometries": lambda: drive(r1.static, r1.tf, r1.scan, r2.static, r2.tf, r2.scan),
        "one-tf": lambda: drive(*(shared(node) for r in (a, b) for node in
                                  (r.static, r.tf, r.correction)), b.amcl, a.scan),
        "no-tf-robots": lambda: drive(a.wheels, a.scan, b.wheels, b.wheels, b.scan),
        "whose-odometry": lambda: drive(r1.wheels, Robot("/r2").wheels, one.scan),
        "whose-tf": lambda: drive(r1.static, r1.tf, r2.static, r2.tf, one.scan),
        "whose-base": lambda: drive(shared(a.tf), shared(b.tf), one.scan),
        "odometry-and-amcl": lambda: drive(slipping.wheels, every_second(slipping.amcl), one.scan),
        "tf-and-amcl": lambda: drive(one.static, slipping.tf, every_second(slipping.amcl),
                                     one.scan),
        "no-static": lambda: drive(slipping.tf, slipping.correction, slipping.wheels, one.scan),
        "no-mount": lambda: drive(mounted.tf, mounted.scan),
        "pose-stamped": lambda: drive(slam("/slam_out_pose", one), slam("/goal_pose", other),
                                      one.scan),
        "scans-only": lambda: drive(one.scan),
        "two-lasers": lambda: drive(one.static, lambda t: one.static(t, "top", 1), one.tf, one.scan)
        + drive(lambda t: one.scan(t, "/top_scan", "top")),
        "clock-reset": lambda: drive(*tidy) + drive(other.tf, other.scan),
        "two-clocks": lambda: drive(one.static, one.tf, lambda t: one.scan(t, late=-50)),
        "near-clocks": lambda: drive(one.static, one.tf, lambda t: one.scan(t, late=-3)),
        "two-publishers": lambda: drive(*tidy, lambda t: other.tf(t + 0.1)),
        "relocalised": lambda: drive(lost_until_three, *tidy),
        "turning": lambda: drive(mounted.static, mounted.tf,
                                 lambda t: mounted.scan(t, time_increment=0.0015)),
        "split": lambda: [mounted.static(0)] + drive(mounted.tf, mounted.scan),
        "lift": lambda: drive(one.static, raised(lambda t: 3.5 * min(max(t - 3, 0) / 2, 1)),
                              one.scan),
        "ramp": lambda: drive(one.static, raised(lambda t: 0.1 * t), one.scan),
        "long": lambda: drive(*tidy),
        "echoes": lambda: drive(one.static, one.tf, one.echoes),
        "cloud": lambda: drive(lambda t: one.static(t, z=0.5), one.tf, one.cloud, times=TIMES[:4]),
        "cloud-and-scan": lambda: drive(*tidy, one.cloud, times=TIMES[:2]),
        "hand-held": lambda: drive(lambda t: hand_held(one, t), lambda t: one.cloud(t, 0.4),
                                   times=TIMES[:4]),
    }


def main(name, path):
    messages = recordings()[name]()
    if path.suffix == ".mcap":
        write_mcap(path, messages, "zstd" * (name == "long"), version=2)
    elif path.suffix == ".db3":  # As a recorder that died leaves it, with its end in the log.
        write_db3(path, messages)
        database = sqlite3.connect(path)
        database.executescript("PRAGMA journal_mode = WAL; CREATE TEMP TABLE kept AS SELECT * FROM "
                               "messages; DELETE FROM messages; PRAGMA wal_checkpoint; INSERT INTO "
                               "messages SELECT * FROM kept")
        files = {file: file.read_bytes() for file in (path, Path(f"{path}-wal"))}
        database.close()
        for file, content in files.items():
            file.write_bytes(content)
    elif path.suffix == ".bag":
        write_ros1(path, messages, "bz2" if "bz2" in path.name else "none")
    else:
        path.mkdir()
        for part in range(3):
            write_ros1(path / f"run_{8 + part}.bag", messages[part * 27:(part + 1) * 27])


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
