"""Turn a client's calls into events, and say when each call may be answered."""

import asyncio
from collections.abc import Callable, Sequence
from typing import TypeVar

from ccfld.dbus.errors import BusError
from ccfld.faults import Fault
from ccfld.model import events as e
from ccfld.model.policies.precedence import Cause
from ccfld.model.refusals import RefusalError
from ccfld.model.view import DisplayState
from ccfld.service.boot_store import BootStore
from ccfld.service.display import RunningDisplay
from ccfld.service.errors import BUSY, HARDWARE, bus_error
from ccfld.service.passes import Done

T = TypeVar("T")


def _then(steps: Sequence[Done], value: T, even_on_failure: bool = False) -> asyncio.Future[T]:
    """A future of `value`, which ends after all the steps. Only the first of them may fail."""
    future: asyncio.Future[T] = steps[0].get_loop().create_future()

    def settle(_: Done) -> None:
        if future.done() or not all(step.done() for step in steps):
            return
        if (error := steps[0].exception()) and not even_on_failure:
            future.set_exception(error)
            future.exception()  # nobody need be waiting
        else:
            future.set_result(value)

    for step in steps:
        step.add_done_callback(settle)
    return future


class Controls:
    """A returned future ends when the hardware has followed, or with the reason why not.

    A call that raises has been refused, and has changed nothing.
    """

    def __init__(self, display: RunningDisplay, boot_store: BootStore) -> None:
        self.display = display
        self.on_hold: Callable[[str], None] = lambda owner: None
        self._boot_store = boot_store

    def _ask(self, request: e.Request) -> Done:
        try:
            self.display.tell(request)
        except RefusalError as refusal:
            raise bus_error(refusal) from None
        return self.display.next_pass()

    def _ask_and_save(self, request: e.Request) -> list[Done]:
        """What a caller has been told is done must outlive a crash."""
        return [self._ask(request), self._boot_store.save()]

    def _ask_for(self, request: e.SetScale | e.FixCodes | e.Darken) -> Done:
        """Such a request lasts until its owner leaves the bus."""
        done = self._ask(request)
        self.on_hold(request.owner)
        return done

    def set_brightness(self, level: int) -> Done:
        return self._ask(e.SetLevel(level))

    def fade_brightness(self, level: int, ms: int) -> None:
        self._ask(e.SetLevel(level, ms))

    def step_brightness(self, delta: int) -> asyncio.Future[int]:
        return _then([self._ask(e.StepLevel(delta))], self.display.view.level)

    def set_power(self, on: bool, ms: int = 0) -> Done:
        return _then(self._ask_and_save(e.SetPower(on, ms)), None)

    def set_kernel_blank(self, blank: bool) -> Done:
        return self._ask(e.SetKernelBlank(blank))

    def set_auto(self, auto: bool) -> Done:
        return self._ask(e.SetAuto(auto))

    def reset_auto(self) -> Done:
        return self._ask(e.ResetAuto())

    def set_night(self, night: bool) -> Done:
        return self._ask(e.SetNight(night))

    def hold(
        self, owner: str, reason: str, floor: int, ceiling: int, ms: int = 0, blank: bool = False
    ) -> asyncio.Future[int]:
        cookie = self._boot_store.new_cookie()
        steps = self._ask_and_save(e.TakeHold(cookie, owner, reason, floor, ceiling, ms, blank))
        self.on_hold(owner)
        # The hold stands even if the hardware is away, so the caller needs its cookie either way.
        return _then(steps, cookie, even_on_failure=True)

    def blank(self, owner: str, reason: str, ms: int = 0) -> asyncio.Future[int]:
        return self.hold(owner, reason, 0, 0, ms, blank=True)

    def release(self, owner: str, cookie: int) -> Done:
        return _then(self._ask_and_save(e.Release(owner, cookie)), None, even_on_failure=True)

    def set_scale(self, owner: str, name: str, factor: float, ms: int = 0) -> Done:
        return self._ask_for(e.SetScale(owner, name, factor, ms))

    def release_all(self, owner: str) -> None:
        if owner in self.display.view.clients:
            self._ask_and_save(e.ClientGone(owner))

    def clear_faults(self) -> Done:
        return self._ask(e.ClearFaults())

    def set_tuner_frequency(self, station_hz: int) -> Done:
        return self._ask(e.Tune(station_hz))

    def set_frequency_step(self, percent: int) -> Done:
        return self._ask(e.SetFrequencyStep(percent))

    def set_dimming_frequency(self, hz: float) -> Done:
        return _then(self._ask_and_save(e.SetDimmingFrequency(hz)), None)

    # Calibration and the workshop

    def fix_codes(self, owner: str, burst: int, current: int) -> Done:
        return self._ask_for(e.FixCodes(owner, burst, current))

    def darken(self, owner: str) -> Done:
        return self._ask_for(e.Darken(owner))

    def replace_lamps(self, controllers: list[str], uptime_s: float) -> Done:
        return self._ask(e.ReplaceLamps(tuple(controllers), uptime_s))

    async def sample(self, owner: str) -> dict[str, float]:
        """Read the sensors while the owner's codes are on the lamps."""
        self._require_fixed(owner)
        readings = await self.display.sensors.read_now()
        self._require_fixed(owner)
        if failed := [name for name, value in readings.items() if value is None]:
            cause = self.display.view.controllers[0].faults.get(Fault.SENSOR)
            raise BusError(HARDWARE, cause or f"the {failed[0]} sensor gave no reading")
        return {name: value or 0.0 for name, value in readings.items()}

    def _require_fixed(self, owner: str) -> None:
        view = self.display.view
        if view.calibrator != owner:
            raise BusError(BUSY, "this connection has fixed no codes, so it is not calibrating")
        if view.outcome.cause is not Cause.CALIBRATION:
            rival = view.calibration_rival or "another request"
            raise BusError(BUSY, f"{rival} outranks the calibration; repeat it when that has ended")
        if view.state is not DisplayState.LIT:
            faults = ", ".join(f"{name}: {fault}" for name, fault in view.faults)
            lowered = self.display.model.wanted().current
            advice = "; try a higher min_current_percent" if lowered else ""
            raise BusError(HARDWARE, f"not every lamp burns ({faults}){advice}")
