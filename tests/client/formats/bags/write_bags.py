"""Writes one drive as ROS 1 bags, with Debian's rosbag, and as ROS 2 bags, by the specifications.

The robot drives through a room from (-4, -3) to (4, 3) of the map frame. Its laser hangs upside
down and looks backwards, and the bag's own clock is not that of the headers.
"""

import math
import sqlite3
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import genpy
import rosbag
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

ODOM_IN_MAP = (1.0, -0.5, 0.7)
MOUNT = (-0.3, 0.1)


def compose(a, b):
    c, s = math.cos(a[2]), math.sin(a[2])
    return a[0] + c * b[0] - s * b[1], a[1] + s * b[0] + c * b[1], a[2] + b[2]


def odometry(t):
    return -2 + 0.5 * t, 1 - 0.2 * t, 2.5 + 0.4 * t  # The yaw passes pi.


def stamped(message, t, frame):
    message.header.stamp = genpy.Time(100) + genpy.Duration.from_sec(t)
    message.header.frame_id = frame
    return message


def transform(t, parent, child, position, quaternion):
    message = stamped(TransformStamped(child_frame_id=child), t, parent)
    move, turn = message.transform.translation, message.transform.rotation
    move.x, move.y = position[:2]
    move.z = 0.25 if child == "laser" else 0
    turn.x, turn.y, turn.z, turn.w = quaternion
    return TFMessage([message])


def about_z(yaw):
    return 0, 0, math.sin(yaw / 2), math.cos(yaw / 2)


def scan(t):
    x, y, yaw = compose(compose(ODOM_IN_MAP, odometry(t)), (*MOUNT, math.pi))
    message = LaserScan(angle_min=-2, angle_increment=0.02, range_min=0.1, range_max=30)
    for beam in range(150):
        bearing = yaw - (-2 + 0.02 * beam)  # Upside down, it sweeps clockwise.
        c, s = math.cos(bearing), math.sin(bearing)
        message.ranges.append(min((math.copysign(4, c) - x) / c, (math.copysign(3, s) - y) / s))
    return stamped(message, t, "/laser")


def drive():
    # Half a turn about y: backwards and upside down.
    yield "/tf_static", transform(0, "base_link", "laser", MOUNT, (0, 1, 0, 0))
    yield "/scan", scan(-1)  # Before tf begins.
    for step in range(21):
        t = step / 4
        pose = odometry(t)
        yield "/tf", transform(t, "/map", "odom", ODOM_IN_MAP, about_z(ODOM_IN_MAP[2]))
        yield "/tf", transform(t, "odom", "/base_link", pose, about_z(pose[2]))
        wheels = stamped(Odometry(child_frame_id="base_link"), t, "odom")
        place, turn = wheels.pose.pose.position, wheels.pose.pose.orientation
        place.x, place.y = pose[:2]
        turn.x, turn.y, turn.z, turn.w = about_z(pose[2])
        wheels.pose.covariance = [1e5 if i % 7 == 0 else 0 for i in range(36)]
        yield "/odom", wheels
        if step % 10 == 0:
            fix = stamped(PoseWithCovarianceStamped(), t, "map")
            fix.pose.covariance = [1e308 if i in (14, 21, 28) else 0 for i in range(36)]
            fix.pose.covariance[0] = 0.001 * (1 + step)
            yield "/amcl_pose", fix
        if step < 20:
            yield "/scan", scan(t + 0.1)  # Between two transforms, and before the later one.
            yield "/rear_scan", scan(t + 0.2)


def write_ros1(path, messages, compression="none", close=True):
    bag = rosbag.Bag(str(path), "w", compression=compression, chunk_threshold=8000)
    for index, (topic, message) in enumerate(messages):
        bag.write(topic, message, genpy.Time(1700000000 + index))
    if not close:
        bag._file.flush()
        unclosed = path.read_bytes()
    bag.close()
    if not close:
        path.write_bytes(unclosed)


class Cdr:
    CODES = {"float32": "f", "float64": "d", "uint64": "Q", "uint32": "I", "uint8": "B",
             "bool": "B"}

    def __init__(self, order, version):
        self.order, self.version, self.body = order, version, b""

    def number(self, code, value):
        self.body += bytes(-len(self.body) % min(struct.calcsize(code), 8 // self.version))
        self.body += struct.pack(self.order + code, value)

    def field(self, kind, value):
        if kind.endswith("]"):
            item_kind, start = kind.split("[")[0], None
            if self.version == 2 and item_kind not in self.CODES:
                self.number("I", 0)
                start = len(self.body)
            if kind.endswith("[]"):
                self.number("I", len(value))
            for item in value:
                self.field(item_kind, item)
            if start:
                size = struct.pack(self.order + "I", len(self.body) - start)
                self.body = self.body[:start - 4] + size + self.body[start:]
        elif kind in self.CODES:
            self.number(self.CODES[kind], value)
        elif kind == "string":
            self.number("I", len(value) + 1)
            self.body += value.encode() + b"\0"
        elif kind == "time":
            self.field("uint32[2]", (value.secs, value.nsecs))
        else:
            for name, inner in zip(value.__slots__, value._slot_types):
                if name != "seq":
                    self.field(inner, getattr(value, name))


def cdr(message, order="<", version=1):
    encoder = Cdr(order, version)
    encoder.field(message._type, message)
    return bytes([0, (order == "<") + 6 * (version - 1), 0, 0]) + encoder.body


def ros2_type(message):
    return message._type.replace("/", "/msg/")


def pack(tool, data):
    return subprocess.run([tool, "-c"], input=data, capture_output=True, check=True).stdout


def write_db3(path, messages, encode=cdr):
    database = sqlite3.connect(path)
    database.execute("CREATE TABLE topics(id INTEGER PRIMARY KEY, name UNIQUE, type, "
                     "serialization_format)")
    database.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
    for index, (topic, message) in enumerate(messages):
        database.execute("INSERT OR IGNORE INTO topics VALUES (NULL, ?, ?, 'cdr')",
                         (topic, ros2_type(message)))
        database.execute("INSERT INTO messages SELECT NULL, id, ?, ? FROM topics WHERE name = ?",
                         (index, encode(message), topic))
    database.commit()
    database.close()


def write_mcap(path, messages, compression="", order="<", version=1):
    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    def record(op, body):
        return struct.pack("<BQ", op, len(body)) + body

    channels, summary = {}, b""
    magic = b"\x89MCAP0\r\n"
    data = magic + record(1, text("ros2") + text(""))
    for start in range(0, len(messages), 20):
        chunk = b""
        for topic, message in messages[start:start + 20]:
            if topic not in channels:
                key = channels[topic] = struct.pack("<H", len(channels) + 1)
                names = record(3, key + text(ros2_type(message)) + text("ros2msg") + text(""))
                names += record(4, key + key + text(topic) + text("cdr") + text(""))
                chunk, summary = chunk + names, summary + names
            chunk += record(5, channels[topic] + bytes(20) + cdr(message, order, version))
        packed = pack(compression, chunk) if compression else chunk
        summary += record(8, struct.pack("<QQQ", 0, 0, len(data)) + bytes(40))
        data += record(6, struct.pack("<QQQI", 0, 0, len(chunk), zlib.crc32(chunk))
                       + text(compression) + struct.pack("<Q", len(packed)) + packed)
    data += record(15, bytes(4))
    path.write_bytes(data + summary + record(2, struct.pack("<QQI", len(data), 0, 0)) + magic)


def main(out):
    messages = list(drive())
    for compression in ("none", "bz2", "lz4"):
        write_ros1(out / f"{compression}.bag", messages, compression)
    write_ros1(out / "unclosed.bag", messages, close=False)
    write_ros1(out / "no-tf.bag", [m for m in messages if m[0] != "/tf"])
    write_ros1(out / "no-poses.bag", [m for m in messages if m[0] == "/scan"])
    write_ros1(out / "two-lasers.bag", [(t.replace("/scan", "/front"), m) for t, m in messages])
    write_ros1(out / "no-scans.bag", [m for m in messages if "scan" not in m[0]])
    for compression in ("", "zstd", "lz4"):
        write_mcap(out / f"{compression or 'plain'}.mcap", messages, compression)
    write_mcap(out / "big-endian.mcap", messages, order=">")
    write_mcap(out / "xcdr2.mcap", messages, version=2)
    write_db3(out / "bare.db3", messages)
    write_db3(out / "packed-messages.db3", messages, lambda m: pack("zstd", cdr(m)))
    (out / "bare.db3.zstd").write_bytes(pack("zstd", (out / "bare.db3").read_bytes()))
    (out / "bag.gz").write_bytes(pack("gzip", (out / "none.bag").read_bytes()))
    (out / "split").mkdir()
    (out / "split/metadata.yaml").write_text("rosbag2_bagfile_information:\n  version: 5\n")
    write_db3(out / "split/split_9.db3", messages[:50])
    write_db3(out / "split/split_10.db3", messages[50:])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
