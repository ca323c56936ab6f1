"""A running display: its planner, its driver's loop, its sensors and its controllers' health."""

import asyncio
import logging
from collections.abc import Callable
from enum import StrEnum

from ccfld import first_light
from ccfld.config import models
from ccfld.drivers.car import CarCascade
from ccfld.drivers.state import Report
from ccfld.drivers.tv import TvCascade
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform
from ccfld.policy.intent import Choices
from ccfld.policy.overdrive import Budget
from ccfld.policy.planner import Planner
from ccfld.policy.precedence import Cause, Outcome
from ccfld.service.health import FaultListener, Health
from ccfld.service.loop import DisplayLoop
from ccfld.service.senses import Senses
from ccfld.service.state import SavedController, SavedDisplay, State
from ccfld.service.store import Store

log = logging.getLogger(__name__)

# These cost no light by themselves.
_HARMLESS = {Fault.SENSOR, Fault.CONTROLLER_RESET}


class DisplayState(StrEnum):
    OFF = "off"
    LIT = "lit"
    DEGRADED = "degraded"
    FAULT = "fault"


class Display:
    def __init__(
        self, platform: Platform, name: str, config: models.Display, state: State, store: Store
    ) -> None:
        self.name = name
        self.clock = clock = platform.clock
        self._store = store
        self._first_run = name not in state.displays
        saved = state.displays.get(name) or SavedDisplay.model_construct()
        choices = Choices(*(getattr(saved, field) for field in Choices._fields))
        rested_s = saved.overdrive_rested_s + max(0.0, clock.wall() - saved.overdrive_as_of)
        self.planner = Planner(
            config, choices, Budget(saved.overdrive_spent_s, rested_s), clock.now()
        )
        after_boot = self._first_run or clock.now() < state.uptime_s
        self.controllers = [
            Health(
                name,
                c,
                state.controllers.get(c.name) or SavedController.model_construct(),
                clock,
                after_boot,
            )
            for c in config.controller
        ]
        locks = {health.name: health.reading.lock for health in self.controllers}
        cascade = CarCascade if config.is_ds3881 else TvCascade
        self._driver = cascade(platform, config, locks, lambda: self.loop.poll())
        self.loop: DisplayLoop = DisplayLoop(platform, name, self.planner, self._driver, self)
        self.senses = Senses(platform, self.planner, self.loop.wake)
        self.can_restrike = config.is_ds3881 or config.enable_line is not None

        self.outcome = Outcome(True, self.planner.intent.level, Cause.RESTORE)  # on the lamp
        self.state = DisplayState.LIT
        self.overdrive_steps = 0
        self.on_change: list[Callable[[], None]] = []
        self.on_state: list[Callable[[], None]] = []  # its state or its faults alone
        self.on_fault: list[FaultListener] = []
        self._published: object = None
        self._published_state: object = None
        self._warning: str | None = None
        self._choices = choices
        self._booking = False

    @property
    def config(self) -> models.Display:
        return self.planner.config

    @property
    def faults(self) -> list[tuple[str, Fault]]:
        return [(health.name, fault) for health in self.controllers for fault in health.faults]

    async def claim(self) -> None:
        """Raises `ClaimedError` if another process owns one of the chips."""
        await self.loop.on_worker(self._driver.claim)

    async def start(self) -> None:
        """Return after the first try at the hardware, whatever came of it."""
        if self._first_run and (light := await self.loop.on_worker(self._driver.found_light)):
            self.planner.intent.adopt(self.planner.curve.level_of(light))
        await self.senses.start()
        await asyncio.wait([self.loop.start()])

    async def stop(self) -> None:
        """End overdrive, and leave the lamps as they are."""
        self.planner.stopping = True
        if self.planner.overdrive.steps or self.overdrive_steps:
            await asyncio.wait([self.loop.apply()])

    def close(self) -> None:
        self.loop.close()
        self.senses.close()
        for health in self.controllers:
            health.close()

    def reconfigure(self, config: models.Display) -> None:
        self.planner.reconfigure(config, self.clock.now())
        self.senses.pace()
        self.loop.wake()

    async def sleep(self) -> None:
        self.planner.asleep = True
        await asyncio.wait([self.loop.apply()])

    def resume(self) -> None:
        self.planner.asleep = False
        self.senses.distrust()
        self.loop.apply(resumed=True)

    # What the loop asks and tells.

    def overdrive_booked(self) -> bool:
        settings = self.planner.overdrive.settings
        if not (settings and self._booking):
            return False
        return self._store.guarantees(
            lambda state: state.displays[self.name].overdrive_spent_s >= settings.max_seconds
        )

    def due_restrikes(self, now: float) -> frozenset[str]:
        return frozenset([h.name for h in self.controllers if h.restrikes.take_due(now)])

    def on_suspended(self, seconds: float) -> None:
        self.planner.overdrive.let_pass(seconds)
        self.resume()

    def on_report(self, outcome: Outcome, report: Report) -> None:
        now, planner = self.clock.now(), self.planner
        sensor_fault, locks_changed = self.senses.fault, False
        for health, reading in zip(self.controllers, report.readings, strict=True):
            locks_changed |= reading.lock != health.reading.lock
            health.update(reading, sensor_fault, self.on_fault)
            health.life.count(now, reading.lamp, report.overdrive_steps > 0, planner.celsius)
            health.plan_recovery(self.config.recovery, now, self.can_restrike)
            sensor_fault = None  # it counts against the first controller alone
        if report.failure is None:
            self.outcome = outcome
        self.overdrive_steps = report.overdrive_steps
        self.state = self._judge(outcome, report)
        if report.warning != self._warning:
            self._warning = report.warning
            if report.warning:
                log.warning("%s: %s", self.name, report.warning)
        self._save(urgently=locks_changed)
        self._publish(report)

    def _judge(self, outcome: Outcome, report: Report) -> DisplayState:
        troubled = any(not _HARMLESS.issuperset(reading.faults) for reading in report.readings)
        if troubled and report.failure:
            return DisplayState.FAULT
        if not outcome.lit:
            return DisplayState.OFF
        if not troubled:
            return DisplayState.LIT
        all_dark = all(reading.dark for reading in report.readings)
        return DisplayState.FAULT if all_dark else DisplayState.DEGRADED

    def _save(self, urgently: bool) -> None:
        overdrive, choices = self.planner.overdrive, self.planner.intent.choices
        booking = overdrive.called_for or overdrive.steps > 0 or self.overdrive_steps > 0
        booking_changed, self._booking = booking != self._booking, booking
        if urgently or (booking_changed and booking):
            self._store.save_now()
        elif booking_changed or choices is not self._choices:
            self._store.save_soon()
        self._choices = choices

    def _publish(self, report: Report) -> None:
        """Tell the listeners, unless this was a poll that found nothing new."""
        planner = self.planner
        summary = (
            report,
            self.outcome,
            planner.intent.fade,
            planner.intent.choices,
            planner.thermal.ramp.level(self.clock.now()),
            self.senses.readings,
            self.senses.fault,
            int(self.controllers[0].life.lit_s // 36),  # hours are published to two decimals
        )
        if summary != self._published:
            self._published = summary
            self.announce()
            if (state := (self.state, self.faults)) != self._published_state:
                self._published_state = state
                for listener in self.on_state:
                    listener()

    def announce(self) -> None:
        for listener in self.on_change:
            listener()

    # What is kept.

    def snapshot(self) -> SavedDisplay:
        overdrive = self.planner.overdrive
        (spent_s, rested_s), as_of = overdrive.budget, self.clock.wall()
        if self._booking and overdrive.settings:
            # Charged in advance, since a killed daemon leaves the chip to run the plan out.
            spent_s, rested_s = max(spent_s, overdrive.settings.max_seconds), 0
            as_of += overdrive.remaining_s
        return SavedDisplay.model_construct(
            **self.planner.intent.choices._asdict(),
            overdrive_spent_s=spent_s,
            overdrive_rested_s=rested_s,
            overdrive_as_of=as_of if spent_s else 0,
        )

    def first_light(self) -> list[first_light.Entry]:
        if self.config.brightness.via != "i2c":
            return []
        _, burst, current = self.planner.curve.point(self.planner.intent.manual_level)
        return [first_light.Entry(c.bus, c.address, current, burst) for c in self.config.controller]
