"""The package's metadata. Ubuntu 22.04's setuptools would not read it from pyproject.toml."""

import tempfile

from setuptools import setup

# Otherwise pip leaves build/ and an egg-info here, and packs stale files from them next time.
with tempfile.TemporaryDirectory() as scratch:
    setup(
        name="warpmap",
        version="0.1.0",
        description="Client for warpmap, an occupancy map service for uncertain poses",
        license="Apache-2.0",
        python_requires=">=3.10",
        install_requires=["grpcio>=1.49", "numpy>=1.21", "protobuf>=3.20"],
        packages=["warpmap"],
        package_data={"warpmap": ["api.binpb", "py.typed"]},
        options={"build": {"build_base": scratch}, "egg_info": {"egg_base": scratch}},
    )
