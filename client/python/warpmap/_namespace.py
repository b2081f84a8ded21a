"""Shares the name `warpmap` with the stubs that users generate from the .proto files."""

import pkgutil
from collections.abc import Iterator


class SharedPath:
    """A package's `__path__`: its own folder, and then all of its name on `sys.path`.

    A regular package hides namespace packages of the same name, such as the one that holds
    `warpmap.v1`. Like theirs, this path follows later changes to `sys.path`.
    """

    def __init__(self, own: list[str], package: str) -> None:
        self._own = own
        self._package = package

    def _folders(self) -> list[str]:
        return list(pkgutil.extend_path(self._own, self._package))

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders())

    def __len__(self) -> int:
        return len(self._folders())

    def __getitem__(self, index: int) -> str:
        return self._folders()[index]

    def __repr__(self) -> str:
        return repr(self._folders())

    def append(self, folder: str) -> None:
        self._own.append(folder)
