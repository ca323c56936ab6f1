"""ccflctl dump."""

import argparse
import json
import sys
from contextlib import suppress

from ccfld.chips.formulas import DIMMING_SPAN_HZ
from ccfld.chips.parts import LAMP_SPAN_HZ, PARTS
from ccfld.cli import stderr
from ccfld.cli.config_arguments import checked, quantity
from ccfld.cli.daemon import NotRunningError
from ccfld.cli.owned import ask_daemon
from ccfld.config import values
from ccfld.config.files import MAX_BYTES, FileError, read_bytes
from ccfld.config.load import load
from ccfld.errors import CcfldError
from ccfld.hardware.linux import LinuxPlatform
from ccfld.names import CONFIG_FILE, STATE_DIR
from ccfld.state.folder import read_state
from ccfld.text import printable
from ccfld.tools.diagnose import decode, i2cdump
from ccfld.tools.diagnose.as_config import as_config
from ccfld.tools.diagnose.running import Owned
from ccfld.tools.diagnose.snapshot import Snapshot, Target, from_chip, from_daemon
from ccfld.tools.provision.lockout import releasable_pdn


def add_dump(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("controller", metavar="CONTROLLER", nargs="?", help="only this one (default: all)")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--config", metavar="FILE", help=f"the chips of this board (default: {CONFIG_FILE})")
    source("--file", metavar="FILE", help="i2cdump's output, or - to paste it")
    source("--i2c", metavar="BUS", type=checked(values.bus), help="chips on this I2C bus")
    add(
        "--address",
        nargs="+",
        type=checked(values.address),
        default=[],
        help="with --i2c: each chip's address (default: 0x50)",
    )
    add("--chip", type=checked(values.chip_name), help="with --file or --i2c: the chip's marking")
    add("--read-status", action="store_true", help="with no daemon, read SR1, which clears it")
    add("--lamp-hz", metavar="HZ", type=quantity("Hz", *LAMP_SPAN_HZ), help="to work out times")
    add("--dimming-hz", metavar="HZ", type=quantity("Hz", *DIMMING_SPAN_HZ), help="for --as-config")
    output = parser.add_mutually_exclusive_group().add_argument
    output("--as-config", action="store_true", help="print the configuration that matches")
    output("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=_dump)


def _dump(arguments: argparse.Namespace) -> int:
    failures: list[str] = []
    snapshots = _snapshots(arguments, failures)
    if arguments.as_config:
        if not failures:  # half a cascade would make a wrong configuration
            draft = as_config(snapshots, arguments.lamp_hz, arguments.dimming_hz)
            print(draft.text, flush=True)
            for warning in draft.warnings:
                stderr.warn(warning)
    elif arguments.json:
        print(json.dumps(decode.document(snapshots, arguments.lamp_hz), indent=2))
    elif snapshots:
        texts = ("\n".join(map(printable, decode.lines(s, arguments.lamp_hz))) for s in snapshots)
        print(*texts, sep="\n\n", flush=True)
    if failures:
        raise CcfldError("\n".join(failures))
    return 0


def _snapshots(arguments: argparse.Namespace, failures: list[str]) -> list[Snapshot]:
    if arguments.address and arguments.i2c is None:
        raise CcfldError("--address needs --i2c")
    if arguments.file is None:
        return _live(arguments, failures)
    if arguments.controller:
        raise CcfldError("a pasted dump has no names; leave out the controller")
    paste = i2cdump.parse(*_read_paste(arguments.file), PARTS.get(arguments.chip))
    for warning in dict.fromkeys(paste.warnings):
        stderr.warn(warning)
    failures += dict.fromkeys(paste.failures)
    return paste.snapshots


def _read_paste(file: str) -> tuple[bytes, str]:
    """The text, and where it came from."""
    if file != "-":
        return read_bytes(file), file
    if sys.stdin.isatty():
        stderr.tell("paste i2cdump's output, then press Ctrl-D")
    if len(data := sys.stdin.buffer.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise FileError("standard input: it is over 1 MiB; is it the right file?")
    return data, "standard input"


def _live(arguments: argparse.Namespace, failures: list[str]) -> list[Snapshot]:
    """A chip that the daemon owns is shown as the daemon knows it, and the others are read."""
    owned: list[Owned] = []
    with suppress(NotRunningError):  # a bench may have no bus at all
        owned = ask_daemon(arguments.bus) or []
    targets = _targets(arguments, owned)
    if name := arguments.controller:
        names = [target.name for target in targets if target.name]
        if name not in names:
            advice = values.suggest(name, names) if names else "leave the name out"
            raise CcfldError(f"there is no controller {name}; {advice}, or give a dump with --file")
        targets = [target for target in targets if target.name == name]
    # Whoever names an I2C bus means the real one.
    by_place = {(c.bus, c.address): c for c in owned if not (c.simulated and arguments.i2c)}
    snapshots = []
    for target in targets:
        try:
            source = by_place.get((str(target.bus), target.address), target)
            if isinstance(source, Owned):
                snapshots.append(from_daemon(source))
            else:
                snapshots.append(from_chip(LinuxPlatform(), source, arguments.read_status))
        except CcfldError as error:
            failures.append(str(error))
    return snapshots


def _targets(arguments: argparse.Namespace, owned: list[Owned]) -> list[Target | Owned]:
    if arguments.i2c is not None:
        if arguments.chip is None:
            raise CcfldError("--i2c needs --chip, as these chips have no ID register")
        part = PARTS[arguments.chip]
        return [Target(part, arguments.i2c, address) for address in arguments.address or [0x50]]
    if arguments.chip:
        raise CcfldError("--chip needs --file or --i2c")
    if owned and arguments.config is None:
        return list(owned)
    try:
        config = load(arguments.config or CONFIG_FILE)
    except FileError as error:
        hint = "\nno daemon runs; give --config, --i2c or --file" * (arguments.config is None)
        raise FileError(f"{error}{hint}") from None
    state = read_state(STATE_DIR)
    targets: list[Target | Owned] = []
    for name, display in config.display.items():
        pdn = releasable_pdn(display, state)
        targets += [Target.of(controller, name, pdn) for controller in display.controller]
    return targets
