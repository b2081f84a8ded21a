"""Writes one recording of a sensor as its driver sends it: write_sensor_bags.py NAME PATH.

The robot weaves through a room from (-4, -3) to (4, 3) of the map frame for 12 s. A NAME may have
numbers after it, with colons between. With a third argument it is cut down, as a seed for fuzzing.
"""

import math
import random
import struct
import sys
from pathlib import Path

import genpy.dynamic
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from write_bags import about_z, compose, stamped, transform, write_mcap, write_ros1
from write_field_bags import posed, wall

MOUNT = (0.2, 0.05, 0)
OPTICAL = (-0.5, 0.5, -0.5, 0.5)
LIVOX = "livox_ros_driver2/CustomMsg"
LIVOX_TYPES = genpy.dynamic.generate_dynamic(LIVOX, f"""std_msgs/Header header
uint64 timebase
uint32 point_num
uint8 lidar_id
uint8[3] rsvd
CustomPoint[] points
{"=" * 80}
MSG: std_msgs/Header
uint32 seq
time stamp
string frame_id
{"=" * 80}
MSG: livox_ros_driver2/CustomPoint
uint32 offset_time
float32 x
float32 y
float32 z
uint8 reflectivity
uint8 tag
uint8 line
""")


def weave(turn_rate):
    """Its pose at each millisecond from -1 s on. It drives straight on for a third of the time."""
    poses = [(-2.5, -1, 0.2)]
    for step in range(15000):
        swing = math.sin(step / 700)
        rate = turn_rate * math.copysign(max(abs(swing) - 0.5, 0) * 2, swing)
        poses.append(compose(poses[-1], (0.0003, 0, rate / 1000)))
    return lambda t: poses[round((t + 1) * 1000)]


def link(t, parent, child, pose, z=0, topic="/tf", turn=None):
    message = transform(t, parent, child, pose, turn or about_z(pose[2]))
    message.transforms[0].transform.translation.z = z
    return topic, message


def static(t, parent, child, pose, z=0, turn=None):
    return link(t, parent, child, pose, z, "/tf_static", turn)


def laser(truth, t, first=0, last=0, increment=0, mount=MOUNT, hand=1, noise=0.005):
    message = LaserScan(angle_min=-math.pi, angle_increment=math.pi / 90, range_min=0.1,
                        range_max=30, time_increment=increment, scan_time=0.16)
    for beam in range(180):
        x, y, yaw = compose(truth(t + first + (last - first) * beam / 179), mount)
        message.ranges.append(wall(x, y, yaw + hand * (beam - 90) * math.pi / 90)
                              + random.gauss(0, noise))
    return "/scan", stamped(message, t, "laser")


def record(*nodes, fast=(), seconds=12):
    """The `fast` nodes speak at 50 Hz, and the others at an eighth of that."""
    steps = 50 * seconds
    return [node(step / 50) for step in range(steps)
            for node in (*fast, *(nodes if step % 8 == 0 and 25 < step < steps - 25 else ()))]


def wheels(truth, parent="odom", child="base_link", z=0):
    return lambda t: link(t, parent, child, truth(t), z)


def swept(first, last, increment, turn_rate=1.2):
    truth = weave(turn_rate)
    return [static(0, "base_link", "laser", MOUNT)] + record(
        lambda t: laser(truth, t, first, last, increment), fast=[wheels(truth)])


def mounted(yaw, hand):
    truth = weave(1.2)
    return [static(0, "base_link", "laser", MOUNT)] + record(
        lambda t: laser(truth, t, mount=(*MOUNT[:2], yaw), hand=hand), fast=[wheels(truth)])


def changing(change):
    """tf changes at 6 s. The scans have no noise."""
    truth, shift = weave(1.2), (1, -2, 0.5)
    back = compose((0, 0, -shift[2]), (-shift[0], -shift[1], 0))

    def mount(t):
        return MOUNT if t < 6 or change == "static" else (-0.1, 0.3, 1)

    def odometry(t):
        pose = compose(back, truth(t)) if t >= 6 and change == "static" else truth(t)
        return link(t, "odom", "base_link", pose)

    def turret(t):
        if change == "parks" and t < 6:
            return link(t, "base_link", "laser", MOUNT, z=t / 100)
        if change == "parent" and t >= 6:
            return link(t, "mast", "laser", (0, 0.3, 1))
        return link(t, "base_link", "wheel", (0, 0, t))

    start = [static(0, "map", "odom", (0, 0, 0)), static(0, "base_link", "mast", (-0.1, 0, 0))]
    if change != "parks":
        start.append(static(0, "base_link", "laser", MOUNT))
    messages = record(lambda t: laser(truth, t, mount=mount(t), noise=0), fast=[odometry, turret])
    at = next(i for i, (topic, message) in enumerate(messages)
              if topic == "/tf" and message.transforms[0].header.stamp.to_sec() >= 106)
    # Static transforms often have no stamp to speak of.
    news = {"static": [static(-100, "map", "odom", shift)], "parent": [],
            "parks": [static(-100, "base_link", "laser", mount(6))]}[change]
    return start + messages[:at] + news + messages[at:]


def rings(truth, t, sweep=0, fan=range(-15, 16, 2), bearings=range(360)):
    """From a lidar 0.6 m up, under a ceiling at 2.4 m: each point's time, and its x, y and z."""
    for index, degrees in enumerate(bearings):
        seconds, bearing = sweep * index / len(bearings), math.radians(degrees)
        x, y, yaw = compose(truth(t + seconds), MOUNT)
        for slope in (math.tan(math.radians(ring)) for ring in fan):
            reach = min(wall(x, y, yaw + bearing), (1.8 if slope > 0 else -0.6) / slope)
            yield seconds, reach * math.cos(bearing), reach * math.sin(bearing), reach * slope


def cloud(t, frame, points, time_field=None):
    """A `time_field` is its name, datatype, struct code, and what it holds for a point's time."""
    fields = [PointField(name, 4 * i, 7, 1) for i, name in enumerate("xyz")]
    name, datatype, code, convert = time_field or ("intensity", 7, "f", lambda seconds: 1)
    rows = [struct.pack("<3f" + code, *place, convert(seconds)) for seconds, *place in points]
    message = PointCloud2(None, 1, len(rows), fields + [PointField(name, 12, datatype, 1)], False,
                          len(rows[0]), 0, b"".join(rows), True)
    return "/points", stamped(message, t, frame)


def moved(points, pose, z):
    return [(seconds, *compose(pose, (x, y, 0))[:2], up + z) for seconds, x, y, up in points]


def livox(t, points):
    point = LIVOX_TYPES["livox_ros_driver2/CustomPoint"]
    message = LIVOX_TYPES[LIVOX](points=[point(round(seconds * 1e9), *place, 1, 0, 0)
                                         for seconds, *place in points] + [point()])
    return "/livox/lidar", stamped(message, t, "laser")


def clouds(kind):
    truth = weave(1.2)
    mount = static(0, "base_link", "laser", MOUNT, 0.6)

    def timed(name, datatype, code, convert):
        return lambda t: cloud(t, "laser", rings(truth, t, 0.1),
                               (name, datatype, code, lambda seconds: convert(t, seconds)))

    def registered(t):
        return cloud(t, "camera_init", moved(rings(truth, t), compose(truth(t), MOUNT), 0))

    def fast_lio(t):
        message = stamped(Odometry(child_frame_id="body"), t, "camera_init")
        return "/Odometry", posed(message, compose(truth(t), MOUNT))

    def camera(t):
        points = rings(lambda t: (-MOUNT[0], -MOUNT[1], 0), t, 0, range(-29, 20, 2), range(-40, 41))
        return cloud(t, "camera_optical_frame", [(s, -y, -z, x) for s, x, y, z in points])

    on_robot = {
        "base": lambda t: cloud(t, "base_link", moved(rings(truth, t), MOUNT, 0.6)),
        "odom": lambda t: cloud(t, "odom", moved(rings(truth, t), compose(truth(t), MOUNT), 0.6)),
        "velodyne": timed("time", 7, "f", lambda t, seconds: seconds),
        "ouster": timed("t", 6, "I", lambda t, seconds: round(seconds * 1e9)),
        "hesai": timed("timestamp", 8, "d", lambda t, seconds: 100 + t + seconds),
        "mid360": timed("timestamp", 8, "d", lambda t, seconds: (100 + t + seconds) * 1e9),
        "livox": lambda t: livox(t, rings(truth, t, 0.1))}
    if kind in on_robot:
        return [mount] + record(on_robot[kind], fast=[wheels(truth)], seconds=2)
    return {
        "fast-lio": lambda: record(registered, fast=[fast_lio], seconds=2),
        "fast-lio-tf": lambda: record(registered, seconds=2, fast=[
            wheels(lambda t: compose(truth(t), MOUNT), "camera_init", "body")]),
        "camera": lambda: record(camera, seconds=2),
        "camera-tf": lambda: record(camera, seconds=2) + [
            static(0, "camera_link", "camera_optical_frame", (0, 0, 0), turn=OPTICAL)]}[kind]()


def hand_held():
    truth = weave(1.2)
    return record(lambda t: laser(truth, t, mount=(0, 0, 0)))


def cut_down(messages):
    """The first laser scans and a tenth of the transforms, or one cloud of a few points."""
    kept, has_cloud = [], False
    for index, (topic, message) in enumerate(messages[:200]):
        if hasattr(message, "data"):
            message.width, message.data = 100, message.data[:100 * message.point_step]
        if hasattr(message, "points"):
            message.points = message.points[:100]
        is_cloud = hasattr(message, "data") or hasattr(message, "points")
        if not (is_cloud and has_cloud) and (topic not in ("/tf", "/Odometry") or index % 10 == 0):
            kept.append((topic, message))
        has_cloud |= is_cloud
    return kept


def main(name, path, is_seed):
    random.seed(1)
    kind, *words = name.split(":")
    if kind in ("swept", "mounted"):
        messages = {"swept": swept, "mounted": mounted}[kind](*map(float, words))
    else:
        messages = {"changing": changing, "clouds": clouds, "hand-held": hand_held}[kind](*words)
    (write_ros1 if path.suffix == ".bag" else write_mcap)(
        path, cut_down(messages) if is_seed else messages)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), len(sys.argv) > 3)
