"""ccflctl provision."""

import argparse
import json
import os
import re
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

from ccfld.cli import stderr
from ccfld.cli.arguments import add_displays
from ccfld.cli.config_arguments import checked
from ccfld.config import values
from ccfld.config.load import load, load_embedded
from ccfld.config.models import Config
from ccfld.errors import CcfldError
from ccfld.hardware.ports import Platform
from ccfld.names import CONFIG_FILE, STATE_DIR
from ccfld.state.files import StateDirBusyError, lock_state_dir
from ccfld.text import printable
from ccfld.tools.provision import report
from ccfld.tools.provision.errors import ProvisionError, RefusedError
from ccfld.tools.provision.job import Job
from ccfld.tools.provision.records import read_backup
from ccfld.tools.provision.request import Request

_DIFFERS = 3


def add_provision(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", metavar="FILE", help=f"the configuration (default: {CONFIG_FILE})")
    add("--state-dir", metavar="DIR", type=Path, help=f"where backups go (default: {STATE_DIR})")
    add_displays(parser, "only this display; repeat it for several")
    add("--simulate", action="store_true", help="use a simulated board, fresh from the factory")
    add("--json", action="store_true", help="print one JSON object")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--write", action="store_true", help="back up, write what differs, and verify")
    mode("--check", action="store_true", help=f"exit {_DIFFERS} if anything needs writing")
    mode(
        "--backup",
        metavar="FILE",
        nargs="?",
        const="",
        help="only save the chips' settings, here or in the state folder",
    )
    add(
        "--reset-unstated",
        action="store_true",
        help="give the factory's value to each setting that the configuration leaves out",
    )
    data = parser.add_mutually_exclusive_group().add_argument
    data("--serial", metavar="TEXT", type=checked(_ascii), help="store this text in user memory")
    data(
        "--serial-hex",
        metavar="DIGITS",
        dest="serial",
        type=checked(_packed),
        help="or store these hex digits, two to a byte, such as the date code 261221",
    )
    data("--restore", metavar="BACKUP", help="write this backup in place of the configuration")
    add("--serial-on", metavar="NAME", action="append", default=[], help="only on this controller")
    add("--inverter-off", action="store_true", help="confirm that the inverter has no supply")
    add(
        "--confirm-part",
        metavar="CHIP",
        action="append",
        default=[],
        type=checked(values.chip_name),
        help="confirm the chip's marking, to write what would harm another part or to repair it",
    )
    add(
        "--confirm-gate-inversion",
        action="store_true",
        help="allow gate inversion to change; cut the inverter's supply first, since the enable "
        "line is no protection",
    )
    add("--confirm-strike", action="store_true", help="allow a locked-out lamp to be struck again")
    add("--overwrite-serial", action="store_true", help="restore over a different serial number")
    parser.set_defaults(run=_provision)


def _ascii(text: str) -> bytes:
    if not (text and text.isascii() and text.isprintable()):
        raise ValueError("write printable ASCII, or use --serial-hex")
    return text.encode()


def _packed(text: str) -> bytes:
    digits = re.sub(r"^0x|[\s:-]", "", text.lower())
    if not re.fullmatch(r"([0-9a-f]{2})+", digits):
        raise ValueError("write an even number of hex digits, like 261221")
    return bytes.fromhex(digits)


def _provision(arguments: argparse.Namespace) -> int:
    job = None
    try:
        with ExitStack() as stack:
            job = stack.enter_context(closing(_prepare(arguments, stack)))
            result, problems = _run(job, arguments)
        code = _DIFFERS if arguments.check and result == "differs" else 0
    except CcfldError as error:
        result, code = "error", 1
        if isinstance(error, ProvisionError):
            result, code = error.result, error.exit_code
        problems = str(error).split("\n")
        sys.stdout.flush()
        stderr.tell(str(error))
    if arguments.json:
        print(json.dumps(report.document(job, result, problems), indent=2))
    return code


def _prepare(arguments: argparse.Namespace, stack: ExitStack) -> Job:
    if arguments.serial_on and arguments.serial is None:
        raise CcfldError("--serial-on needs --serial or --serial-hex")
    changes = arguments.restore or arguments.serial or arguments.reset_unstated
    if arguments.backup is not None and changes:
        raise CcfldError("--backup writes no chip; --write changes one, after a backup")
    embedded = arguments.simulate and arguments.config is None
    config = load_embedded() if embedded else load(arguments.config or CONFIG_FILE)
    request = Request(
        displays=tuple(arguments.displays),
        user_memory=arguments.serial,
        user_memory_on=tuple(arguments.serial_on),
        restore=None if arguments.restore is None else read_backup(arguments.restore),
        reset_unstated=arguments.reset_unstated,
        confirm_strike=arguments.confirm_strike,
        inverter_off=arguments.inverter_off,
        confirmed_parts=tuple(arguments.confirm_part),
        confirm_gate_inversion=arguments.confirm_gate_inversion,
        overwrite_serial=arguments.overwrite_serial,
    )
    state_dir: Path = arguments.state_dir or Path(STATE_DIR)
    if arguments.simulate and arguments.state_dir is None:
        state_dir = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ccflctl-")))
        stderr.tell(
            "the simulated chips and their backup are in a temporary folder; "
            "give --state-dir to keep them"
        )
    if arguments.write or arguments.simulate or arguments.backup == "":
        try:
            stack.callback(os.close, lock_state_dir(state_dir))
        except StateDirBusyError as error:
            raise RefusedError(str(error)) from error
    return Job(_platform(arguments, config, state_dir, stack), config, state_dir, request)


def _platform(
    arguments: argparse.Namespace, config: Config, state_dir: Path, stack: ExitStack
) -> Platform:
    if arguments.simulate:
        from ccfld.tools.provision.simulated import simulated_platform

        return stack.enter_context(simulated_platform(config, state_dir, arguments.inverter_off))
    from ccfld.hardware.linux import LinuxPlatform

    return LinuxPlatform()


def _run(job: Job, arguments: argparse.Namespace) -> tuple[str, list[str]]:
    def say(line: str) -> None:
        if not arguments.json:
            print(printable(line), flush=True)

    job.compare()
    for plan in job.plans:
        for line in report.plan_lines(plan):
            say(line)
    if arguments.write:
        try:
            job.write()
        finally:
            if job.backup:
                say(f"backup: {job.backup}")
        written = sum(job.written.values())
        say(f"wrote {report.count_bytes(written)}{', verified' * bool(written)}")
        return "written" if written else "matches", []
    if arguments.backup is not None:
        job.back_up(Path(arguments.backup) if arguments.backup else None)
        say(f"backup: {job.backup}")
    if not (due := sum(len(plan.steps) for plan in job.plans)):
        say("the EEPROM matches")
        return "matches", []
    problems = job.objections()
    say(f"nothing was written; --write would write {report.count_bytes(due)}")
    for problem in problems:
        say(f"but first, {problem}")
    return "differs", problems
