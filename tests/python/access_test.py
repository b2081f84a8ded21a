"""Connecting: addresses, tokens and TLS."""

import math
import os
import socket
import subprocess
import unittest
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from harness import BOX, PATIENCE, ClientTest, room_scan, warpmap


class Access(ClientTest):
    def certificate(self, name):
        pem, key = self.files / f"{name}.pem", self.files / f"{name}.key"
        subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:prime256v1", "-nodes", "-subj", f"/CN={name}", "-addext",
                        f"subjectAltName=IP:127.0.0.1,DNS:{name}", "-keyout", key, "-out", pem],
                       check=True, capture_output=True)
        return pem, key

    def test_a_token_comes_from_the_argument_or_else_the_environment(self):
        self.start(WARPMAP_TOKEN="secret")
        self.assertRaises(warpmap.UnauthenticatedError, self.connect)
        with mock.patch.dict(os.environ, WARPMAP_TOKEN="secret\n"):
            self.assertEqual(self.push(self.connect(), [room_scan()]), 1)
            self.assertRaises(warpmap.UnauthenticatedError, self.connect, token="wrong")

    def test_a_reader_can_mirror_but_keeps_the_scans_that_it_may_not_send(self):
        self.start(WARPMAP_TOKEN="secret", WARPMAP_READ_TOKEN="reader")
        client = self.connect(token="reader")
        self.assertEqual(client.mirror_region(BOX).latest().version, 0)
        self.assertRaises(warpmap.PermissionDeniedError, client.delete_map)
        stream = client.open_scan_stream("robot")
        stream.send(room_scan())
        self.assertRaises(warpmap.PermissionDeniedError, stream.flush)
        self.assertEqual(len(stream.close()), 1)

    def test_a_token_for_one_map_works_there_alone(self):
        (self.files / "tokens").write_text("secret role=robot map=floor2\n")
        self.start("--token-file", self.files / "tokens")
        self.assertEqual(self.push(self.connect(token="secret", map="floor2"), [room_scan()]), 1)
        self.assertRaises(warpmap.PermissionDeniedError, self.connect(token="secret").info)

    def test_tls_needs_the_servers_authority_and_name(self):
        pem, key = self.certificate("maps.test")
        self.start("--tls-cert", pem, "--tls-key", key)
        self.assertEqual(self.push(self.connect(tls=warpmap.Tls(ca_file=pem)), [room_scan()]), 1)
        named = warpmap.Tls(ca_file=pem, server_name="maps.test")
        self.assertEqual(self.connect(tls=named).info().scans, 1)
        for wrong in (None, warpmap.Tls(ca_file=self.certificate("other")[0]),
                      warpmap.Tls(ca_file=pem, server_name="other")):
            with self.assertRaisesRegex(warpmap.UnavailableError, "TLS settings"):
                self.connect(tls=wrong)

    def test_a_server_can_demand_the_clients_certificate(self):
        (pem, key), (own_pem, own_key) = self.certificate("server"), self.certificate("robot")
        self.start("--tls-cert", pem, "--tls-key", key, "--client-ca", own_pem)
        tls = warpmap.Tls(ca_file=pem, cert_file=own_pem, key_file=own_key)
        self.assertEqual(self.connect(tls=tls).info().name, "default")
        self.assertRaises(warpmap.UnavailableError, self.connect, tls=warpmap.Tls(ca_file=pem))
        with self.assertRaisesRegex(warpmap.UnavailableError, "TLS settings"):
            self.connect(tls=warpmap.Tls(ca_file=pem, cert_file=own_pem, key_file=key))

    def test_bad_options_are_named_and_secrets_are_not(self):
        self.start()
        for words, options in [
                ("map is ''", {"map": ""}), ("map is", {"map": "a\n"}),
                ("visible ASCII", {"token": "my secret"}), ("timeout", {"timeout": 0}),
                ("timeout", {"timeout": None}), ("timeout", {"timeout": math.inf}),
                ("warpmap.Tls", {"tls": "ca.pem"}),
                ("go together", {"tls": warpmap.Tls(cert_file=__file__)}),
                ("not a PEM file", {"tls": warpmap.Tls(ca_file=os.devnull)}),
                ("path of a file", {"tls": warpmap.Tls(ca_file="-----BEGIN secret")})]:
            with self.assertRaisesRegex(warpmap.InvalidArgumentError, words) as caught:
                self.connect(**options)
            self.assertNotIn("secret", str(caught.exception))
        with self.assertRaisesRegex(warpmap.NotFoundError, "absent.pem"):
            self.connect(tls=warpmap.Tls(ca_file=self.files / "absent.pem"))
        for address in "", f"http://{self.address}", f"{self.address}/", None:
            with self.assertRaisesRegex(warpmap.InvalidArgumentError, "HOST:PORT"):
                warpmap.connect(address)

    def test_a_proxy_for_the_web_is_not_used(self):
        self.start()
        with socket.socket() as refuser:
            refuser.bind(("127.0.0.1", 0))
            proxy = f"http://127.0.0.1:{refuser.getsockname()[1]}"
            with mock.patch.dict(os.environ, grpc_proxy=proxy, no_proxy="", no_grpc_proxy=""):
                self.assertEqual(self.connect().info().name, "default")

    def test_a_robot_may_start_before_its_server(self):
        self.start()
        self.kill()
        with ThreadPoolExecutor() as pool:
            early = pool.submit(self.connect, wait_for_server=True, connect_timeout=PATIENCE)
            with self.assertRaisesRegex(warpmap.UnavailableError, "refused"):
                self.connect(wait_for_server=True, connect_timeout=0.3)
            self.start()
            self.assertEqual(early.result().info().name, "default")


if __name__ == "__main__":
    unittest.main(verbosity=2)
