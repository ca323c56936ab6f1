"""ccflctl selftest."""

import argparse
import json
import time

from ccfld.cli import arguments as kinds
from ccfld.cli.daemon import Daemon, Properties
from ccfld.text import printable
from ccfld.tools.diagnose.selftest import Result, SelfTest, run_together

_EXIT_CODES = {Result.PASS: 0, Result.FAIL: 1, Result.UNTESTED: 3}


def add_selftest(parser: argparse.ArgumentParser) -> None:
    kinds.add_displays(parser, "which display (default: all)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.epilog = "It exits with 0 if all pass, with 1 if any fails, and otherwise with 3."
    parser.set_defaults(run=_selftest)


class _Running:
    def __init__(self, daemon: Daemon, name: str) -> None:
        self._daemon, self._name = daemon, name

    def properties(self) -> Properties:
        return self._daemon.displays([self._name])[0]

    def darken(self) -> None:
        self._daemon.ask_service(self._name, "Darken")

    def fix_codes(self, burst: int, current: int) -> None:
        self._daemon.ask_calibration(self._name, "FixCodes", "uu", burst, current)

    def sample(self) -> dict[str, float]:
        readings: dict[str, float] = self._daemon.ask_calibration(self._name, "Sample")
        return readings


def _selftest(arguments: argparse.Namespace) -> int:
    with Daemon(arguments.bus) as daemon:  # leaving the bus gives the lamps back, on Ctrl-C too
        names = [display["Name"] for display in daemon.displays(arguments.displays)]
        tests = {n: SelfTest(_Running(daemon, n), daemon.configuration(n)) for n in names}
        for seconds in run_together(list(tests.values())):
            time.sleep(seconds)
    verdicts = [(name, verdict) for name, test in tests.items() for verdict in test.verdicts()]
    overall = max((verdict.result for _, verdict in verdicts), key=list(Result).index)
    if arguments.json:
        listed = [
            {"display": name, "name": controller, "result": result, "reasons": reasons}
            for name, (controller, result, reasons) in verdicts
        ]
        print(json.dumps({"result": overall, "controllers": listed}, indent=2))
    else:
        for name, (controller, result, reasons) in verdicts:
            lines = [f"{name}/{controller}: {result}", *(f"  {reason}" for reason in reasons)]
            print("\n".join(map(printable, lines)))
    return _EXIT_CODES[overall]
