"""Opens a gRPC channel to a server, with the access and the timing that warpmap needs."""

import json
import os
import re
from dataclasses import dataclass
from typing import Any

import grpc

from . import _checks
from ._errors import InvalidArgumentError, NotFoundError

LONGEST_RECONNECT_PAUSE = 1.0  # Seconds.

# An idle client learns that the server has restarted only by failing a call on the old connection.
# So the calls that are safe to repeat get a second try.
_RETRY_POLICY = json.dumps({"methodConfig": [{
    "name": [{"service": "warpmap.v1.QueryService"}, {"service": "warpmap.v1.PlanningService"},
             *({"service": "warpmap.v1.ScanService", "method": method}
               for method in ("GetNextSeq", "ListScans")),
             *({"service": "warpmap.v1.MapService", "method": method}
               for method in ("GetMapInfo", "ListMaps", "ListMarks"))],
    "retryPolicy": {"maxAttempts": 2, "initialBackoff": "0.01s", "maxBackoff": "0.01s",
                    "backoffMultiplier": 1, "retryableStatusCodes": ["UNAVAILABLE"]}}]})


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Turns TLS on. The files are PEM."""

    ca_file: str | os.PathLike[str] | None = None
    """Who signed the server's certificate. None trusts the authorities that grpcio does."""
    cert_file: str | os.PathLike[str] | None = None
    """This client's certificate, for a server that demands one."""
    key_file: str | os.PathLike[str] | None = None
    server_name: str | None = None
    """The name in the server's certificate, if it is not the address's."""


def _read_pem(name: str, path: object) -> bytes | None:
    if path is None:
        return None
    if not isinstance(path, (str, os.PathLike)):
        raise InvalidArgumentError(f"{name} must be the path of a file")  # It may be a key.
    try:
        with open(path, "rb") as file:
            content = file.read(1 << 20)
    except (OSError, ValueError) as error:
        if "-----BEGIN " in str(path):
            raise InvalidArgumentError(f"{name} must be the path of a file") from None
        kind = NotFoundError if isinstance(error, FileNotFoundError) else InvalidArgumentError
        raise kind(f"cannot read {name}: {error}") from None
    if b"-----BEGIN " not in content:
        raise InvalidArgumentError(f"{name} {path} is not a PEM file")
    return content


def _credentials(tls: Tls) -> Any:
    if (tls.cert_file is None) != (tls.key_file is None):
        raise InvalidArgumentError("a client certificate and its key go together")
    return grpc.ssl_channel_credentials(root_certificates=_read_pem("ca_file", tls.ca_file),
                                        private_key=_read_pem("key_file", tls.key_file),
                                        certificate_chain=_read_pem("cert_file", tls.cert_file))


def open_channel(address: str, tls: Tls | None, keepalive: float) -> Any:
    """Sends nothing yet."""
    parts = isinstance(address, str) and re.fullmatch(r"[\w.:%\[\]-]+:(\d{1,5})", address, re.ASCII)
    if not parts or not 1 <= int(parts[1]) <= 65535:
        raise _checks.wrong("the server's address", address, "HOST:PORT, such as 127.0.0.1:50051")
    keepalive_ms = min(max(round(1000 * keepalive), 100), 2**31 - 1)
    options: dict[str, int | str] = {
        "grpc.keepalive_time_ms": keepalive_ms,
        "grpc.keepalive_timeout_ms": keepalive_ms,
        "grpc.http2.ping_timeout_ms": keepalive_ms,  # What newer releases of gRPC go by.
        "grpc.http2.max_pings_without_data": 0,
        "grpc.initial_reconnect_backoff_ms": 100,
        "grpc.max_reconnect_backoff_ms": round(1000 * LONGEST_RECONNECT_PAUSE),
        # A new client must not inherit an old one's failed connection.
        "grpc.use_local_subchannel_pool": 1,
        # An http_proxy meant for the web would swallow calls on the robot's own network.
        "grpc.enable_http_proxy": 0,
        "grpc.service_config": _RETRY_POLICY,
        # A server whose limits were raised gives answers of over gRPC's 4 MiB.
        "grpc.max_receive_message_length": 256 << 20,
    }
    if tls is None:
        return grpc.insecure_channel(address, list(options.items()))
    if _checks.instance("tls", tls, Tls).server_name is not None:
        options["grpc.ssl_target_name_override"] = _checks.text("server_name", tls.server_name)
    return grpc.secure_channel(address, _credentials(tls), list(options.items()))


def call_metadata(map_name: str, token: str | None) -> tuple[tuple[str, str], ...]:
    """What every call carries: its map, which a proxy routes by, and the token."""
    if not isinstance(map_name, str) or not re.fullmatch(r"[^\W_][\w.-]{,63}", map_name, re.ASCII):
        raise _checks.wrong("map", map_name, "1 to 64 letters, digits, '-', '_' or '.', and start "
                                             "with a letter or digit")
    if token is None:
        token = os.environ.get("WARPMAP_TOKEN", "").strip()
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]{,2048}", token):
        raise InvalidArgumentError(
            "a token must be at most 2048 visible ASCII characters, without blanks")
    return (("warpmap-map", map_name), *([("authorization", f"Bearer {token}")] if token else []))
