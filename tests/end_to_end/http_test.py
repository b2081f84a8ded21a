"""The HTTP side of a real server: its rules and its metrics.

    http_test.py BIN_FOLDER [unittest arguments]
"""

import base64
import contextlib
import json
import re
import socket
import ssl
import subprocess
import time
import unittest

from serving import BIN, ServerTest

MARK = "/viewer/mark?kind=wall&polygon=0,0,1,1,1,0"


class Http(ServerTest):
    def test_metrics_count_what_happened(self):
        self.start()
        self.replay("--scans", "7")
        scans = (self.files / "scans").read_text().splitlines()
        invalid, conflicting = json.loads(scans[0]), json.loads(scans[1])
        invalid["range_max"], conflicting["stamp"] = -1, 99
        lines = [scans[2], scans[3], json.dumps(invalid), json.dumps(conflicting)]
        (self.files / "more").write_text("\n".join(lines))
        self.warpmap("replay", self.files / "more", check=False)
        self.warpmap("query", "--point", "0,0")
        text = self.get("/metrics")[1]
        values = {name: float(value) for name, value in re.findall(r"(?m)^([^#]\S*) (\S+)$", text)}
        self.assertTrue(all(name.startswith("warpmap_") for name in values))
        for name, expected in {
            "scans_accepted_total": 7,
            "scans_duplicate_total": 2,
            'scans_rejected_total{reason="invalid"}': 1,
            'scans_rejected_total{reason="name_conflict"}': 1,
            "ingest_latency_seconds_count": 7,
            'query_latency_seconds_count{kind="points"}': 1,
            'queue_depth{map="default"}': 0,
            'tiles{map="default"}': self.info()["tiles"],
        }.items():
            self.assertEqual(values["warpmap_" + name], expected, name)
        self.assertGreater(values['warpmap_journal_bytes{map="default"}'], 7 * 4 * 360)
        self.assertGreater(values["warpmap_resident_memory_bytes"], 1e6)

    def test_its_pages_only_read_and_refuse_nonsense(self):
        self.start()
        self.assertEqual(self.get("/healthz"), (200, "ok\n"))
        self.assertEqual(self.get("/viewer/maps", "POST")[0], 405)
        self.assertEqual(self.get("/../../data/lock")[0], 404)
        self.assertEqual(self.get("/viewer/point?x=nan&y=0")[0], 400)
        self.assertEqual(self.get("/viewer/point?x=0&y=0&map=..")[0], 400)
        self.assertEqual(self.get("/viewer/image?x0=-1e300&y0=0&x1=1e300&y1=1")[0], 400)
        self.assertEqual(self.get("/viewer/image?x0=1&y0=1&x1=0&y1=0")[0], 400)
        self.assertEqual(self.get("/viewer/maps", Host="rebound.example")[0], 403)

    def test_tokens_guard_all_but_the_health_check(self):
        self.start(WARPMAP_READ_TOKEN="secret")
        basic = "Basic " + base64.b64encode(b"anyone:secret").decode()
        for path in ("/", "/metrics", "/viewer/maps", "/viewer/trajectories"):
            self.assertEqual(self.get(path)[0], 401)
            self.assertEqual(self.get(path, Authorization="Bearer wrong")[0], 401)
            self.assertEqual(self.get(path, Authorization="Bearer secret")[0], 200)
            self.assertEqual(self.get(path, Authorization=basic)[0], 200)
        self.assertEqual(self.get("/healthz")[0], 200)
        self.warpmap("health")

    def edit(self, path, **headers):
        return self.get(path, "POST", **{"Warpmap-Edit": "1", **headers})

    def test_no_other_site_can_make_an_edit_even_on_loopback_without_a_token(self):
        self.start()
        self.assertEqual(self.get(MARK)[0], 405)
        self.assertEqual(self.get(MARK, "OPTIONS", Origin="http://other.example")[0], 405)
        self.assertEqual(self.get(MARK, "POST")[0], 403)  # As a form sends it.
        for headers in ({"Origin": "http://other.example"}, {"Origin": "null"},
                        {"Origin": "http://127.0.0.1:1"}, {"Sec-Fetch-Site": "same-site"},
                        {"Sec-Fetch-Site": "cross-site", "Origin": f"http://{self.web}"},
                        {"Host": "rebound.example", "Origin": "http://rebound.example"}):
            self.assertEqual(self.edit(MARK, **headers)[0], 403, headers)
        self.assertEqual(self.edit(MARK + "&identity=0123")[0], 409)
        self.assertEqual(self.marks(), [])
        self.assertEqual(self.edit(MARK, Origin=f"http://{self.web}")[0], 200)

        # A server that is open to its network is still not open to a name that points at it.
        self.server.terminate()
        self.server.wait()
        self.start("--insecure")
        self.assertEqual(self.get("/viewer/maps", Host="rebound.example")[0], 200)
        self.assertEqual(self.edit(MARK, Host="rebound.example")[0], 403)
        self.assertEqual(self.edit(MARK, Host="192.0.2.7:8080")[0], 200)

    def test_edits_refuse_nonsense(self):
        self.start()
        for path in ("mark?kind=wall&polygon=0,0,1,1,1", "mark?kind=wall&polygon=0,0,1,x,1,0",
                     "mark?kind=roof&polygon=0,0,1,1,1,0", MARK[8:] + "&label=%FF%00",
                     "unmark?id=-1", "place?drive=1&x=1e300&y=0&yaw=0", "freeze?frozen=perhaps"):
            self.assertEqual(self.edit("/viewer/" + path)[0], 400, path)
        self.assertEqual(self.edit("/viewer/place?drive=1&x=0&y=0&yaw=0")[0], 404)
        self.assertEqual(self.edit("/viewer/align"), (422, "the map has no scans to align\n"))
        self.assertEqual(self.get("/viewer/edit?id=1")[0], 404)
        self.assertEqual(self.get("/viewer/drive?drive=1")[0], 404)

    def test_every_page_keeps_to_a_tokens_scope(self):
        (self.files / "tokens").write_text(
            "secret-1 role=operator name=day-shift\nsecret-2 role=robot\nsecret-3 map=other\n")
        self.start("--token-file", self.files / "tokens")
        operator, robot, other = ({"Authorization": f"Bearer secret-{n}"} for n in (1, 2, 3))
        for edit in ("mark", "unmark", "align", "undo-alignment", "place", "freeze", "cancel"):
            for caller, status in (({}, 401), (robot, 403), (other, 403)):
                self.assertEqual(self.edit("/viewer/" + edit, **caller)[0], status, edit)
        for page in ("/metrics", "/viewer/state", "/viewer/marks", "/viewer/trajectories",
                     "/viewer/point?x=0&y=0", "/viewer/image?x0=0&y0=0&x1=1&y1=1"):
            self.assertEqual(self.get(page, **robot)[0], 200, page)
            self.assertEqual(self.get(page, **other)[0], 403, page)
        self.assertEqual(self.get("/viewer/maps", **other), (200, "[]"))
        self.assertEqual(self.edit(MARK, **operator)[0], 200)
        self.server.terminate()
        self.server.wait()
        log = (self.files / "log").read_text()
        self.assertIn('map default: edit by "day-shift" in the viewer: AddMark (wall)', log)
        self.assertNotIn("secret", log)

    def connect(self):
        host, port = self.web.split(":")
        connection = socket.create_connection((host, int(port)), timeout=30)
        self.addCleanup(connection.close)
        return connection

    def certificate(self):
        pem, key = self.files / "pem", self.files / "key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes",
                        "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1",
                        "-keyout", key, "-out", pem], check=True, capture_output=True)
        return pem, key

    def test_an_endless_request_is_cut_off(self):
        self.start(WARPMAP_TOKEN="secret")
        for start, filler in ((b"GET /", b"x"), (b"GET / HTTP/1.1\r\nName: ", b"x"),
                              (b"GET / HTTP/1.1\r\n", b"Name: value\r\n")):
            # Made first, as a connection that stays idle meanwhile would be closed for that.
            request = start + filler * (64_000_000 // len(filler))
            self.assertRaises(ConnectionError, self.connect().sendall, request)
        self.assertEqual(self.get("/" + "x" * 10_000)[0], 414)
        self.assertEqual(self.get("/healthz", Cookie="x" * 8000), (200, "ok\n"))

    def test_a_trickle_is_cut_off_in_a_request_and_in_a_handshake(self):
        self.start()
        plain = self.connect()
        plain.sendall(b"GET /")
        pem, key = self.certificate()
        self.address = self.web = "127.0.0.1:0"
        self.start("--data", self.files / "other", "--tls-cert", pem, "--tls-key", key)
        handshake = self.connect()
        handshake.sendall(b"\x16\x03\x01\x10\x00")  # Announces a record of 4,096 bytes.
        still_open = [plain, handshake]
        for _ in range(600):
            for connection in still_open[:]:
                still_open.remove(connection)
                with contextlib.suppress(ConnectionError):
                    connection.sendall(b"x")
                    still_open.append(connection)
            if still_open:
                time.sleep(0.1)
        self.assertEqual(still_open, [])

    def test_more_clients_than_threads_all_get_their_turn(self):
        self.start()
        connections = []
        for _ in range(100):
            connections.append(self.connect())
            connections[-1].sendall(b"GET /healthz HTTP/1.1\r\n")
        for connection in connections:
            connection.sendall(b"\r\n")
        for connection in connections:
            with connection.makefile("rb") as response:
                self.assertTrue(response.read().endswith(b"ok\n"))

    def test_client_certificates_guard_it_too(self):
        pem, key = self.certificate()
        self.start("--tls-cert", pem, "--tls-key", key, "--client-ca", pem)
        tls = ssl.create_default_context(cafile=pem)
        self.assertRaises(OSError, self.get, "/metrics", tls=tls)
        tls.load_cert_chain(pem, key)
        self.assertEqual(self.get("/metrics", tls=tls)[0], 200)

    def test_it_does_not_listen_unguarded_or_on_a_taken_port(self):
        self.start()
        for address, cause in (("0.0.0.0:0", "--insecure"), (self.web, "the port is taken")):
            second = subprocess.run(
                [BIN / "warpmap-server", "--listen", "127.0.0.1:0", "--http", address,
                 "--data", self.files / "other"], capture_output=True, text=True, timeout=60)
            self.assertEqual(second.returncode, 1)
            self.assertIn(cause, second.stderr)


if __name__ == "__main__":
    unittest.main(verbosity=2)
