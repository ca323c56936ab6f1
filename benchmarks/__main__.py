"""Measure each row beside its reference, and print the table. Exits 1 if a target is missed."""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import footprint, latency, scale, startup
from benchmarks.results import Line
from benchmarks.rig import BUILD, RELEASE, Rig, compile_programs, install, install_release
from ccfld.dbus.private import PrivateBus

ROWS = {
    "start": startup.start,
    "calls": latency.calls,
    "cpu": latency.cpu,
    "fault": latency.fault,
    "transfers": footprint.transfers,
    "idle": footprint.idle,
    "disk": footprint.disk,
    "memory": footprint.memory,
    "ccflctl": startup.ccflctl,
    "scale": scale.scale,
}
_WIDTHS = (54, 10, 10, 7, 9, 6)
_VERDICTS = {True: "met", False: "MISSED", None: ""}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"{', '.join(ROWS)} (default: all)")
    parser.add_argument("--python", default=sys.executable, help="the interpreter to measure on")
    parser.add_argument("--venv", type=Path, help="measure the ccfld that is installed here")
    parser.add_argument(
        "--disk-seconds", type=float, default=20, help="how long the row disk watches for writes"
    )
    options = parser.parse_args()
    if unknown := [row for row in options.rows if row not in ROWS]:
        parser.error(f"there is no row {unknown[0]!r}; choose from {', '.join(ROWS)}")
    return options


def describe_machine(venv: Path) -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    python = subprocess.check_output([venv / "bin/python", "--version"], text=True).strip()
    return (
        f"{os.cpu_count()} cores of {next(models, platform.machine())}, "
        f"Linux {platform.release()}, {python}, load {os.getloadavg()[0]:.2f}"
    )


def print_line(*cells: str) -> None:
    print("|", " | ".join(map(str.ljust, cells, _WIDTHS)), "|", flush=True)


def main() -> int:
    options = parse()
    rows = ROWS | {"disk": partial(footprint.disk, seconds=options.disk_seconds)}
    venv = (options.venv or BUILD / "venv").absolute()
    compile_programs()
    if not options.venv:
        install(options.python, venv)
    if not (options.venv and (BUILD / RELEASE).exists()):
        install_release(options.python, BUILD / RELEASE)
    print(describe_machine(venv), end="\n\n")
    print_line(*Line._fields[:-1], "")
    print_line(*("-" * width for width in _WIDTHS))
    missed = False
    with (
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryDirectory(dir="/dev/shm") as memory,
        PrivateBus(f"{scratch}/bus") as bus,
        PrivateBus(f"{scratch}/other-bus") as other_bus,
    ):
        release = Rig(BUILD / RELEASE, Path(scratch), Path(memory), other_bus.address)
        rig = Rig(venv, Path(scratch), Path(memory), bus.address, release)
        for row in options.rows or rows:
            for *cells, holds in rows[row](rig):
                print_line(*cells, _VERDICTS[holds])
                missed |= holds is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
