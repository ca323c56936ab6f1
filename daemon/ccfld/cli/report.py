"""ccflctl report."""

import argparse
import io
import json
import os
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

from ccfld import __version__, names
from ccfld.cli import outputs, status, stderr
from ccfld.cli.daemon import Daemon
from ccfld.cli.owned import answer_of
from ccfld.config.files import read_bytes
from ccfld.config.load import parse
from ccfld.config.models import Config
from ccfld.errors import CcfldError
from ccfld.hardware.linux import LinuxPlatform
from ccfld.record import to_data
from ccfld.text import printable
from ccfld.tools.diagnose.report import Report, add_board, add_journal, add_saved_lamps
from ccfld.tools.diagnose.system import System, service_account

_QUOTED: dict[str, Callable[[argparse.ArgumentParser], None]] = {
    "status": status.add_status,
    "lamps": status.add_lamps,
}


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the new archive, like car.tar.gz")
    parser.add_argument(
        "--config",
        metavar="FILE",
        default=names.CONFIG_FILE,
        help=f"the configuration, if no daemon gives its own (default: {names.CONFIG_FILE})",
    )
    parser.add_argument(
        "--state-dir",
        metavar="DIR",
        default=names.STATE_DIR,
        help=f"the saved lamp records, if no daemon gives its own (default: {names.STATE_DIR})",
    )
    parser.epilog = (
        "It takes the versions, configuration, status, lamp records, registers, doctor's findings "
        "and ccfld's journal entries, and names what it could not get. Root can get them all."
    )
    parser.set_defaults(run=_report)


def _report(arguments: argparse.Namespace) -> int:
    path: Path = arguments.file
    if not path.name.lower().endswith((".tar.gz", ".tgz")):
        raise CcfldError(f"{path}: a report's name ends in .tar.gz")
    if os.path.lexists(path):
        raise CcfldError(f"{path}: that file exists already; choose another name")
    outputs.check_output(path, [])
    report = _gather(arguments)
    with outputs.writing(path), open(path, "xb") as file:
        try:
            file.write(report.pack())
            file.flush()
            os.fsync(file.fileno())  # the stick is pulled out, or the ignition switched off
        except BaseException:
            path.unlink()
            raise
    for gap in report.gaps:
        stderr.warn(f"could not get {gap}")
    print(printable(f"{path}: {', '.join(report.files)}"))
    return 0


def _gather(arguments: argparse.Namespace) -> Report:
    report, config = Report(), None
    versions = [f"ccflctl {__version__}"]
    answer = answer_of(arguments.bus)
    if isinstance(answer, list):
        with report.attempt("the daemon's version"), Daemon(arguments.bus) as daemon:
            versions.append(f"ccfld {daemon.root_property(names.MANAGER_INTERFACE, 'Version')}")
        with report.attempt("the daemon's configuration"), Daemon(arguments.bus) as daemon:
            named = [display["Name"] for display in daemon.displays()]
            config = Config(display={name: daemon.configuration(name) for name in named})
            report.add_json("configuration.json", to_data(config, defaults=False))
        for command in _QUOTED:
            with report.attempt(command):
                report.add_lines(f"{command}.txt", _output(arguments.bus, command).splitlines())
                document = json.loads(_output(arguments.bus, command, "--json"))
                report.add_json(f"{command}.json", document)
    else:
        report.lacks("the daemon's status", str(answer or "ccfld is not running"))
    report.add_lines("version.txt", versions)
    if config is None:
        with report.attempt("a valid configuration"):
            source = report.files["ccfld.toml"] = read_bytes(arguments.config)
            config = parse(source, arguments.config)
    if "lamps.json" not in report.files:
        add_saved_lamps(report, arguments.state_dir)
    linux, system = LinuxPlatform(), System("/", service_account())
    add_board(report, system, linux, lambda line: linux.gpio().find(line), config, answer)
    add_journal(report)
    return report


def _output(bus: str | None, command: str, *words: str) -> str:
    """What another command of ccflctl prints."""
    parser = argparse.ArgumentParser()
    _QUOTED[command](parser)
    arguments = parser.parse_args(words, argparse.Namespace(bus=bus))
    with redirect_stdout(io.StringIO()) as printed:
        arguments.run(arguments)
    return printed.getvalue()
