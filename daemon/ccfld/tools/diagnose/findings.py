"""The result of one of the doctor's checks."""

from enum import StrEnum
from typing import Any, NamedTuple


class Verdict(StrEnum):
    OK = "ok"
    SKIP = "skip"  # it could not be checked
    WARN = "warn"  # the backlight works all the same
    FAIL = "fail"


class Finding(NamedTuple):
    verdict: Verdict
    check: str
    text: str
    fix: str | None = None

    @staticmethod
    def ok(check: str, text: str) -> "Finding":
        return Finding(Verdict.OK, check, text)

    @staticmethod
    def skip(check: str, text: str) -> "Finding":
        return Finding(Verdict.SKIP, check, text)

    @staticmethod
    def warn(check: str, text: str, fix: str) -> "Finding":
        return Finding(Verdict.WARN, check, text, fix)

    @staticmethod
    def fail(check: str, text: str, fix: str) -> "Finding":
        return Finding(Verdict.FAIL, check, text, fix)

    @staticmethod
    def of(
        check: str, error: Exception, subject: str = "", fix: str = "check the configuration"
    ) -> "Finding":
        """Our errors give the cause and then, after a semicolon, the fix."""
        text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
        cause, _, advice = text.partition("; ")
        return Finding.fail(check, f"{subject}: {cause}" if subject else cause, advice or fix)


def document(findings: list[Finding]) -> dict[str, Any]:
    """As `doctor --json` prints them."""
    failures = sum(finding.verdict is Verdict.FAIL for finding in findings)
    return {"version": 1, "failures": failures, "checks": [each._asdict() for each in findings]}
