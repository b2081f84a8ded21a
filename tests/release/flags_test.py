"""Every line of flags.txt must still name a command and a flag of it.

    flags_test.py BIN_FOLDER [--list]
"""

import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
BRIDGE = "warpmap-ros2"


def help_of(folder, command):
    program, *words = command.split()
    return subprocess.run([folder / program, *words, "--help"], check=True, text=True,
                          capture_output=True).stdout


def describe_flags(folder, programs):
    subcommands = help_of(folder, "warpmap").partition("Subcommands:")[2]
    commands = [f"warpmap {name}" for name in re.findall(r"(?m)^  (\w+) ", subcommands)]
    for command in programs + commands:
        for flag in re.findall(r"(?m)^  (?:-\w,)?(--[\w-]+)", help_of(folder, command)):
            yield f"{command} {flag}"


def main():
    folder = Path(sys.argv[1])
    programs = ["warpmap", "warpmap-server", "warpmap-learn"]
    released = (HERE / "flags.txt").read_text().splitlines()
    if (folder / BRIDGE).exists():
        programs.append(BRIDGE)
    else:
        print(f"{BRIDGE} is not built here, so its flags are not checked")
        released = [line for line in released if not line.startswith(BRIDGE)]
    present = list(describe_flags(folder, programs))
    if sys.argv[2:] == ["--list"]:
        print(*present, sep="\n")
        return 0
    broken = [line for line in released if line not in present]
    for line in broken:
        print("no longer there:", line)
    print(f"{len(released) - len(broken)} of {len(released)} released flags hold")
    return 1 if broken or not released else 0


if __name__ == "__main__":
    sys.exit(main())
