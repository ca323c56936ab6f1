"""Tell a display's regulator what its lamps do, and keep and publish what it has learned."""

import logging

from ccfld.drivers.state import Lamp, Report
from ccfld.policy.regulator import Regulator

log = logging.getLogger(__name__)


class Regulation:
    def __init__(self, name: str, regulator: Regulator) -> None:
        self.light = 0.0  # to three digits
        self._name = name
        self._regulator = regulator

    def on_report(self, now: float, drive: float, report: Report) -> None:
        readings, regulator = report.readings, self._regulator
        burning = sum([not reading.dark for reading in readings]) / len(readings)
        healthy = not report.failure and all(reading.lamp is Lamp.LIT for reading in readings)
        regulator.observe_drive(now, drive, burning=burning, healthy=healthy)
        self.light = float(f"{regulator.light(now):.3g}")
