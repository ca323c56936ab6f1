"""Log each fault once as it starts and once as it ends, and sum up one that flaps."""

import asyncio
import logging

from ccfld.chips.registers import SR1
from ccfld.drivers.messages import Lamp
from ccfld.faults import LAMP_FAULTS, Fault
from ccfld.model.view import ControllerView

log = logging.getLogger(__name__)

# Each has an entry in systemd/ccfld.catalog.
RAISED_IDS = {
    Fault.STRIKE_TIMEOUT: "2aadac28d26747ba863dcffbf78f1e95",
    Fault.OVERVOLTAGE: "2d96d6d360c045b48cb9807870dbe5ed",
    Fault.LAMP_OUT: "a39e43f53eb44028ab666f6ebe9991ba",
    Fault.OVERCURRENT: "1ff57ee670ed4810a6d226d7ade71490",
    Fault.LAMP_FAULT: "0af24ce3b7bb445ea6c7fc1f162dc850",
    Fault.SUPPLY_LOW: "fa0e1abb9e074f5abcfd8fef2d5d5de9",
    Fault.SUPPLY_HIGH: "3fbc268cb3b34ea7bd8945d2c0e49ef5",
    Fault.UNREACHABLE: "530f361b6c974130859ab6c139dc103e",
    Fault.CONTROLLER_RESET: "dc49055523544264b1ce5c064375ea3b",
    Fault.WRONG_DEVICE: "e9981885429e4a108f5de0fcb5d75340",
    Fault.NEEDS_PROVISIONING: "4e410d4fd1734d18907a243f4b4adcda",
    Fault.SENSOR: "d22be77def3b41ea96368b0adc113668",
    Fault.LOW_LIGHT: "b8e5a1c4937f4d0aa6f2c07d5e19b364",
}
REPLACED_ID = "3d9c6f27a0b84e51b7c8e2f4a6150d9b"
CLEARED_ID = "e9b2310acd2b4086bb9d748d9c8c2dc8"
GIVEN_UP_ID = "cbeb3313f6fe47fdbee67f460a007d2b"
WORN_ID = "1a1909d7f5e44c26896d12715d557d96"
CURRENT_LIMIT_ID = "6f0c5b1e83a94d27b4d1c7e29a35f860"
FLAPPING_ID = "1444b22dc8e9450e9de3a519fcac36bb"
UNPROVISIONED_RECEIVER_ID = "a551af4da96b444983e7c87926b27933"

_IN_FULL = 5  # episodes in a window that are logged one by one
_FIRST_WINDOW_S = 60
_LONGEST_WINDOW_S = 3600

_LAMP_WORDS = {
    Lamp.RETRYING: "the chip is retrying",
    Lamp.GIVEN_UP: "the chip has given up",
    Lamp.LOCKED_OUT: "the chip has given up, until `ccflctl clear-faults` or its next power-up",
}


class _Window:
    def __init__(self, seconds: float, allowed: int) -> None:
        self.seconds, self.allowed, self.muted = seconds, allowed, 0


def _conditions(controller: ControllerView, fault: Fault, *, ended: bool) -> dict[str, str]:
    """The journal's fields on a fault's latest occurrence."""
    if (record := next((r for r in controller.records if r.kind == fault), None)) is None:
        return {}
    fields = {
        "CCFL_COUNT": record.times,
        "CCFL_HOURS": record.latest.hours,
        "CCFL_TEMPERATURE_C": record.latest.celsius,
        "CCFL_LEVEL": record.latest.level,
        "CCFL_OVERDRIVE_PERCENT": record.latest.overdrive_percent,
        "CCFL_LASTED_S": record.latest.lasted_s if ended else None,
    }
    return {name: f"{value:.10g}" for name, value in fields.items() if value is not None}


class FaultLog:
    """The log of one controller."""

    def __init__(self, display: str, controller: str) -> None:
        self._where = f"{display}/{controller}"
        self._fields = {"CCFL_DISPLAY": display, "CCFL_CONTROLLER": controller}
        self._windows: dict[Fault, _Window] = {}
        self._active: dict[Fault, bool] = {}  # and whether the log has said so
        self._lamp_news: str | None = None  # what the log last said of a failing lamp

    def follow(self, old: ControllerView, new: ControllerView) -> None:
        if new.chip.unprovisioned_receiver and not old.chip.unprovisioned_receiver:
            self._unprovisioned_receiver()
        limit = new.chip.kept.memory.current_limit_percent
        if limit and limit != old.chip.kept.memory.current_limit_percent:
            words = f"the lamp keeps going out, so it gets {limit}% current; replace the lamp"
            self._log(logging.WARNING, CURRENT_LIMIT_ID, words, None, None)
        if not (old.faults or new.faults):
            return
        sr1, news = new.registers.get(SR1), _LAMP_WORDS.get(new.chip.lamp)
        for fault in [fault for fault in old.faults if fault not in new.faults]:
            self._cleared(fault, sr1, _conditions(new, fault, ended=True))
            if fault in LAMP_FAULTS:
                self._lamp_news = None
        for fault in [fault for fault in new.faults if fault not in old.faults]:
            words = new.faults[fault]
            if news and fault in LAMP_FAULTS:
                words, self._lamp_news = f"{words}; {news}", news
            self._raised(fault, words, sr1, _conditions(new, fault, ended=False))
        if new.spent_tries:
            tries = "one more try" if new.spent_tries == 1 else f"{new.spent_tries} more tries"
            news = f"given up after {tries}; run `ccflctl clear-faults`"
        if news and new.chip.lamp is not Lamp.RETRYING and news != self._lamp_news:
            self._lamp_news = news
            if any(self._active.values()):  # otherwise its fault is flapping
                self._log(logging.ERROR, GIVEN_UP_ID, news, None, sr1)

    def _raised(self, fault: Fault, words: str, sr1: int | None, more: dict[str, str]) -> None:
        window = self._windows.get(fault) or self._open_window(fault, _FIRST_WINDOW_S, _IN_FULL)
        self._active[fault] = window.allowed > 0
        if window.allowed:
            window.allowed -= 1
            self._log(logging.ERROR, RAISED_IDS[fault], f"{fault}: {words}", fault, sr1, **more)
        else:
            window.muted += 1

    def _cleared(self, fault: Fault, sr1: int | None, more: dict[str, str]) -> None:
        if self._active.pop(fault):
            self._log(logging.INFO, CLEARED_ID, f"{fault} has cleared", fault, sr1, **more)

    def _unprovisioned_receiver(self) -> None:
        words = (
            "it should take its lamp clock from LSYNC, but powers up as a clock source; unless "
            "its LOSC has a resistor, that can harm the inverter; run `ccflctl provision`"
        )
        self._log(logging.WARNING, UNPROVISIONED_RECEIVER_ID, words, None, None)

    def _open_window(self, fault: Fault, seconds: float, allowed: int) -> _Window:
        self._windows[fault] = _Window(seconds, allowed)
        asyncio.get_running_loop().call_later(seconds, self._close_window, fault)
        return self._windows[fault]

    def _close_window(self, fault: Fault) -> None:
        window = self._windows.pop(fault)
        if window.muted:
            self._sum_up(fault, window.muted)
            self._open_window(fault, min(2 * window.seconds, _LONGEST_WINDOW_S), allowed=0)

    def _sum_up(self, fault: Fault, repeats: int) -> None:
        if active := fault in self._active:
            self._active[fault] = True
        words = f"{fault} is flapping: {repeats} more times; now {'active' if active else 'clear'}"
        self._log(logging.WARNING, FLAPPING_ID, words, fault, None, CCFL_REPEATS=str(repeats))

    def close(self) -> None:
        for fault, window in self._windows.items():
            if window.muted:
                self._sum_up(fault, window.muted)
                window.muted = 0

    def _log(
        self, level: int, id_: str, words: str, fault: Fault | None, sr1: int | None, **more: str
    ) -> None:
        fields = {"MESSAGE_ID": id_, **self._fields, **more}
        if fault:
            fields["CCFL_FAULT"] = fault
        if sr1 is not None:
            fields["CCFL_SR1"] = f"0x{sr1:02x}"
        log.log(level, "%s: %s", self._where, words, extra={"fields": fields})
