"""Fails when a file includes from a folder, or a library, that its own folder must not know."""

import re
import sys
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parents[1]

# What each folder may include beside itself. A folder that is missing here is an error.
# `api` is the generated protobuf and gRPC code, and `results` the two public headers that know
# nothing of maps.
EVERYWHERE = "results common/support"
ENGINE = "common server/gp server/grid server/mapping"
ALLOWED = {
    "common/support": "sqlite",
    "common": "api",
    "client/library": "common api",
    "client/sim": "common",
    "client/calibrate": "common server/match",
    "client/localise": "common server/match",
    "client/ros": "common client/calibrate eigen",
    "client/formats": "common client/calibrate client/ros eigen sqlite",
    "client/cli": "common client/calibrate client/library client/formats client/ros client/sim api",
    "client/bridge": "common client/library client/localise client/formats client/ros client/cli "
                     "dds",
    "client/examples": "common client/library client/sim",
    "server/gp": "common eigen",
    "server/grid": "common",
    "server/mapping": f"{ENGINE} server/mapping/robust server/mapping/paper",
    "server/mapping/robust": ENGINE,
    "server/mapping/paper": ENGINE,
    "server/match": "common eigen",
    "server/align": "common server/match eigen",
    "server/locate": "common server/grid server/match",
    "server/plan": "common server/grid",
    "server/store": "common server/grid server/mapping",
    "server/store/postgres": "common server/grid server/store postgres",
    "server/store/sqlite": "common server/grid server/store sqlite",
    "server/maps": "common server/align server/grid server/mapping server/mapping/paper "
                   "server/locate server/store",
    "server/service": "common server/grid server/mapping server/maps server/store",
    "server/rpc": "common server/grid server/locate server/plan server/service server/store api",
    "server/web": "common server/grid server/maps server/service",
    "server": "common server/mapping/paper server/rpc server/service server/web client/formats",
}

# Includes that stand for something other than the folder in their path.
OWNERS = [
    (r"warpmap/v1/|grpc|google/protobuf/|common/wire", "api"),
    (r"warpmap/(result|setting_values)\.h", "results"),
    (r"sqlite3\.h|common/support/sqlite\.h", "sqlite"),
    (r"libpq", "postgres"),
    (r"Eigen/", "eigen"),
    (r"dds/", "dds"),
]


def folder_of(path: str) -> str:
    """The deepest folder of the table that holds this path. `server` holds only its own files."""
    path = path.replace("client/include/", "client/library/")
    holders = [name for name in ALLOWED if path.startswith(name + "/") and name != "server"]
    return max(holders, key=len, default=str(Path(path).parent))


def owner_of(include: str) -> str | None:
    """None for a library that any folder may use."""
    for pattern, owner in OWNERS:
        if re.match(pattern, include):
            return owner
    for base in ".", "common/include", "client/include":
        if (ROOT / base / include).is_file():
            return folder_of(str(Path(base, include)))
    return None


def faults_of(path: str) -> Iterator[str]:
    folder = folder_of(path)
    if folder not in ALLOWED:
        yield f"{path}: {folder} is not in the table of {Path(__file__).name}"
        return
    allowed = {folder, None, *EVERYWHERE.split(), *ALLOWED[folder].split()}
    for number, line in enumerate((ROOT / path).read_text().splitlines(), 1):
        include = re.match(r'\s*#\s*include\s*["<](.+?)[">]', line)
        if include and owner_of(include[1]) not in allowed:
            yield f"{path}:{number}: {folder} must not know {owner_of(include[1])} ({include[1]})"


def main() -> int:
    sources = [path.relative_to(ROOT) for top in ("client", "common", "server")
               for path in sorted((ROOT / top).rglob("*")) if path.suffix in (".cc", ".h")]
    faults = [fault for path in sources for fault in faults_of(str(path))]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
