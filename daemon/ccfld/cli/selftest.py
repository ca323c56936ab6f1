"""ccflctl selftest."""

import argparse
import json
import time

from ccfld.cli import arguments as kinds
from ccfld.cli.bench import RemoteBench
from ccfld.cli.daemon import Daemon
from ccfld.text import printable
from ccfld.tools.diagnose.selftest import Result, SelfTest, run_together

_EXIT_CODES = {Result.PASS: 0, Result.FAIL: 1, Result.UNTESTED: 3}


def add_selftest(parser: argparse.ArgumentParser) -> None:
    kinds.add_displays(parser, "which display (default: all)")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.epilog = "It exits with 0 if all pass, with 1 if any fails, and otherwise with 3."
    parser.set_defaults(run=_selftest)


def _selftest(arguments: argparse.Namespace) -> int:
    with Daemon(arguments.bus) as daemon:
        benches = [RemoteBench(daemon, d["Name"]) for d in daemon.displays(arguments.displays)]
        tests = {bench.name: SelfTest(bench, bench.config) for bench in benches}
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
