"""One exception for each cause that a program may want to tell apart."""

from typing import NoReturn


class Error(Exception):
    """Any failure. Its message names the cause and, where there is one, the cure."""


class InvalidArgumentError(Error, ValueError):
    """The input is wrong. Sending it again will not help."""


class NotFoundError(Error):
    """There is no such map, scan, mark or file."""


class AlreadyExistsError(Error):
    """The name is taken."""


class FailedPreconditionError(Error):
    """The request is fine, but not in the present state."""


class ResourceExhaustedError(Error):
    """A limit was reached, or a disk or buffer is full."""


class UnavailableError(Error, ConnectionError):
    """The server cannot be reached now. It is worth another try."""


class DeadlineExceededError(Error, TimeoutError):
    """No answer came in time. A change may still have been made."""


class UnauthenticatedError(Error):
    """The token is missing or wrong."""


class PermissionDeniedError(Error):
    """The token does not allow this call."""


class DataLossError(Error):
    """Stored data is damaged."""


class CancelledError(Error):
    """The call was abandoned."""


class UnimplementedError(Error):
    """The server does not offer this call, or a part of it."""


class InternalError(Error):
    """Anything else."""


def raise_anew(error: Error) -> NoReturn:
    """Raises a copy of a stored error, whose own traceback would grow with every raise."""
    raise type(error)(*error.args) from error.__cause__
