"""What is on a display's lamps, as far as the driver's reports tell."""

from typing import NamedTuple

from ccfld.config.models import Display
from ccfld.drivers.messages import Abilities, Lamp, Report, Wanted
from ccfld.faults import LAMP_FAULTS, Fault
from ccfld.model.policies.intent import Screen
from ccfld.model.policies.precedence import Cause, Outcome
from ccfld.model.view import DisplayState

# These cost no light by themselves.
_HARMLESS = {Fault.SENSOR, Fault.CONTROLLER_RESET}

_OVERRULING = {Cause.HOLD, Cause.MINIMUM, Cause.REVERSE, Cause.THERMAL}


class Plan(NamedTuple):
    outcome: Outcome
    wanted: Wanted  # the codes that give that outcome


class Lamps:
    def __init__(self, config: Display, abilities: Abilities) -> None:
        # Until a pass has succeeded, the lamps may have any drive.
        self.outcome = Outcome(True, 0, Cause.RESTORE, drive=1.0)
        self.state = DisplayState.LIT
        self.report = Report(({},) * len(config.controller), (), None, abilities)
        self._least_drive = 0.0 if abilities.can_switch_off else config.min_duty
        self._controllers = config.controller
        self._fitted = sum(len(each.fitted_channels) for each in config.controller)
        self._sent: Plan | None = None
        self._in_flight = False

    def assume_level(self, level: int) -> None:
        """The level to show until a pass has succeeded."""
        self.outcome = self.outcome._replace(level=level)

    def begin_pass(self, plan: Plan) -> None:
        self._sent, self._in_flight = plan, True

    def end_pass(self, report: Report) -> bool:
        """Say whether anything has changed but the level and the registers."""
        news, before = report[1:] != self.report[1:], self.outcome
        self.report, self._in_flight = report, False
        self._judge()
        return news or (before.lit, before.cause) != (self._asked.lit, self._asked.cause)

    def take_over(self, plan: Plan) -> bool:
        """A new plan with the same codes needs no pass. Say whether this is such a plan."""
        sent = self._sent
        if not sent or self._in_flight or plan.wanted != sent.wanted or plan == sent:
            return False
        self._sent = plan
        self._judge()
        return True

    @property
    def _asked(self) -> Outcome:
        return self._sent.outcome if self._sent else self.outcome

    def _judge(self) -> None:
        report, asked = self.report, self._asked
        if report.failure is None:
            self.outcome = asked
        troubled = any(not _HARMLESS.issuperset(chip.faults) for chip in report.chips)
        if troubled and report.failure:
            self.state = DisplayState.FAULT
        elif not asked.lit:
            self.state = DisplayState.OFF
        elif not troubled:
            self.state = DisplayState.LIT
        else:
            all_dark = all(chip.dark for chip in report.chips)
            self.state = DisplayState.FAULT if all_dark else DisplayState.DEGRADED

    @property
    def drive(self) -> float:
        """The most that the lamps may have: a pass that fails or is in flight may leave either."""
        return max(self.outcome.drive, self._asked.drive, self._least_drive)

    @property
    def burning(self) -> float:
        """The share of the lamps that give light. A FAULT line tells of one dead lamp at least."""
        dead: dict[object, int] = {}
        for controller, chip in zip(self._controllers, self.report.chips, strict=True):
            if chip.dark:
                dead[controller.name] = len(controller.fitted_channels)
            elif chip.lamp is not Lamp.LIT and not LAMP_FAULTS.isdisjoint(chip.faults):
                lamps = len(controller.fitted_channels) if controller.fault_response == "all" else 1
                dead[controller.fault_ref] = min(lamps, dead.get(controller.fault_ref, lamps))
        return 1 - sum(dead.values()) / self._fitted

    @property
    def healthy(self) -> bool:
        """Every lamp burns at a drive whose light is known, so a sensor's reading can be judged."""
        if self.report.failure or self.outcome.cause is Cause.CALIBRATION:
            return False
        return all(
            chip.lamp is Lamp.LIT and not chip.kept.memory.current_limit_percent
            for chip in self.report.chips
        )

    @property
    def actual_level(self) -> int:
        """A controller that we cannot reach is taken to burn on."""
        dark = [chip.dark and chip.lamp is not Lamp.UNKNOWN for chip in self.report.chips]
        return self.outcome.level if self.outcome.lit and not (dark and all(dark)) else 0

    def screen(self, *, power: bool) -> Screen:
        """What the user sees of the level that they chose."""
        asked = self._asked
        if not asked.lit:
            return Screen.OFF
        if not power:
            return Screen.SWITCHING_OFF
        overruled = self.state is DisplayState.FAULT or asked.cause in _OVERRULING
        return Screen.OVERRULED if overruled else Screen.SHOWN
