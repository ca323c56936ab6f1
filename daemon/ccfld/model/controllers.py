"""A display's controllers together: their health, and the orders that their driver is owed."""

from collections.abc import Mapping

from ccfld.config.models import Display
from ccfld.drivers.messages import Orders, Report
from ccfld.faults import Fault
from ccfld.model.fault_book import Circumstances
from ccfld.model.health import Health
from ccfld.model.saved import Replacement, SavedController
from ccfld.model.view import ControllerView

_NO_ORDERS = Orders()


class Controllers:
    def __init__(self, config: Display, now: float) -> None:
        self._all = [Health(controller.name, now) for controller in config.controller]
        self._recovery = config.restrikes
        self._owed = _NO_ORDERS  # to the next pass, apart from polls and restrikes
        self._sensor_faults: Mapping[Fault, str] = {}

    def orders(self, now: float, overdrive_s: float, *, poll: bool, lit: bool) -> Orders:
        owed = self._owed
        untold = {health.name: health.untold for health in self._all if health.untold}
        poll = poll or owed != _NO_ORDERS or bool(untold)
        restrike = owed.restrike
        if poll and lit:
            restrike = frozenset([each.name for each in self._all if each.restrike_is_due(now)])
        return Orders(
            poll, restrike, owed.clear_faults, owed.resumed, overdrive_s, untold, owed.renewed
        )

    @property
    def lcocs(self) -> list[int | None]:
        return [health.lcoc for health in self._all]

    def view(self, report: Report, now: float) -> tuple[ControllerView, ...]:
        pairs = zip(self._all, report.registers, strict=True)
        return tuple([health.view(codes, now) for health, codes in pairs])

    def facts(self, now: float) -> tuple[SavedController, ...]:
        return tuple([health.facts(now) for health in self._all])

    def load(
        self, saved: tuple[SavedController, ...], now: float, *, this_boot: bool, starting: bool
    ) -> None:
        for health, entry in zip(self._all, saved, strict=True):
            health.load(entry, now, this_boot=this_boot)
            if starting and this_boot:
                health.assume_burning()

    def clear_faults(self) -> None:
        self._owed = self._owed._replace(clear_faults=True)
        for health in self._all:
            health.clear_faults()

    def replace_lamps(self, names: tuple[str, ...], replacement: Replacement, now: float) -> None:
        self._owed = self._owed._replace(renewed=self._owed.renewed.union(names))
        for health in self._all:
            if health.name in names:
                health.replace_lamps(replacement, now)

    def resume(self) -> None:
        self._owed = self._owed._replace(resumed=True)

    def begin_pass(self, orders: Orders) -> None:
        self._owed = _NO_ORDERS
        if orders.poll:
            for health in self._all:
                health.begin_pass(restrike=health.name in orders.restrike)

    def end_pass(self, report: Report, now: float, at: Circumstances) -> None:
        for health, chip in zip(self._all, report.chips, strict=True):
            health.observe_chip(chip, report.overdrive_steps > 0, now, at)
            health.observe_temperature(at.celsius, now)
        self._plan_recovery(report, now)

    def reconfigure(self, config: Display, report: Report, now: float) -> None:
        self._recovery = config.restrikes
        self._plan_recovery(report, now)

    def _plan_recovery(self, report: Report, now: float) -> None:
        for health in self._all:
            health.plan_recovery(self._recovery, now, can_restrike=report.abilities.can_restrike)

    def observe_sensors(self, faults: Mapping[Fault, str], now: float, at: Circumstances) -> None:
        """The display's own faults count against its first controller."""
        for health in self._all:
            health.observe_temperature(at.celsius, now)
        if faults != self._sensor_faults:
            self._sensor_faults = faults
            self._all[0].observe_sensor_faults(faults, now, at)
