"""The model of one display. Events go in, and what is wanted, shown and saved comes out.

The light is planned in *frames*. A request begins one, and each frame says when the next is due.
`apply` first runs the frames that are due, each at its own time, so no result depends on how often
the model is called.
"""

from enum import Enum, auto
from math import isclose

from ccfld.chips.formulas import overdrive_percent
from ccfld.config.models import Display
from ccfld.drivers.messages import Abilities, Orders, Report, Wanted
from ccfld.model import events as e
from ccfld.model import refusals
from ccfld.model.controllers import Controllers
from ccfld.model.fault_book import Circumstances
from ccfld.model.lamps import Lamps
from ccfld.model.lead import Lead
from ccfld.model.planner import Planner, Situation
from ccfld.model.policies.curve import curve_of
from ccfld.model.policies.fade import FRAME_S
from ccfld.model.policies.holds import Holds
from ccfld.model.policies.intent import Intent, Screen
from ccfld.model.policies.overdrive import OverdrivePlan
from ccfld.model.policies.precedence import Cause, Demands
from ccfld.model.policies.regulator import Regulator
from ccfld.model.policies.reservation import Reservation
from ccfld.model.policies.scales import Scales
from ccfld.model.saved import Hold, Replacement, Saved, SavedDisplay, Scale, merge
from ccfld.model.surroundings import Surroundings
from ccfld.model.view import View, Warnings
from ccfld.names import EARLY_S
from ccfld.text import printable

_LONGEST_FRAME_S = 5.0
_YOUNG_BOOT_S = 60


class _Phase(Enum):
    STARTING = auto()
    RUNNING = auto()
    STOPPING = auto()


class DisplayModel:
    """Only `apply` changes it. Everything else answers for the time of the last event."""

    def __init__(self, config: Display, abilities: Abilities, boot: str, now: float) -> None:
        self._config = config
        self._curve = curve_of(config)
        self._boot = boot
        self._now = now
        self._wall_offset_s = 0.0
        self._phase = _Phase.STARTING
        self._asleep = self._shutting_down = False

        self._intent = Intent(config)
        self._choice: Intent | Lead = self._intent  # a follower's is its leader's
        self._followers_show = Screen.OFF
        self._scales = Scales()
        self._holds = Holds()
        self._welcomed_in: str | None = None
        self._regulator = Regulator(config, boot, now)
        self._surroundings = Surroundings(config, self._intent, self._regulator)
        self._overdrive = OverdrivePlan(config.overdrive, now)
        self._reservation = Reservation()
        self._planner = Planner(config, self._regulator, self._overdrive)
        self._lamps = Lamps(config, abilities)
        self._controllers = Controllers(config, now)

        self._first_run = True  # no saved state has had an entry for this display
        self._found_drive: float | None = None
        self._frame(now)

    # What comes out

    def wanted(self) -> Wanted:
        return self._plan.wanted

    def orders(self, *, poll: bool) -> Orders:
        """What a pass that began now would have to do besides. `poll` says that one is due."""
        # The chips may lose their supply on the way into sleep, and that is not worth a fault.
        poll, lit = poll and not self._asleep, self._plan.outcome.lit
        return self._controllers.orders(self._now, self._overdrive.remaining_s, poll=poll, lit=lit)

    def next_change_at(self) -> float:
        """When the next frame is due. Send a `Tick` then, unless another event comes."""
        # Frame times add up rounding errors, which must not put a frame behind its moment.
        return self._next_frame_at - EARLY_S / 2

    def reading_intervals(self) -> dict[e.SensorName, float]:
        """The seconds between readings, for each sensor that has its own pace. `inf` is never."""
        lit, overdriven = self._gives_light(), self._overdrive.running
        return self._surroundings.reading_intervals(lit=lit, overdriven=overdriven)

    def _gives_light(self) -> bool:
        """The photodiode rests while this is false, as some drivers divide by zero in the dark."""
        lamps = self._lamps
        lit = self._plan.outcome.lit and lamps.outcome.lit
        return lit and bool(lamps.report.chips and lamps.burning)

    def needs_found_codes(self) -> bool:
        """Whether the start has a use for what is on the lamps."""
        return self._first_run or self._intent.auto or bool(self._config.luminance.efficiency)

    def first_light_level(self) -> int:
        return max(self._choice.first_light_level, self._config.min_level)

    def lead(self) -> Lead:
        """For the displays that follow this one."""
        return self._intent.lead()

    def screen(self) -> Screen:
        """For the display that this one follows."""
        return self._lamps.screen(power=self._holds.is_on)

    def view(self) -> View:
        now, intent, lamps, regulator = self._now, self._choice, self._lamps, self._regulator
        return View(
            intent.level,
            lamps.outcome,
            lamps.actual_level,
            float(f"{regulator.light(now):.3g}"),
            regulator.correction_factor,
            lamps.state,
            self._holds.is_on,
            intent.auto,
            intent.night,
            intent.learned,
            intent.learned_shift,
            self._holds.held,
            self._scales.held,
            self._holds.awaits_client,
            self._planner.calibrator,
            self._calibration_rival() if self._planner.calibrator else None,
            self._surroundings.cap(now),
            lamps.report.overdrive_steps,
            self._planner.station_hz,
            self._plan.wanted.frequency_step,
            self._plan.wanted.dimming_hz,
            self._surroundings.shown(),
            self._controllers.view(lamps.report, now),
            Warnings(
                lamps.report.warning,
                self._intent.masked_curve,
                self._overdrive.capped_percents,
                regulator.lost_light(now),
            ),
        )

    def _calibration_rival(self) -> str:
        if self._asleep:
            return "sleep"
        floors = self._holds.bounds(self._now).floors
        if any(floor.cause is Cause.REVERSE for floor in floors):
            return "reverse gear"
        return "a hold" if floors else "the thermal cap"

    def saved(self) -> Saved:
        counts_time_off = self._config.luminance.efficiency or self._config.overdrive
        display = SavedDisplay(
            wall_offset_s=self._wall_offset_s if counts_time_off else None,
            welcomed_in=self._welcomed_in,
            **self._intent.facts(),
            **self._holds.facts(),
            **self._scales.facts(),
            **self._surroundings.facts(),
            **self._planner.facts(),
            **self._reservation.facts(self._overdrive),
            **self._regulator.facts(self._now, stopped=self._phase is _Phase.STOPPING),
        )
        return Saved(display, self._controllers.facts(self._now))

    # What goes in

    def apply(self, event: e.Event, now: float) -> None:
        """Raises `RefusalError` for a request that cannot be carried out."""
        while self._next_frame_at <= now + EARLY_S:
            self._frame(self._next_frame_at)
        self._now = now = max(now, self._now)
        if isinstance(event, e.Tick):
            return
        if isinstance(event, e.PassBegan):
            self._lamps.begin_pass(self._plan)
            self._controllers.begin_pass(event.orders)
        elif isinstance(event, e.WallClockSet):
            self._wall_offset_s = event.wall_s - now
        elif isinstance(event, e.Observation):
            self._overdrive.count_time(now)
            # News does not hasten a frame that is due anyway, as in a fade.
            if self._observe(event, now) and self._next_frame_at > now + FRAME_S + EARLY_S:
                self._frame(now)
        else:
            if isinstance(event, e.Request):
                self._carry_out(event, now)
            else:
                self._reach(event, now)
            self._frame(now)

    def _carry_out(self, request: e.Request, now: float) -> None:
        intent, holds, planner = self._intent, self._holds, self._planner
        taken = holds.held, self._scales.held, planner.calibrator
        refusals.check(request, self._config, self._lamps.report, *taken)
        match request:
            case e.SetLevel():
                by_person = not request.by_kernel
                intent.choose(request.level, now, request.ms / 1000, by_person=by_person)
            case e.SetScale(owner, name, factor, ms):
                self._scales.set(Scale(owner, printable(name), factor, ms / 1000), now)
            case e.StepLevel(delta):
                intent.choose(self._curve.step(intent.level, delta), now)
            case e.SetPower(on, ms):
                holds.set_power(on, now, ms / 1000)
            case e.SetKernelBlank(blank):
                holds.set_kernel_blank(blank, now)
            case e.SetAuto(auto):
                intent.set_auto(auto, now)
            case e.ResetAuto():
                intent.reset_auto(now)
            case e.SetNight(night):
                intent.set_night(night, now)
            case e.TakeHold():
                holds.add(_hold_of(request), now)
            case e.Release(_, cookie):
                holds.remove(cookie, now)
            case e.ClientGone(owner):
                holds.remove_all(owner, now)
                self._scales.remove_all(owner, now)
                if planner.calibrator == owner:
                    planner.take_over(None)
            case e.FixCodes() | e.Darken():
                planner.take_over(request)
            case e.ReplaceLamps(controllers, uptime_s):
                self._regulator.forget_correction()
                self._tell_controllers_of_sensors(now)
                self._controllers.replace_lamps(controllers, Replacement(self._boot, uptime_s), now)
            case e.SetDimmingFrequency(hz):
                planner.set_dimming_frequency(hz)
            case e.ClearFaults():
                self._controllers.clear_faults()
            case e.Tune(station_hz):
                planner.tune(station_hz)
            case e.SetFrequencyStep(percent):
                planner.set_frequency_step(percent)

    def _reach(self, milestone: e.Milestone, now: float) -> None:
        self._overdrive.count_time(now)
        match milestone:
            case e.Loaded():
                self._load(milestone, now)
            case e.RecordProved():
                self._regulator.prove_record()
            case e.FoundCodes(burst, current):
                self._adopt(self._curve.light_of(burst, current))
            case e.Started():
                self._start(now)
            case e.Reconfigured(config):
                self._reconfigure(config, now)
            case e.Asleep():
                self._asleep = True
            case e.Resumed(slept_s):
                self._resume(slept_s, now)
            case e.ShuttingDown(going_down):
                self._shutting_down = going_down
            case e.Stopping():
                self._phase = _Phase.STOPPING
            case e.Soaked(celsius):
                self._surroundings.soak(celsius, now)
            case e.Led(lead):
                self._choice = lead
            case e.FollowersShow(screen):
                self._followers_show = screen

    def _observe(self, observation: e.Observation, now: float) -> bool:
        """Say whether the observation may have a bearing on the light."""
        if isinstance(observation, e.Reported):
            return self._end_pass(observation.report, now)
        if isinstance(observation, e.OnDisk):
            self._reservation.observe_disk(observation.candidates)
            return True
        if news := self._surroundings.observe(observation, now):
            self._tell_controllers_of_sensors(now)
        return news

    # The start, sleep and reloads

    def _load(self, loaded: e.Loaded, now: float) -> None:
        ours, gap, starting = self.saved(), loaded.gap, self._phase is _Phase.STARTING
        merged = merge(loaded.base, ours, loaded.disk)
        old, new, this_boot = ours.display, merged.display, gap.saved_in_boot == self._boot
        first_record = gap.recorded and self._first_run
        self._first_run &= not gap.recorded
        self._intent.load(new, now, at_once=starting)
        can_switch_off = self._lamps.report.abilities.can_switch_off and not self._config.always_on
        self._holds.load(new, now, can_switch_off=can_switch_off)
        self._scales.load(new, now)
        self._planner.set_dimming_frequency(new.dimming_hz)
        if starting and self._config.start_off_s:
            self._welcome(new, gap, now)
        more_s = new.budget.spent_s - old.budget.spent_s
        self._overdrive.add_spent(more_s, new.budget.rested_s + gap.counters_s)
        if starting:
            self._surroundings.load(new, now)
            self._regulator.load_least_gain(new.least_gain)
        if new.correction != old.correction:
            self._regulator.load_correction(new.correction)
        if starting or first_record or new.heat != old.heat:
            self._regulator.load_heat(loaded.disk.display, gap, now)
        self._controllers.load(merged.controllers, now, this_boot=this_boot, starting=starting)

    def _welcome(self, saved: SavedDisplay, gap: e.Gap, now: float) -> None:
        """Only a boot's first start is dark. If no start can be recorded, only an early one is."""
        first = self._boot not in (saved.welcomed_in, gap.saved_in_boot) and self._holds.is_on
        if first and (gap.writable or gap.uptime_s < _YOUNG_BOOT_S):
            self._holds.stay_dark(now + self._config.start_off_s, now)
        self._welcomed_in = self._boot

    def _adopt(self, drive: float) -> None:
        """Go on from the drive that was found on the lamps."""
        self._found_drive = drive
        # First light may have just written it, over whatever the lamps had until then.
        written = self._curve.point(self.first_light_level()).light
        if drive and not isclose(drive, written, rel_tol=0.05):
            self._regulator.observe_found_drive(drive)
        if drive and self._first_run and not (self._intent.auto or self._holds.held):
            self._intent.adopt(self._curve.level_of(drive))

    def _start(self, now: float) -> None:
        self._phase = _Phase.RUNNING
        self._regulator.update(now)
        light = (self._found_drive or 0) * self._regulator.gain
        found = self._curve.level_of(light) if light else None
        self._intent.await_lux(found, held=bool(self._holds.held))

    def _reconfigure(self, config: Display, now: float) -> None:
        self._config = config
        self._intent.reconfigure(config, now)
        self._regulator.reconfigure(config, now)
        self._surroundings.reconfigure(config)
        self._planner.reconfigure(config)
        self._controllers.reconfigure(config, self._lamps.report, now)

    def _resume(self, slept_s: float, now: float) -> None:
        if slept_s:
            self._overdrive.sleep_through(slept_s)
            self._regulator.sleep_through(now, slept_s, self._lamps.drive)
            self._reservation.release()  # the budget on the disk has aged, so it is reserved afresh
        if self._asleep:  # otherwise the lamps are lit, and a change would be a blink
            self._intent.wake()
        self._intent.observe_resume(now)
        self._asleep = False
        self._controllers.resume()
        self._surroundings.resume(now)
        self._tell_controllers_of_sensors(now)
        self._regulator.jump()

    # The controllers and their driver

    def _tell_controllers_of_sensors(self, now: float) -> None:
        faults = self._surroundings.faults()
        self._controllers.observe_sensors(faults, now, self._circumstances(now))

    def _circumstances(self, now: float) -> Circumstances:
        outcome, celsius = self._lamps.outcome, self._surroundings.celsius
        percent = overdrive_percent(self._lamps.report.overdrive_steps)
        return Circumstances(
            now + self._wall_offset_s, celsius, outcome.level * outcome.lit, percent
        )

    def _end_pass(self, report: Report, now: float) -> bool:
        # A fault ends overdrive at once, so its record needs the circumstances before this report.
        at = self._circumstances(now)
        news = self._lamps.end_pass(report)
        self._controllers.end_pass(report, now, at)
        self._overdrive.observe_chips(report.overdrive_limit, overdriven=report.overdrive_steps > 0)
        self._observe_drive(now)
        return news

    def _observe_drive(self, now: float) -> None:
        lamps = self._lamps
        self._regulator.observe_drive(now, lamps.drive, lamps.burning, healthy=lamps.healthy)
        if not self._gives_light():
            self._surroundings.pause_photodiode()

    # One frame

    def _frame(self, now: float) -> None:
        intent, holds, overdrive = self._choice, self._holds, self._overdrive
        self._now = now
        overdrive.count_time(now)
        self._surroundings.advance(now)
        self._intent.observe_screen(min(self.screen(), self._followers_show), now)
        self._regulator.update(now)
        self._plan = self._planner.plan(self._demands(now), self._situation(), now)
        self._reservation.update(
            overdrive, now, idle=self._asleep or self._phase is _Phase.STOPPING
        )
        if not self._lamps.report.chips:
            self._lamps.assume_level(intent.level)
        elif self._lamps.take_over(self._plan):
            self._observe_drive(now)
        soonest_s = min(
            intent.next_change_s(now),
            holds.next_change_s(now),
            self._scales.next_change_s(now),
            self._regulator.next_change_s,
            overdrive.next_change_s,
            _LONGEST_FRAME_S,
        )
        self._next_frame_at = min(now + soonest_s, self._surroundings.next_change_at(now))

    def _demands(self, now: float) -> Demands:
        config, choice, cap = self._config, self._choice, self._surroundings.cap(now)
        chosen = choice.level_at(now)
        self._scales.advance(now)
        scaled = self._curve.scaled(chosen, self._scales.factor(now))
        self._holds.advance(now, scaled, self._surroundings.reverse_floor(now, night=choice.night))
        bounds = self._holds.bounds(now)
        calibration = None if self._phase is _Phase.STOPPING else self._planner.calibration(cap)
        dark = self._asleep or (self._shutting_down and config.off_at_shutdown)
        return Demands(
            chosen, choice.cause, scaled, bounds, config.min_level, calibration, cap, dark
        )

    def _situation(self) -> Situation:
        running, celsius = self._phase is _Phase.RUNNING, self._surroundings.warmest_c
        reserved = self._reservation.is_on_disk(self._controllers.lcocs)
        return Situation(running, self._asleep, self._choice.night, celsius, reserved)


def _hold_of(request: e.TakeHold) -> Hold:
    return Hold(
        cookie=request.cookie,
        owner=request.owner,
        reason=printable(request.reason),
        floor=request.floor,
        ceiling=request.ceiling,
        fade_s=request.ms / 1000,
        blank=request.blank,
    )
