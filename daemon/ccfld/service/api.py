"""The daemon's interfaces. dbus/*.xml documents them, and a test holds the two equal."""

import asyncio
from typing import TYPE_CHECKING

from dbus_next.service import method, signal

from ccfld import __version__, names
from ccfld.chips.formulas import overdrive_current
from ccfld.dbus.objects import Interface, Properties, caller
from ccfld.display.controls import Controls
from ccfld.display.display import Display
from ccfld.display.health import Health
from ccfld.faults import Fault

# dbus-next reads a member's signature from its annotations.
if TYPE_CHECKING:
    B = bool
    D = float
    I32 = int
    U = int
    S = str
    SS = list[str]
    Done = asyncio.Future[None]
    LaterU = asyncio.Future[int]
else:
    B, D, I32, U, S, SS, Done, LaterU = "b", "d", "i", "u", "s", "ss", "", "u"

_DISPLAY: Properties[Display] = {
    "Name": ("s", lambda d: d.name),
    "Controllers": ("ao", lambda d: [f"{names.CONTROLLER_PATH}/{c.name}" for c in d.controllers]),
    "MaxBrightness": ("u", lambda _: names.MAX_LEVEL),
    "Brightness": ("u", lambda d: d.planner.intent.level),
    "ActualBrightness": ("u", lambda d: d.actual_level),
    "Light": ("d", lambda d: d.regulation.light),
    "FullLuminance": ("d", lambda d: d.config.response.full_cd_m2 or 0.0),
    "Correction": ("d", lambda d: round(d.planner.regulator.correction.factor, 3)),
    "Cause": ("s", lambda d: d.outcome.cause.value),
    "Power": ("b", lambda d: d.planner.power),
    "Auto": ("b", lambda d: d.planner.intent.auto),
    "LearnedCurve": ("a(du)", lambda d: list(d.planner.intent.choices.learned)),
    "LearnedShift": ("i", lambda d: d.planner.intent.learned_shift),
    "Night": ("b", lambda d: d.planner.intent.choices.night),
    "State": ("s", lambda d: d.state.value),
    "OverdrivePercent": ("u", lambda d: int(100 * overdrive_current(d.overdrive_steps) + 0.5)),
    "Faults": ("a(ss)", lambda d: [(name, fault.value) for name, fault in d.faults]),
    "Holds": ("a(suu)", lambda d: [(h.reason, h.floor, h.ceiling) for h in d.planner.holds]),
    "ThermalCap": ("u", lambda d: d.planner.thermal.ramp.level(d.clock.now())),
    "Sensors": ("a{sd}", lambda d: d.sensors.readings),
    "TunerFrequency": ("u", lambda d: d.planner.station_hz),
    "FrequencyStep": ("i", lambda d: d.planner.frequency_step),
}
_CONTROLLER: Properties[Health] = {
    "Name": ("s", lambda c: c.name),
    "Display": ("s", lambda c: c.display),
    "Chip": ("s", lambda c: c.config.chip),
    "Bus": ("s", lambda c: str(c.config.bus)),
    "Address": ("y", lambda c: c.config.address),
    "State": ("s", lambda c: c.reading.lamp.value),
    "Faults": ("a(ss)", lambda c: [(fault.value, words) for fault, words in c.faults.items()]),
    "Registers": ("a{yy}", lambda c: dict(c.reading.registers)),
    "UnprovisionedReceiver": ("b", lambda c: c.reading.unprovisioned_receiver),
    "HoursLit": ("d", lambda c: c.life.figures[0]),
    "HoursOverdrive": ("d", lambda c: c.life.figures[1]),
    "Strikes": ("t", lambda c: c.life.figures[2]),
    "ColdStrikes": ("t", lambda c: c.life.figures[3]),
    "FaultHistory": ("a(ts)", lambda c: [(at, fault.value) for at, fault in c.history]),
}


class ManagerInterface(Interface):
    properties = {"Version": ("s", lambda _: __version__)}


class ControllerInterface(Interface):
    properties = _CONTROLLER


class DisplayInterface(Interface):
    properties = _DISPLAY
    result_names = {
        "StepBrightness": "level",
        "Hold": "cookie",
        "FadeHold": "cookie",
        "Blank": "cookie",
        "FaultRaised": "controller kind",
        "FaultCleared": "controller kind",
    }

    def __init__(self, controls: Controls) -> None:
        display = controls.display
        super().__init__(f"{names.DISPLAY_PATH}/{display.name}", names.DISPLAY_INTERFACE, display)
        self._controls = controls
        display.on_fault.append(self._on_fault)

    @method()
    def SetBrightness(self, level: U) -> Done:
        return self._controls.set_brightness(level)

    @method()
    def FadeBrightness(self, level: U, ms: U) -> None:
        self._controls.fade_brightness(level, ms)

    @method()
    def StepBrightness(self, delta: I32) -> LaterU:
        return self._controls.step_brightness(delta)

    @method()
    def SetPower(self, on: B) -> Done:
        return self._controls.set_power(on)

    @method()
    def FadePower(self, on: B, ms: U) -> Done:
        return self._controls.set_power(on, ms)

    @method()
    def SetAuto(self, auto: B) -> Done:
        return self._controls.set_auto(auto)

    @method()
    def ResetAuto(self) -> Done:
        return self._controls.reset_auto()

    @method()
    def SetNight(self, night: B) -> Done:
        return self._controls.set_night(night)

    @method()
    def Hold(self, reason: S, min: U, max: U) -> LaterU:
        return self._controls.hold(caller.get(), reason, min, max)

    @method()
    def FadeHold(self, reason: S, min: U, max: U, ms: U) -> LaterU:
        return self._controls.hold(caller.get(), reason, min, max, ms)

    @method()
    def Blank(self, reason: S, ms: U) -> LaterU:
        return self._controls.blank(caller.get(), reason, ms)

    @method()
    def Release(self, cookie: U) -> Done:
        return self._controls.release(caller.get(), cookie)

    @method()
    def ClearFaults(self) -> Done:
        return self._controls.clear_faults()

    @method()
    def SetTunerFrequency(self, hz: U) -> Done:
        return self._controls.set_tuner_frequency(hz)

    @method()
    def SetFrequencyStep(self, percent: I32) -> Done:
        return self._controls.set_frequency_step(percent)

    @signal()
    def FaultRaised(self, controller: str, kind: str) -> SS:
        return [controller, kind]

    @signal()
    def FaultCleared(self, controller: str, kind: str) -> SS:
        return [controller, kind]

    def _on_fault(self, controller: str, fault: Fault, raised: bool) -> None:
        (self.FaultRaised if raised else self.FaultCleared)(controller, fault.value)


def interfaces(controls: Controls) -> list[Interface]:
    """Of a display and of its controllers."""
    found: list[Interface] = [DisplayInterface(controls)]
    for health in controls.display.controllers:
        path = f"{names.CONTROLLER_PATH}/{health.name}"
        found.append(ControllerInterface(path, names.CONTROLLER_INTERFACE, health))
    controls.display.on_change += [interface.changed for interface in found]
    return found
