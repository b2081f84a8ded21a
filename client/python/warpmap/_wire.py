"""The API's messages, built from api.binpb. To write that anew, in the repository's root:

    protoc -I proto -o client/python/warpmap/api.binpb proto/warpmap/v1/*.proto

They live in a descriptor pool of their own, so they cannot clash with stubs that a program has
generated from any release's .proto files.
"""

# Protobuf brings no type hints.
# mypy: disable-error-code="import"

import dataclasses
import enum
import pkgutil
from typing import Any, NamedTuple, TypeVar

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from numpy.typing import ArrayLike, NDArray

from ._errors import InternalError

Message = Any
Fields = dict[str, Any]  # What a message's constructor takes in the place of a nested message.
DOUBLE, FLOAT, BOOL, BYTE = "<f8", "<f4", "?", "u1"

_T = TypeVar("_T")
_Choice = TypeVar("_Choice", bound=enum.Enum)


class Method(NamedTuple):
    path: str
    kind: str  # The name of the grpc.Channel function that makes its stub.
    request: Any
    response: Any

    @property
    def is_stream(self) -> bool:
        """Whether it has any number of responses."""
        return self.kind.endswith("stream")


def _declare_numbers_as_bytes(message: Message) -> None:
    """On the wire, packed numbers look like bytes. NumPy reads those without an object for each."""
    for field in message.field:
        if field.label == field.LABEL_REPEATED and field.type not in (
                field.TYPE_MESSAGE, field.TYPE_STRING):
            field.type = field.TYPE_BYTES
            field.ClearField("type_name")


def _load_methods() -> dict[str, Method]:
    files = descriptor_pb2.FileDescriptorSet.FromString(
        pkgutil.get_data(__name__, "api.binpb") or b"").file
    pool: Any = descriptor_pool.DescriptorPool()
    for file in files:
        for message in file.message_type:
            _declare_numbers_as_bytes(message)
        pool.AddSerializedFile(file.SerializeToString())
    factory: Any = message_factory
    # Protobuf 4.22 brought the first, and 6 dropped the second.
    make = getattr(factory, "GetMessageClass", None) or factory.MessageFactory(pool).GetPrototype
    arity = {False: "unary", True: "stream"}
    return {
        method.name: Method(f"/{file.package}.{service.name}/{method.name}",
                            f"{arity[method.client_streaming]}_{arity[method.server_streaming]}",
                            make(pool.FindMessageTypeByName(method.input_type[1:])),
                            make(pool.FindMessageTypeByName(method.output_type[1:])))
        for file in files for service in file.service for method in service.method}


METHODS = _load_methods()


def pack(values: ArrayLike, dtype: str = DOUBLE) -> list[bytes]:
    """The content of a repeated number field."""
    return [np.asarray(values, dtype).tobytes()]


def pack_columns(table: NDArray[np.float64]) -> Fields:
    """A Points or a Poses message."""
    return {name: pack(column) for name, column in zip(("x", "y", "yaw"), table.T)}


def view(field: Any, dtype: str, *shape: int) -> NDArray[Any]:
    """A repeated number field as a read-only array, if it fills the shape exactly."""
    try:
        return np.frombuffer(b"".join(field), dtype).reshape(shape)
    except ValueError:
        raise incomplete() from None


def unpack(field: Any, dtype: str, *shape: int) -> NDArray[Any]:
    """The same as an array for the caller to keep and change."""
    return view(field, dtype, *shape).copy()


def incomplete() -> InternalError:
    return InternalError("the server's answer is incomplete")


def number_of(member: enum.Enum) -> int:
    """This package's enumerations list their members in the order of the API's numbers."""
    return list(type(member).__members__).index(member.name)


def member_of(kind: type[_Choice], number: int) -> _Choice:
    """The first member stands in for those that later releases add."""
    members: list[_Choice] = list(kind.__members__.values())
    return members[number if 0 <= number < len(members) else 0]


def decode(kind: type[_T], message: Message, /, **converted: object) -> _T:
    """Fills a dataclass from `converted`, and else from the message's fields of the same names."""
    dataclass: Any = kind
    plain = {field.name: getattr(message, field.name) for field in dataclasses.fields(dataclass)
             if field.name not in converted}
    return kind(**plain, **converted)
