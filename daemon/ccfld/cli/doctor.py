"""ccflctl doctor."""

import argparse
import json
from collections.abc import Iterator

from ccfld.cli.owned import answer_of
from ccfld.config.load import load
from ccfld.errors import CcfldError
from ccfld.hardware.linux import LinuxPlatform
from ccfld.names import CONFIG_FILE, EXAMPLES_DIR
from ccfld.text import printable
from ccfld.tools.diagnose.doctor import Doctor
from ccfld.tools.diagnose.findings import Finding, Verdict, document
from ccfld.tools.diagnose.system import System, examine_daemon, service_account


def add_doctor(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        default=CONFIG_FILE,
        help=f"the configuration (default: {CONFIG_FILE})",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=_doctor)


def _doctor(arguments: argparse.Namespace) -> int:
    findings = []
    for finding in _findings(arguments):
        if finding in findings:
            continue  # several lines share a GPIO chip, and several displays a sensor
        findings.append(finding)
        if not arguments.json:
            verdict = "FAIL" if finding.verdict is Verdict.FAIL else finding.verdict
            print(f"{verdict:<4}  {finding.check:<13}  {printable(finding.text)}", flush=True)
            if finding.fix:
                print(f"{'fix':>19}: {printable(finding.fix)}")
    summary = document(findings)
    failures = summary["failures"]
    if arguments.json:
        print(json.dumps(summary, indent=2))
    else:
        print(f"{failures} failed; start with the first" if failures else "no check failed")
    return 1 if failures else 0


def _findings(arguments: argparse.Namespace) -> Iterator[Finding]:
    answer = answer_of(arguments.bus)
    system = System("/", service_account())
    config = None
    try:
        config = load(arguments.config)
    except CcfldError as error:
        for line in str(error).split("\n"):
            fix = f"give --config, or start from a board in {EXAMPLES_DIR}"
            yield Finding.of("configuration", CcfldError(line), fix=fix)
    if config:
        yield Finding.ok("configuration", arguments.config)
        linux = LinuxPlatform()
        owned = answer if isinstance(answer, list) else None
        doctor = Doctor(system, linux, lambda line: linux.gpio().find(line), owned)
        yield from doctor.examine(config)
    yield from system.examine()
    yield from examine_daemon(answer, config)
