"""Let one client fix a display's codes and read its sensors, to measure what the lamps give."""

from ccfld.dbus.errors import BusError
from ccfld.display.controls import Controls
from ccfld.display.display import DisplayState
from ccfld.display.errors import BUSY, HARDWARE, require_range
from ccfld.display.loop import Done
from ccfld.model.curve import Point
from ccfld.model.planner import FixedCodes
from ccfld.model.precedence import Cause


class Calibrator:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._display = controls.display
        self._planner = controls.display.planner

    def fix_codes(self, owner: str, burst: int, current: int) -> Done:
        """They stand until the owner leaves the bus."""
        config, planner = self._display.config, self._planner
        require_range("the burst code", burst, 1, config.burst_codes)
        require_range("the current code", current, 0, max(config.current_shares))
        if planner.fixed and planner.fixed.owner != owner:
            raise BusError(BUSY, "another client is calibrating this display")
        point = Point(planner.curve.light_of(burst, current), burst, current)
        planner.fixed = FixedCodes(owner, point)
        self._controls.on_hold(owner)
        return self._display.loop.apply()

    async def sample(self, owner: str) -> dict[str, float]:
        self._require_fixed(owner)
        readings = await self._display.sensors.read_now()
        self._require_fixed(owner)
        if failed := [name for name, value in readings.items() if value is None]:
            cause = self._display.sensors.fault or f"the {failed[0]} sensor gave no reading"
            raise BusError(HARDWARE, cause)
        return {name: value or 0.0 for name, value in readings.items()}

    def _require_fixed(self, owner: str) -> None:
        display, planner = self._display, self._planner
        if not (planner.fixed and planner.fixed.owner == owner):
            raise BusError(BUSY, "this connection has fixed no codes, so it is not calibrating")
        if display.outcome.cause is not Cause.CALIBRATION:
            rival = (
                "a hold" if planner.holds.bounds(display.clock.now()).floors else "the thermal cap"
            )
            rival = "sleep" if planner.asleep else rival
            raise BusError(BUSY, f"{rival} outranks the calibration; repeat it when that has ended")
        if display.state is not DisplayState.LIT:
            faults = ", ".join(f"{name}: {fault}" for name, fault in display.faults)
            advice = "; try a higher min_current_percent" if planner.fixed.point.current else ""
            raise BusError(HARDWARE, f"not every lamp burns ({faults}){advice}")
