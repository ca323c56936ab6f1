"""Gather one archive for a supplier: what is ccfld's own, and nothing else of the machine."""

import errno
import io
import json
import os
import subprocess
import tarfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NoReturn, cast

from ccfld.config.models import Config
from ccfld.errors import CcfldError
from ccfld.hardware.ports import LineRef, Platform
from ccfld.names import UNIT
from ccfld.state import format as stored
from ccfld.state.reading import read
from ccfld.text import printable
from ccfld.tools.diagnose import decode
from ccfld.tools.diagnose.doctor import Doctor
from ccfld.tools.diagnose.findings import Finding, document
from ccfld.tools.diagnose.running import Answer, Owned
from ccfld.tools.diagnose.snapshot import Snapshot, Target, from_chip, from_daemon
from ccfld.tools.diagnose.system import System, examine_daemon

if TYPE_CHECKING:  # a missing gpiod is a finding
    from ccfld.hardware.gpio import FoundLine

_FOLDER = "ccfld-report"
_JOURNAL_ENTRIES = 10_000
_JOURNAL_WAIT_S = 60
# What the daemon logged, what its unit printed, and what systemd said of that unit.
_OUR_ENTRIES = f"SYSLOG_IDENTIFIER=ccfld + _SYSTEMD_UNIT={UNIT} + _PID=1 UNIT={UNIT}".split()
# The journal's other fields name the machine, its users and their command lines.
_OUR_FIELDS = "MESSAGE", "PRIORITY", "CCFL_", "_BOOT_ID", "__REALTIME_", "__MONOTONIC_"


class Report:
    """The archive's files, and the gaps: a sentence for each thing that could not be got."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self.gaps: list[str] = []

    def add_lines(self, name: str, lines: Iterable[str]) -> None:
        self.files[name] = "".join(f"{printable(line)}\n" for line in lines).encode()

    def add_json(self, name: str, document: object) -> None:
        self.files[name] = f"{json.dumps(document, indent=2)}\n".encode()

    def lacks(self, what: str, why: str) -> None:
        self.gaps.append(f"{what}: {'; '.join(why.splitlines())}")

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """A failure in the block is a gap, and the rest of the report goes on."""
        try:
            yield
        except CcfldError as error:
            self.lacks(what, str(error))

    def pack(self) -> bytes:
        """A tar.gz whose members name no owner."""
        self.add_lines("missing.txt", self.gaps)
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:gz") as archive:
            for name, content in self.files.items():
                member = tarfile.TarInfo(f"{_FOLDER}/{name}")
                member.size, member.mtime = len(content), int(time.time())
                archive.addfile(member, io.BytesIO(content))
        return packed.getvalue()


class _HandsOff:
    """A platform without its outputs. `doctor` wakes a silent chip by PDN, which lights lamps."""

    def __init__(self, platform: Platform) -> None:
        self._platform = platform

    def __getattr__(self, name: str) -> Any:
        return getattr(self._platform, name)

    def open_output(self, _: object) -> NoReturn:
        raise OSError(errno.EPERM, "a report drives no output")

    open_pwm = open_dac = open_output


def add_board(
    report: Report,
    system: System,
    platform: Platform,
    find_line: Callable[[LineRef], "FoundLine"],
    config: Config | None,
    daemon: Answer,
) -> None:
    """The registers and the doctor's findings."""
    platform = cast(Platform, _HandsOff(platform))
    owned = daemon if isinstance(daemon, list) else None
    if snapshots := _snapshots(report, platform, config, owned):
        report.add_lines("registers.txt", (x for s in snapshots for x in decode.lines(s, None)))
        report.add_json("registers.json", decode.document(snapshots, None))
    findings: list[Finding] = []
    if any(controller.simulated for controller in owned or ()):
        report.lacks("doctor's checks of the board", "the daemon only simulates one")
    elif config:
        findings += Doctor(system, platform, find_line, owned).examine(config)
    else:
        report.lacks("doctor's checks of the board", "there is no valid configuration")
    findings = list(dict.fromkeys([*findings, *system.examine(), *examine_daemon(daemon, config)]))
    report.add_json("doctor.json", document(findings))


def _snapshots(
    report: Report, platform: Platform, config: Config | None, owned: list[Owned] | None
) -> list[Snapshot]:
    snapshots = []
    if owned:
        for controller in owned:
            with report.attempt("registers"):
                snapshots.append(from_daemon(controller))
    elif config:
        for name, display in config.display.items():
            for target in (Target.of(controller, name) for controller in display.controller):
                with report.attempt("registers"):  # reading SR1 would clear a latched fault
                    snapshots.append(from_chip(platform, target, read_status=False))
    else:
        report.lacks("registers", "there is neither a daemon nor a valid configuration")
    return snapshots


def add_saved_lamps(report: Report, state_dir: str) -> None:
    """The lamps' records as they were last saved, for when no daemon gives them."""
    for file in stored.STATE_FILE, stored.FACTS_FILE:
        failures = []
        for name in file.copies:
            path = os.path.join(state_dir, name)
            try:
                report.add_json(f"saved/{file.copies[0]}", file.parse(read(path)))
                break
            except (OSError, ValueError) as error:
                failures.append(f"{path}: {getattr(error, 'strerror', None) or error}")
        else:
            report.lacks("saved lamp records", failures[0])


def add_journal(report: Report) -> None:
    command = ["journalctl", "--no-pager", "--all", "--output=json", f"--lines={_JOURNAL_ENTRIES}"]
    try:
        done = subprocess.run(
            [*command, *_OUR_ENTRIES],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_JOURNAL_WAIT_S,
        )
    except OSError as error:
        report.lacks("journal", f"cannot run journalctl: {error.strerror}")
        return
    except subprocess.TimeoutExpired:
        report.lacks("journal", f"journalctl took over {_JOURNAL_WAIT_S} s")
        return
    entries = list(_entries(done.stdout))
    if entries:
        report.files["journal.jsonl"] = "".join(f"{json.dumps(e)}\n" for e in entries).encode()
        report.add_lines("journal.txt", map(_in_words, entries))
    # It exits with 0 when it may read only a part, and says so on stderr.
    if complaint := " ".join(done.stderr.split()):
        report.lacks("journal", f"journalctl says: {complaint}")
    elif done.returncode:
        report.lacks("journal", f"journalctl ended with status {done.returncode}")
    elif not entries:
        report.lacks("journal", "it has no entry of ccfld")
    elif len(entries) >= _JOURNAL_ENTRIES:
        report.lacks("journal", f"only the latest {_JOURNAL_ENTRIES} entries are taken")


def _entries(output: str) -> Iterator[dict[str, Any]]:
    for line in output.split("\n"):
        with suppress(ValueError):  # journalctl prints its notices among them
            yield {k: v for k, v in json.loads(line).items() if k.startswith(_OUR_FIELDS)}


def _in_words(entry: dict[str, Any]) -> str:
    """A head unit's clock may be wrong, so the boot and its uptime are given too."""
    wall_s, uptime_s = (
        int(entry.get(f"__{clock}_TIMESTAMP", 0)) / 1e6 for clock in ("REALTIME", "MONOTONIC")
    )
    when = f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"{when}  {entry.get('_BOOT_ID', '')[:8]} {uptime_s:9.2f} s  {entry.get('MESSAGE')}"
