"""Hold a trace to its scenario's expectations."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from ccfld.tools.scenario.models import Expectation
from ccfld.tools.scenario.trace import Sample, Trace


class Verdict(NamedTuple):
    met: bool
    expected: str
    seen: str
    failed_s: tuple[float, float] | None = None  # the first and last moment at which it failed


class _Condition(NamedTuple):
    expected: Callable[[Any], str]
    holds: Callable[[Sample, Any], bool]
    seen: Callable[[Sample], str]


def _light(sample: Sample) -> str:
    return f"light {100 * sample.light:.4g}%"


def _level(sample: Sample) -> str:
    return f"level {sample.level}"


def _has_fault(sample: Sample, kind: str) -> bool:
    if kind == "none":
        return not sample.faults
    return any(fault.endswith(f": {kind}") for fault in sample.faults)


_CONDITIONS = {
    "light_above_percent": _Condition(
        "light above {:g}%".format, lambda s, percent: 100 * s.light > percent, _light
    ),
    "light_below_percent": _Condition(
        "light below {:g}%".format, lambda s, percent: 100 * s.light < percent, _light
    ),
    "level": _Condition("level {}".format, lambda s, level: s.level == level, _level),
    "level_above": _Condition("level above {}".format, lambda s, level: s.level > level, _level),
    "level_below": _Condition("level below {}".format, lambda s, level: s.level < level, _level),
    "state": _Condition(
        "state {}".format, lambda s, state: s.state == state, lambda s: f"state {s.state}"
    ),
    "cause": _Condition(
        "cause {}".format, lambda s, cause: s.cause == cause, lambda s: f"cause {s.cause}"
    ),
    "overdrive": _Condition(
        lambda on: "overdrive" if on else "no overdrive",
        lambda s, on: (s.current > 1) == on,
        lambda s: f"current {100 * s.current:.4g}%",
    ),
    "fault": _Condition(
        lambda kind: "no fault" if kind == "none" else f"fault {kind}",
        _has_fault,
        lambda s: ", ".join(s.faults) or "no fault",
    ),
}


def judge(trace: Trace) -> Iterator[Verdict]:
    """A verdict for each expectation, and one for each misuse of the chips."""
    for expectation in trace.scenario.script.expect:
        yield _verdict(expectation, trace)
    for misuse in dict.fromkeys(trace.misuse):
        yield Verdict(False, "no misuse of the chips", misuse)


def _verdict(expectation: Expectation, trace: Trace) -> Verdict:
    conditions = [
        (condition, value)
        for key, condition in _CONDITIONS.items()
        if (value := getattr(expectation, key)) is not None
    ]
    start_s = expectation.from_s if expectation.at_s is None else expectation.at_s
    end_s = trace.scenario.duration_s if expectation.end_s is None else expectation.end_s
    samples = trace.by_display[expectation.display or trace.scenario.display_name]
    window = [s for s in samples if round(start_s, 6) <= s.time_s <= round(end_s, 6)]
    # One sample settles it: for a deadline the first that passes, or else the first that fails.
    deadline = expectation.by_s is not None
    settling = next(
        (s for s in window if all(c.holds(s, value) for c, value in conditions) == deadline), None
    )
    met = (settling is not None) == deadline
    if expectation.at_s is not None:
        when = f"at {end_s:g} s"
    elif deadline:
        when = f"by {end_s:g} s" + (f", counted from {start_s:g} s" if start_s else "")
    else:
        when = f"from {start_s:g} s to {end_s:g} s"
    expected = " and ".join(condition.expected(value) for condition, value in conditions)
    expected += f" on {expectation.display}" if expectation.display else ""
    shown = settling or window[-1]
    seen = ", ".join(dict.fromkeys(condition.seen(shown) for condition, _ in conditions))
    if met:
        return Verdict(True, f"{expected} {when}", f"at {shown.time_s:.2f} s" if deadline else "")
    failed = [s.time_s for s in window if not all(c.holds(s, value) for c, value in conditions)]
    seen += f" at {shown.time_s:.2f} s"
    return Verdict(False, f"{expected} {when}", seen, (failed[0], failed[-1]))
