"""A running display: its planner, its driver's loop, its sensors and its controllers' health."""

import asyncio
import logging
from collections.abc import Callable
from enum import StrEnum
from math import isclose

from ccfld.chips.formulas import overdrive_current
from ccfld.config import models
from ccfld.config.settings import chip_settings
from ccfld.display.health import FaultListener, Health
from ccfld.display.loop import DisplayLoop, Need
from ccfld.display.regulation import Regulation
from ccfld.display.reservation import Reservation
from ccfld.display.sensors import Sensors
from ccfld.drivers.factory import make_cascade
from ccfld.drivers.messages import Lamp, Remembered, Report
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform
from ccfld.model.intent import Choices, Screen
from ccfld.model.overdrive import Budget
from ccfld.model.planner import Planner
from ccfld.model.precedence import Cause, Outcome
from ccfld.state import cache
from ccfld.state.format import SavedController, SavedDisplay, State
from ccfld.state.store import Store

log = logging.getLogger(__name__)

# These cost no light by themselves.
_HARMLESS = {Fault.SENSOR, Fault.CONTROLLER_RESET}


class DisplayState(StrEnum):
    OFF = "off"
    LIT = "lit"
    DEGRADED = "degraded"
    FAULT = "fault"


def _choices(saved: SavedDisplay) -> Choices:
    return Choices(*(getattr(saved, field) for field in Choices._fields))


def _budget(saved: SavedDisplay, age_s: float) -> Budget:
    return Budget(saved.overdrive_spent_s, saved.overdrive_rested_s + age_s)


class Display:
    def __init__(
        self, platform: Platform, name: str, config: models.Display, state: State, store: Store
    ) -> None:
        self.name = name
        self.clock = clock = platform.clock
        self._store = store
        saved = state.displays.get(name) or SavedDisplay()
        self._first_run = saved.is_new
        choices = _choices(saved)
        self.planner = Planner(config, choices, _budget(saved, state.age_s(clock)), clock.now())
        self.planner.intent.recall(saved.auto_start_level, saved.learned_on)
        after_boot = state.boot != clock.boot()
        self.controllers = [
            Health(
                name,
                c,
                state.controllers.get(c.name) or SavedController(),
                clock,
                after_boot,
            )
            for c in config.controller
        ]
        known = {
            h.name: Remembered(h.reading.lock, not after_boot, h.reading.lcoc)
            for h in self.controllers
        }
        self.driver = make_cascade(platform, config, known, lambda: self.loop.wake(Need.POLL))
        self.loop: DisplayLoop = DisplayLoop(platform, name, self.planner, self.driver, self)
        self.regulation = Regulation(name, self.planner.regulator, clock, store)
        self.regulation.take_up(state)
        self._loaded = state
        self.sensors = Sensors(platform, self.planner, self.loop.wake)

        # What is on the lamps. Until a pass has succeeded, that may be any drive.
        self.outcome = Outcome(True, self.planner.intent.level, Cause.RESTORE, drive=1.0)
        self.state = DisplayState.LIT
        self.overdrive_steps = 0
        self.on_change: list[Callable[[], None]] = []
        self.on_state: list[Callable[[], None]] = []  # its state or its faults alone
        self.on_fault: list[FaultListener] = []
        self._published: object = None
        self._published_state: object = None
        self._warning: str | None = None
        self._capped_percent: float | None = None  # the `max_percent` that we last warned of
        self._reservation = Reservation(self.planner.overdrive)
        self._news = choices, 0, self._reservation.seconds

    @property
    def config(self) -> models.Display:
        return self.planner.config

    @property
    def faults(self) -> list[tuple[str, Fault]]:
        return [(health.name, fault) for health in self.controllers for fault in health.faults]

    @property
    def actual_level(self) -> int:
        """A controller that we cannot reach is taken to burn on."""
        readings = (health.reading for health in self.controllers)
        dark = all(reading.dark and reading.lamp is not Lamp.UNKNOWN for reading in readings)
        return self.outcome.level if self.outcome.lit and not dark else 0

    async def claim(self) -> None:
        """Raises `ClaimedError` if another process owns one of the chips."""
        await self.loop.on_worker(self.driver.claim)

    async def start(self) -> None:
        """Return after the first try at the hardware, whatever came of it."""
        intent = self.planner.intent
        needed = self._first_run or intent.auto or self.config.luminance.efficiency
        codes = await self.loop.on_worker(self.driver.found_codes) if needed else None
        curve, regulator = self.planner.curve, self.planner.regulator
        if drive := curve.light_of(*codes) if codes else None:
            # First light may have just written it, over whatever the lamps had until then.
            if not isclose(drive, curve.point(intent.start_level).light, rel_tol=0.05):
                self.regulation.take_up(self._loaded, drive)
            if self._first_run and not intent.auto:
                intent.adopt(curve.level_of(drive))
        await self.sensors.start()
        regulator.update(self.clock.now())
        found = curve.level_of(drive * regulator.gain) if drive else None
        intent.await_lux(found)
        self._warn_of_masked_curve()
        await asyncio.wait([self.loop.start()])

    async def stop(self) -> None:
        """End overdrive, and leave the lamps as they are, unless they go dark for a shutdown."""
        self.planner.stopping = True
        self.loop.wake()
        await asyncio.sleep(0)  # for that pass to bring the lamp counters up to date
        if self.planner.overdrive.running or self.planner.shutting_down or self.planner.fixed:
            await asyncio.wait([self.loop.apply()])
        if not self.planner.overdrive.running:
            self._reservation.release()

    def close(self) -> None:
        self.loop.close()
        self.sensors.close()
        for health in self.controllers:
            health.close()

    def reconfigure(self, config: models.Display) -> None:
        self.planner.reconfigure(config, self.clock.now())
        self._warn_of_masked_curve()
        self.sensors.pace()
        self.loop.wake(Need.POLL)  # which ends idle polling at the old `poll_ms`
        self.announce()

    def _warn_of_masked_curve(self) -> None:
        if self.planner.intent.ambient.masks_new_curve:
            log.warning(
                "%s: ambient.curve has changed, but points that were learned on the old curve "
                "still bend it; `ccflctl auto reset` forgets them",
                self.name,
            )

    async def sleep(self) -> None:
        self.planner.asleep = True
        await asyncio.wait([self.loop.apply()])

    def set_shutting_down(self, shutting_down: bool) -> None:
        self.planner.shutting_down = shutting_down
        self.loop.wake()

    def resume(self) -> None:
        if self.planner.asleep:  # otherwise the lamps are lit, and a change would be a blink
            self.planner.intent.wake()
        self.planner.asleep = False
        self.sensors.distrust()
        self.planner.regulator.jump()
        self.loop.apply(Need.RESUME)

    # What the loop asks and tells.

    def overdrive_reserved(self) -> bool:
        settings = self.planner.overdrive.settings
        if not (settings and self._reservation.seconds):
            return False
        # Overdrive hides each chip's own LCOC, so the disk must have that too.
        lcocs = {health.name: health.reading.lcoc for health in self.controllers}
        return None not in lcocs.values() and self._store.guarantees(
            lambda state: (
                state.displays[self.name].overdrive_spent_s >= settings.max_seconds
                and all(state.controllers[name].lcoc == lcoc for name, lcoc in lcocs.items())
            )
        )

    def due_restrikes(self, now: float) -> frozenset[str]:
        return frozenset([h.name for h in self.controllers if h.restrikes.take_due(now)])

    def on_suspended(self, seconds: float) -> None:
        self.planner.overdrive.sleep_through(seconds)
        self.regulation.count_sleep()
        self._reservation.release()  # what is on the disk has aged, and must be reserved afresh
        self.resume()

    def on_report(self, outcome: Outcome, report: Report) -> None:
        now, planner = self.clock.now(), self.planner
        sensor_fault, urgent = self.sensors.fault, False
        for health, reading in zip(self.controllers, report.readings, strict=True):
            urgent |= (reading.lock, reading.lcoc) != (health.reading.lock, health.reading.lcoc)
            health.update(reading, sensor_fault, self.on_fault)
            health.life.count(now, reading.lamp, report.overdrive_steps > 0, planner.celsius)
            health.plan_recovery(self.config.recovery, now, self.driver.can_restrike)
            sensor_fault = None  # it counts against the first controller alone
        if report.failure is None:
            self.outcome = outcome
        least = 0.0 if self.driver.can_switch_off else self.config.min_duty
        drive = max(self.outcome.drive, outcome.drive, least)  # a failed pass may have left either
        self.regulation.on_report(now, self.outcome._replace(drive=drive), report)
        self.overdrive_steps = report.overdrive_steps
        planner.overdrive.on_a_chip = report.overdrive_steps > 0
        self._limit_overdrive(report.overdrive_limit)
        self.state = self._judge(outcome, report)
        if report.warning != self._warning:
            self._warning = report.warning
            if report.warning:
                log.warning("%s: %s", self.name, report.warning)
        planner.intent.observe_screen(self._screen(outcome), now)
        self._save(now, urgently=urgent)
        self._publish(report)

    def _limit_overdrive(self, steps: int) -> None:
        if (settings := self.config.overdrive) is None:
            return
        if steps != self.planner.overdrive.allowed_steps:
            self.planner.overdrive.allow(steps)
            self.loop.wake()
        percent = 100 * overdrive_current(steps)
        if steps and percent < settings.max_percent != self._capped_percent:
            self._capped_percent = settings.max_percent
            words = "%s: overdrive is capped at %g%%, since %g%% may trip overcurrent detection"
            log.warning(words, self.name, percent, settings.max_percent)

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

    def _screen(self, outcome: Outcome) -> Screen:
        if not outcome.lit:
            return Screen.OFF
        if not self.planner.power:
            return Screen.SWITCHING_OFF
        overruled = self.state is DisplayState.FAULT or outcome.cause in (Cause.HOLD, Cause.THERMAL)
        return Screen.OVERRULED if overruled else Screen.SHOWN

    def _save(self, now: float, urgently: bool) -> None:
        reserved_s = self._reservation.seconds
        self._reservation.update(now, asleep=self.planner.asleep)
        # A trip often ends in a power cut, so the first fault of each kind does not wait.
        kinds_seen = sum([len(health.kinds_seen) for health in self.controllers])
        news = self.planner.intent.choices, kinds_seen, self._reservation.seconds
        if urgently or self._reservation.seconds > reserved_s:
            self._store.save_now()
        elif news != self._news:
            self._store.save_soon()
        self._news = news

    def _publish(self, report: Report) -> None:
        """Tell the listeners, unless this was a poll that found nothing new."""
        planner = self.planner
        summary = (
            report,
            self.outcome,
            planner.intent.fade,
            planner.intent.choices,
            planner.thermal.ramp.level(self.clock.now()),
            self.sensors.readings,
            self.sensors.fault,
            self.regulation.light,
            [health.life.figures for health in self.controllers],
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

    def take_up(self, state: State) -> None:
        """Join saved state that has come late with all that has happened since the start."""
        saved = state.displays.get(self.name)
        if saved and not saved.is_new:
            self._first_run = False
            self._loaded = state
            self.regulation.take_up(state)
            self.planner.intent.recall(saved.auto_start_level, saved.learned_on)
            self.planner.intent.take_up(_choices(saved), self.clock.now())
            self._warn_of_masked_curve()
            self.planner.overdrive.take_up(_budget(saved, state.age_s(self.clock)))
        for health in self.controllers:
            if health.name in state.controllers:
                health.take_up(state.controllers[health.name])
        this_boot = state.boot == self.clock.boot()
        known = {
            name: Remembered(c.lock, this_boot, c.lcoc) for name, c in state.controllers.items()
        }
        self.loop.on_worker(lambda: self.driver.take_up(known))
        self.sensors.pace()
        self.loop.wake(Need.POLL)
        self.announce()

    def snapshot(self) -> SavedDisplay:
        spent_s, rested_s = self._reservation.budget
        intent = self.planner.intent
        return SavedDisplay(
            **intent.choices._asdict(),
            learned_on=intent.ambient.learned_on if intent.choices.learned else None,
            auto_start_level=intent.start_level if intent.auto else None,
            overdrive_spent_s=spent_s,
            overdrive_rested_s=rested_s,
            **self.regulation.snapshot(stopped=self.planner.stopping),
        )

    def first_light(self) -> list[cache.Entry]:
        if self.config.brightness.via != "i2c":
            return []
        _, burst, current = self.planner.curve.point(self.planner.intent.start_level)
        return [
            cache.Entry(
                health.config.bus,
                health.config.address,
                health.config.current_code(current),
                burst,
                chip_settings(self.config, index),
                health.config.trust_identity,
                health.reading.lock is not None,
                self.config.enable_ref,
                self.config.backlight,
            )
            for index, health in enumerate(self.controllers)
        ]
