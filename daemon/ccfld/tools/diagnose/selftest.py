"""Test one display's lamps, settings and sensors through the running daemon."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from ccfld.chips.encoding import differences
from ccfld.config.models import Display
from ccfld.config.settings import chip_settings
from ccfld.dbus.errors import BusError
from ccfld.faults import Fault
from ccfld.service.errors import HARDWARE

Properties = dict[str, Any]

_DARK_S = 0.5
_LOW, _HIGH = 0.25, 0.7  # shares of the burst codes
_LEAST_WATCH_S = 3.2  # by then a sensor that does not answer has been reported
_LONGEST_WATCH_S = 15
_MARGIN_S = 0.8  # for the strike itself
_SENSOR_S = 1.5  # three time constants of the slowest photodiode that we support
_LEAST_RISE = 1.5  # of the reading, where the light rises by a factor of 2.2 or more
# A reset is mended at once. The settings are judged by the registers, and not by the EEPROM.
_PARDONED = {Fault.CONTROLLER_RESET.value, Fault.NEEDS_PROVISIONING.value}


class Result(StrEnum):
    PASS = "pass"
    UNTESTED = "untested"
    FAIL = "fail"


class Verdict(NamedTuple):
    controller: str
    result: Result
    reasons: list[str]


class Bench(Protocol):
    """One display of a running daemon. Leaving the bus gives its lamps back."""

    def properties(self) -> Properties:
        """The display's, with its controllers' in place of their paths."""

    def darken(self) -> None: ...

    def fix_codes(self, burst: int, current: int) -> None: ...

    def sample(self) -> dict[str, float]: ...


class SelfTest:
    def __init__(self, bench: Bench, config: Display) -> None:
        self._bench = bench
        self._config = config
        self._findings: dict[str, dict[str, Result]] = {c.name: {} for c in config.controller}

    def steps(self) -> Iterator[float]:
        """Run the test. It yields each time that it has to wait, so displays can share that."""
        before = self._bench.properties()
        try:
            yield from self._exercise(before)
        except BusError as error:
            # The daemon names the controller that is at fault, and `_judge` fails that one.
            verb = "stopped" if error.name == HARDWARE else "refused"
            self._note_all(Result.UNTESTED, f"the test was {verb}: {error}")
        self._judge(before, self._bench.properties())

    def verdicts(self) -> list[Verdict]:
        worst = list(Result).index
        return [
            Verdict(name, max(found.values(), key=worst, default=Result.PASS), list(found))
            for name, found in self._findings.items()
        ]

    def _exercise(self, before: Properties) -> Iterator[float]:
        bench, config = self._bench, self._config
        bench.darken()
        yield _DARK_S
        if bench.properties()["State"] != "off":
            self._note_all(Result.UNTESTED, "the lamps stayed lit, as they do for a camera")
            return
        bench.fix_codes(round(_LOW * config.burst_codes), 0)
        delays_s = [c["FaultDelay"] for c in before["Controllers"]]
        visible_s = max((s for s in delays_s if s <= _LONGEST_WATCH_S), default=0)
        watch_s = max(_LEAST_WATCH_S, visible_s + _MARGIN_S + config.poll_ms / 1000)
        yield watch_s - _SENSOR_S
        low = self._lamp_light()
        bench.fix_codes(round(_HIGH * config.burst_codes), 0)
        yield _SENSOR_S
        high = self._lamp_light()
        if low is not None and high is not None and not high > _LEAST_RISE * low:
            words = f"the light does not follow the level: lamp_light read {low:g}, then {high:g}"
            self._note_all(Result.FAIL, words)

    def _lamp_light(self) -> float | None:
        """None without a photodiode, or if a fault is in the way, which `_judge` then finds."""
        try:
            return self._bench.sample().get("lamp_light")
        except BusError as error:
            if error.name != HARDWARE:
                raise
            if self._config.lamp_light:
                self._note_all(Result.UNTESTED, f"the light could not be measured: {error}")
        return None

    def _judge(self, before: Properties, after: Properties) -> None:
        pairs = zip(before["Controllers"], after["Controllers"], strict=True)
        for index, (old, new) in enumerate(pairs):
            found = self._findings[new["Name"]]
            counts = {record["kind"]: record["count"] for record in old["FaultRecords"]}
            faults = {
                record["kind"]: "it came and went during the test"
                for record in new["FaultRecords"]
                if record["count"] > counts.get(record["kind"], 0)
            }
            for kind, words in (faults | dict(new["Faults"])).items():
                if kind not in _PARDONED:
                    found[f"{kind}: {words}"] = Result.FAIL
            if new["Registers"]:
                part, settings = (
                    self._config.controller[index].part,
                    chip_settings(self._config, index),
                )
                for difference in differences(part, settings, new["Registers"]):
                    found[f"{difference}; run `ccflctl provision`"] = Result.FAIL
            else:
                found["the chip does not answer"] = Result.FAIL
            if not new["FaultDelay"]:
                found["with no fault_line, a dead lamp would go unseen"] = Result.UNTESTED
            elif new["FaultDelay"] > _LONGEST_WATCH_S:
                words = f"the chip takes up to {new['FaultDelay']:.0f} s to report a dead lamp"
                found[f"{words}; shorten strike_timeout_s"] = Result.UNTESTED

    def _note_all(self, result: Result, words: str) -> None:
        for found in self._findings.values():
            found[words] = result


def run_together(tests: list[SelfTest]) -> Iterator[float]:
    """Run the tests side by side, and yield the time to wait before each next step."""
    now, steps = 0.0, [(0.0, test.steps()) for test in tests]
    while steps:
        due_at, step = steps.pop(min(range(len(steps)), key=lambda n: steps[n][0]))
        yield due_at - now
        now = due_at
        if (wait_s := next(step, None)) is not None:
            steps.append((now + wait_s, step))
