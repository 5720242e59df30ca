"""Reads just enough of a plan to hand it out. Checking it is left to venc."""

import io
import json
import sys
from collections.abc import Iterable
from dataclasses import dataclass

FORMAT_VERSION = 1


class DriverError(Exception):
    """A failure that the user can mend. Its message is one line with the way out."""


@dataclass(frozen=True)
class Job:
    """A line of a plan."""

    line: bytes
    output: str
    index: int


def read_jobs(name: str) -> list[Job]:
    """The jobs in a file, or in standard input for `-`."""
    try:
        with open(sys.stdin.fileno() if name == "-" else name, "rb", closefd=name != "-") as file:
            # Some shells redirect to UTF-16, and some editors add a byte-order mark or end with Ctrl-Z.
            lines = io.TextIOWrapper(file, json.detect_encoding(file.peek(4)), errors="surrogateescape")
            return _parse(
                "standard input" if name == "-" else name,
                (line.lstrip("\ufeff").replace("\x1a", "").encode(errors="surrogateescape") for line in lines),
            )
    except UnicodeError as error:
        raise DriverError(f"{name} is not a plan: make one with venc --plan") from error
    except OSError as error:
        raise DriverError(f"cannot read {name} ({error.strerror}): check its name and permissions") from error


def _parse(name: str, lines: Iterable[bytes]) -> list[Job]:
    jobs = [_job(f"{name}, line {number}", line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
    if not jobs:
        raise DriverError(f"{name} has no jobs: make a plan with venc --plan")
    return jobs


def _job(place: str, line: bytes) -> Job:
    try:
        fields = json.loads(line)
    except ValueError:
        fields = None
    match fields:
        case {"version": int(version)} if version != FORMAT_VERSION:
            raise DriverError(
                f"{place}: the job has format version {version} and this driver reads {FORMAT_VERSION}: "
                "use the driver of the venc that made it"
            )
        case {"version": int(), "output": str(output), "index": int(index)}:
            return Job(line, output, index)
    raise DriverError(f"{place} is not a job: make a plan with venc --plan")
