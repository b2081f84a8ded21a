"""Every line of protos.txt must still describe the .proto files. --list prints today's lines."""

import subprocess
import sys
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorSet

HERE = Path(__file__).resolve().parent
PROTOS = HERE.parents[1] / "proto"


def describe_enums(scope, enums):
    for enum in enums:
        for value in enum.value:
            yield f"value {scope}.{enum.name}.{value.name} = {value.number}"


def describe_messages(scope, messages):
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"message {name}"
        for field in message.field:
            kind = field.type_name or Field.Type.Name(field.type)
            group = (f" in {message.oneof_decl[field.oneof_index].name}"
                     if field.HasField("oneof_index") else "")
            yield (f"field {name}.{field.name} = {field.number} "
                   f"{Field.Label.Name(field.label)} {kind}{group}")
        yield from describe_messages(name, message.nested_type)
        yield from describe_enums(name, message.enum_type)


def describe_services(scope, services):
    for service in services:
        for call in service.method:
            yield (f"rpc {scope}.{service.name}.{call.name} "
                   f"{'stream ' * call.client_streaming}{call.input_type} -> "
                   f"{'stream ' * call.server_streaming}{call.output_type}")


def describe_api():
    with tempfile.NamedTemporaryFile() as compiled:
        subprocess.run(["protoc", f"--proto_path={PROTOS}", f"--descriptor_set_out={compiled.name}",
                        *sorted(PROTOS.rglob("*.proto"))], check=True)
        files = FileDescriptorSet.FromString(compiled.read()).file
    for file in files:
        # Generated code is imported by its file, so a definition must not move to another.
        for lines in (describe_messages(file.package, file.message_type),
                      describe_enums(file.package, file.enum_type),
                      describe_services(file.package, file.service)):
            yield from (f"{Path(file.name).name}: {line}" for line in lines)


def main():
    present = list(describe_api())
    if sys.argv[1:] == ["--list"]:
        print(*present, sep="\n")
        return 0
    released = (HERE / "protos.txt").read_text().splitlines()
    broken = [line for line in released if line not in present]
    for line in broken:
        print("no longer true:", line)
    print(f"{len(released) - len(broken)} of {len(released)} released definitions hold")
    return 1 if broken or not released else 0


if __name__ == "__main__":
    sys.exit(main())
