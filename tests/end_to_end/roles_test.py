"""Every call of the .proto files against every role and scope, through a real socket.

    roles_test.py BIN_FOLDER
"""

import re
import unittest
from pathlib import Path

import grpc

from serving import ServerTest

PROTOS = Path(__file__).resolve().parents[2] / "proto/warpmap/v1"

READS = {"QueryPoints", "StreamPoints", "QueryRegion", "WatchRegion", "Locate", "CheckPaths",
         "FindObstacles", "FindFrontiers", "GetNextSeq", "ListScans", "GetMapInfo", "ListMaps",
         "ListMarks", "DiffMaps", "BackupMap", "QueryDistances", "QueryDistanceRegion", "CastRays",
         "ScoreViews"}
SENDS = READS | {"StreamScans"}
OWN_SCANS = SENDS | {"CorrectPoses", "RemoveScans", "PlaceDrive"}
UPKEEP = OWN_SCANS | {"Align", "UndoAlignment", "RebuildMap", "RetireScans", "AddMark",
                      "RemoveMark"}
ALL = UPKEEP | {"CreateMap", "DeleteMap", "ImportMap", "RestoreMap"}

# What follows a token, and what that may call on the map "default" for the source "r1".
ALLOWED = {
    "": ALL,
    "name=labelled": ALL,
    "role=admin": ALL,
    "role=operator": UPKEEP,
    "role=robot": SENDS,
    "role=reader": READS,
    "map=default": ALL,
    "map=other": {"ListMaps"},
    "source=r": OWN_SCANS,
    "source=r2": READS,
    "role=robot map=default source=r1 name=one": SENDS,
    "role=robot map=other source=r1": {"ListMaps"},
    "role=robot source=r2": READS,
}


def field(number, content):
    return bytes([number << 3 | 2, len(content)]) + content


def request_of(method):
    """It names the map, and the source where it has one. Most are refused later, as invalid."""
    source = field(1, b"r1")
    rest = {"StreamScans": field(2, source), "CorrectPoses": field(2, source),
            "RemoveScans": field(2, source), "GetNextSeq": field(2, b"r1"),
            "PlaceDrive": field(2, b"r1") + field(3, b"")}
    return field(1, b"default") + rest.get(method, b"")


class Roles(ServerTest):
    def code_of(self, channel, path, token):
        call = channel.stream_stream(path)(
            iter([request_of(path.split("/")[-1])]), timeout=30,
            metadata=[("authorization", f"Bearer {token}")] if token else [])
        try:
            list(call)
        except grpc.RpcError:
            pass
        return call.code()

    def test_every_call_against_every_role(self):
        paths = {method: f"/warpmap.v1.{service}/{method}" for proto in PROTOS.glob("*.proto")
                 for service in re.findall(r"(?m)^service (\w+)", proto.read_text())
                 for method in re.findall(r"(?m)^  rpc (\w+)", proto.read_text())}
        self.assertEqual(set(paths), ALL, "say here who may make a new call")
        (self.files / "tokens").write_text(
            "".join(f"token-{index} {scope}\n" for index, scope in enumerate(ALLOWED)))
        (self.files / "read").write_text("from-the-read-file\n")
        self.start("--token-file", self.files / "tokens", "--read-token-file", self.files / "read")
        channel = grpc.insecure_channel(self.address, [("grpc.enable_http_proxy", 0)])
        self.addCleanup(channel.close)

        def calls_that_end(token, code):
            return {method for method, path in paths.items()
                    if self.code_of(channel, path, token) == code}

        for index, (scope, allowed) in enumerate(ALLOWED.items()):
            denied = calls_that_end(f"token-{index}", grpc.StatusCode.PERMISSION_DENIED)
            self.assertEqual(ALL - denied, allowed, scope)
        self.assertEqual(calls_that_end("from-the-read-file", grpc.StatusCode.PERMISSION_DENIED),
                         ALL - READS)
        for token in "", "unknown":
            self.assertEqual(calls_that_end(token, grpc.StatusCode.UNAUTHENTICATED), ALL)
        self.assertEqual(calls_that_end("token-0", grpc.StatusCode.UNAUTHENTICATED), set())


if __name__ == "__main__":
    unittest.main(verbosity=2)
