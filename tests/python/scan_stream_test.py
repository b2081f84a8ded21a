"""Scan streams keep each scan until it is stored, and say when it is not."""

import dataclasses
import math
import threading
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from harness import PATIENCE, ClientTest, room_scan, warpmap
from numpy.testing import assert_array_equal, assert_equal


class ScanStreams(ClientTest):
    def setUp(self):
        super().setUp()
        self.start()
        self.client = self.connect()

    def test_a_named_stream_carries_on_from_the_maps_numbers(self):
        self.push(self.client, [room_scan()] * 3)
        acks = []
        with self.client.open_scan_stream("robot", on_ack=acks.append) as stream:
            self.assertEqual([stream.send(room_scan()) for _ in range(2)], [3, 4])
        self.assertEqual([(ack.source, ack.seq, ack.outcome) for ack in acks],
                         [("robot", 3, "accepted"), ("robot", 4, "accepted")])
        self.assertEqual(self.info()["scans"], 5)

    def test_scans_from_python_are_those_that_the_command_sends(self):
        scans, _ = self.simulate("--scans", "10")
        self.warpmap("replay", self.files / "scans")
        with self.client.open_scan_stream() as stream:
            for scan in scans:
                stream.send(scan)
        self.assertEqual((stream.stats.duplicates, stream.stats.accepted), (10, 0))

    def test_every_scan_is_stored_once_though_the_server_is_killed_twice(self):
        acks = []

        def kill_in_mid_stream(ack):
            acks.append(ack)
            if ack.seq in (50, 350):
                self.server.kill()

        with self.client.open_scan_stream("robot", on_ack=kill_in_mid_stream) as stream:
            for half in range(2):
                for step in range(300):
                    stream.send(room_scan(stamp=300 * half + step))
                self.server.wait(PATIENCE)
                self.start()
        self.assertEqual([ack.seq for ack in acks], list(range(600)))
        self.assertEqual(stream.stats.accepted + stream.stats.duplicates, 600)
        assert_array_equal(self.client.list_poses().stamp, range(600))

    def test_threads_share_a_stream_with_a_small_buffer(self):
        with self.client.open_scan_stream("robot", capacity=8) as stream:
            with ThreadPoolExecutor(4) as pool:
                seqs = list(pool.map(lambda _: stream.send(room_scan(), PATIENCE), range(100)))
        self.assertEqual(sorted(seqs), list(range(100)))
        self.assertEqual(self.client.info().scans, 100)

    def test_a_full_buffer_refuses_and_closing_hands_the_scans_back(self):
        stream = self.client.open_scan_stream("robot", capacity=1)
        self.kill()
        ranges = np.array([1, math.nan, math.inf])
        scan = room_scan(pose=(1, 2, 3), covariance=np.diag([1, 2, 3]), mount=(4, 5, 6), height=0,
                         sweep=(0.1, 0, 0), sweep_start=(0, 0.2, 0), timing=(0, 0.1), stamp=7,
                         drive="monday", range_min=0.5, range_max=math.inf, ranges=ranges)
        sent = {**dataclasses.asdict(scan), "source": "robot", "seq": stream.send(scan)}
        ranges[0] = 9  # As a driver does that reuses its array.
        self.eventually(lambda: stream.stats.trouble)
        with self.assertRaisesRegex(warpmap.ResourceExhaustedError, "not taken.*cannot reach"):
            stream.send(scan)
        with self.assertRaisesRegex(warpmap.DeadlineExceededError, "1 scans.*cannot reach"):
            stream.flush(timeout=0)
        assert_equal([dataclasses.asdict(each) for each in stream.close(timeout=0)], [sent])
        with self.assertRaisesRegex(warpmap.FailedPreconditionError, "closed"):
            stream.send(scan)

    def test_a_rejection_is_raised_once_and_the_stream_goes_on(self):
        with self.client.open_scan_stream("robot") as stream:
            stream.send(room_scan(covariance=-np.eye(3)))
            stream.send(room_scan())
            with self.assertRaisesRegex(warpmap.InvalidArgumentError, "scan 0 .*covariance"):
                stream.flush()
            self.assertEqual(stream.flush(), 1)
        self.assertEqual((stream.stats.accepted, stream.stats.rejected), (1, 1))

    def test_other_content_under_a_used_name_is_a_conflict(self):
        acks = []
        with self.client.open_scan_stream(on_ack=acks.append) as stream:
            for reach in 3, 3, 2:
                stream.send(room_scan(source="robot", seq=7, ranges=[reach] * 360))
        self.assertEqual([(ack.outcome, ack.reason) for ack in acks],
                         [("accepted", "none"), ("duplicate", "none"),
                          ("rejected", "name-conflict")])

    def test_a_malformed_scan_is_refused_at_once(self):
        with self.client.open_scan_stream() as stream:
            for words, changes in [
                    (r"pose\[2\] is nan", {"pose": (0, 0, math.nan)}), ("pose", {"pose": (0, 0)}),
                    ("ranges", {"ranges": []}), ("ranges", {"ranges": np.ones(500_001)}),
                    ("ranges", {"ranges": [1, None]}), ("range_max", {"range_max": math.nan}),
                    ("source", {"source": "\udc80"}), ("seq", {"seq": -1}),
                    ("needs a source and a seq", {"seq": None}), ("stamp", {"stamp": "now"})]:
                with self.assertRaisesRegex(warpmap.InvalidArgumentError, words):
                    stream.send(room_scan(**{"source": "robot", "seq": 0, **changes}))
        self.assertEqual(self.client.info().version, 0)

    def test_a_stream_that_is_bound_to_a_map_sends_to_no_other(self):
        identity = self.client.info().identity
        with self.client.open_scan_stream("robot", map_identity=identity) as stream:
            stream.send(room_scan())
        self.client.delete_map()
        with self.assertRaises(warpmap.NotFoundError):
            with self.client.open_scan_stream("robot", map_identity=identity) as stream:
                stream.send(room_scan())
        self.assertEqual((len(stream.close()), self.client.info().scans), (1, 0))

    def test_a_failing_callback_ends_the_stream_with_its_cause(self):
        stream = self.client.open_scan_stream("robot", on_ack=lambda _: stream.flush())
        stream.send(room_scan())
        with self.assertRaisesRegex(warpmap.CancelledError, "on_ack raised") as caught:
            stream.flush()
        self.assertIn("a callback cannot wait", str(caught.exception.__cause__))

    def test_a_stream_that_fails_unseen_logs_its_loss_when_it_is_dropped(self):
        with self.assertLogs("warpmap") as log:
            self.connect(keepalive=0.2).open_scan_stream("robot", map_identity=1).send(room_scan())
            self.eventually(lambda: log.output)
        self.assertIn("1 scans unacknowledged", log.output[0])

    def test_a_frozen_server_is_noticed_and_gets_its_scans_later(self):
        with self.connect(keepalive=0.2).open_scan_stream("robot") as stream:
            stream.send(room_scan())
            stream.flush()
            self.freeze()
            stream.send(room_scan())
            self.eventually(lambda: stream.stats.trouble)
            self.assertIsInstance(stream.stats.trouble, warpmap.UnavailableError)
            self.thaw()
        self.assertEqual(self.client.info().scans, 2)


class Protocol(ClientTest):
    def test_a_scan_that_the_server_failed_to_store_is_sent_again(self):
        outcomes = [4, 1]  # FAILED, and then ACCEPTED.

        def answer(requests):
            for request in requests:  # As the real server, it ends once the client's side closes.
                yield {"seq": request.scan.seq, "outcome": outcomes.pop(0)}

        self.start_mock(StreamScans=answer)
        with self.connect().open_scan_stream("robot") as stream:
            stream.send(room_scan())
        self.assertEqual((outcomes, stream.stats.accepted, stream.stats.rejected), ([], 1, 0))

    def test_an_idle_stream_beats_and_gives_up_on_a_server_that_does_not(self):
        has_scan = []

        def beat_once(requests):
            yield {"heartbeat": True}
            has_scan.extend(request.HasField("scan") for request in requests)

        self.start_mock(StreamScans=beat_once)
        stream = self.connect(keepalive=0.2).open_scan_stream("robot")
        stream.send(room_scan())
        self.eventually(lambda: "silent" in str(stream.stats.trouble) and False in has_scan)
        self.assertEqual(len(stream.close(timeout=0)), 1)

    def test_a_server_without_heartbeats_is_sent_none(self):
        has_scan, ended = [], threading.Event()

        def accept(requests):
            try:
                for request in requests:
                    has_scan.append(request.HasField("scan"))
                    yield {"seq": request.scan.seq, "outcome": 1}
            finally:
                ended.set()

        self.start_mock(StreamScans=accept)
        with self.connect(keepalive=0.2).open_scan_stream("robot") as stream:
            stream.send(room_scan())
            time.sleep(0.3)  # Three heartbeats would be due.
        self.assertTrue(ended.wait(PATIENCE))
        self.assertEqual(has_scan, [True])


if __name__ == "__main__":
    unittest.main(verbosity=2)
