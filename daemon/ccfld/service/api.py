"""The daemon's interfaces. dbus/*.xml documents them, and a test holds the two equal."""

import asyncio
from typing import TYPE_CHECKING

from dbus_next import Variant
from dbus_next.service import method, signal

from ccfld import __version__, names
from ccfld.chips.formulas import overdrive_percent
from ccfld.dbus.objects import Interface, Properties, caller
from ccfld.faults import Fault
from ccfld.model.saved import FaultRecord
from ccfld.model.view import ControllerView
from ccfld.service.controls import Controls
from ccfld.service.display import RunningDisplay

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

# The registers change with every level, and signalling each change would double a fade's cost.
_REGISTERS_WAIT_S = 0.5

_DISPLAY: Properties[RunningDisplay] = {
    "Name": ("s", lambda d: d.name),
    "Controllers": ("ao", lambda d: [f"{names.CONTROLLER_PATH}/{n}" for n in d.controller_names]),
    "MaxBrightness": ("u", lambda _: names.MAX_LEVEL),
    "Brightness": ("u", lambda d: d.view.level),
    "ActualBrightness": ("u", lambda d: d.view.actual_level),
    "Light": ("d", lambda d: d.view.light),
    "MinLight": ("d", lambda d: d.light_range[0]),
    "MaxLight": ("d", lambda d: d.light_range[1]),
    "FullLuminance": ("d", lambda d: d.config.response.full_cd_m2 or 0.0),
    "Correction": ("d", lambda d: d.view.correction),
    "Cause": ("s", lambda d: d.view.outcome.cause.value),
    "Power": ("b", lambda d: d.view.power),
    "Auto": ("b", lambda d: d.view.auto),
    "LearnedCurve": ("a(du)", lambda d: list(d.view.learned)),
    "LearnedShift": ("i", lambda d: d.view.learned_shift),
    "Night": ("b", lambda d: d.view.night),
    "State": ("s", lambda d: d.view.state.value),
    "OverdrivePercent": ("u", lambda d: overdrive_percent(d.view.overdrive_steps)),
    "Faults": ("a(ss)", lambda d: [(name, fault.value) for name, fault in d.view.faults]),
    "Holds": ("a(suu)", lambda d: [(h.reason, h.floor, h.ceiling) for h in d.view.holds]),
    "Scales": ("a(sd)", lambda d: [(scale.name, scale.factor) for scale in d.view.scales]),
    "Follows": ("s", lambda d: d.config.follows or ""),
    "AwaitsClient": ("b", lambda d: d.view.awaits_client),
    "ThermalCap": ("u", lambda d: d.view.thermal_cap),
    "Sensors": ("a{sd}", lambda d: dict(d.view.sensors)),
    "TunerFrequency": ("u", lambda d: d.view.station_hz),
    "DimmingFrequency": ("d", lambda d: float(d.view.dimming_hz)),
    "FrequencyStep": ("i", lambda d: d.view.frequency_step),
}


class RunningController:
    """One controller of a running display, as the subject of its D-Bus object."""

    def __init__(self, display: RunningDisplay, index: int) -> None:
        self.display = display
        self.config = display.config.controller[index]
        self._index = index

    @property
    def view(self) -> ControllerView:
        return self.display.view.controllers[self._index]


def _record(record: FaultRecord, controller: ControllerView) -> dict[str, Variant]:
    entry = {
        "kind": Variant("s", record.kind),
        "count": Variant("t", record.times),
        "active": Variant("b", record.kind in controller.faults),
    }
    for which, occurrence in ("first", record.first), ("latest", record.latest):
        for (key, signature), value in zip(_OCCURRENCE.items(), occurrence, strict=True):
            if value is not None:
                entry[f"{which}_{key}"] = Variant(signature, value)
    return entry


_OCCURRENCE = {
    "time": "t",
    "hours": "d",
    "temperature_c": "d",
    "level": "u",
    "overdrive_percent": "u",
    "lasted_s": "d",
}
_CONTROLLER: Properties[RunningController] = {
    "Name": ("s", lambda c: c.config.name),
    "Display": ("s", lambda c: c.display.name),
    "Chip": ("s", lambda c: c.config.chip),
    "Bus": ("s", lambda c: str(c.config.bus)),
    "Address": ("y", lambda c: c.config.address),
    "State": ("s", lambda c: c.view.chip.lamp.value),
    "Faults": ("a(ss)", lambda c: [(kind.value, words) for kind, words in c.view.faults.items()]),
    "Registers": ("a{yy}", lambda c: c.view.registers),
    "UnprovisionedReceiver": ("b", lambda c: c.view.chip.unprovisioned_receiver),
    "HoursLit": ("d", lambda c: c.view.hours_lit),
    "HoursOverdrive": ("d", lambda c: c.view.hours_overdrive),
    "Strikes": ("t", lambda c: c.view.strikes),
    "ColdStrikes": ("t", lambda c: c.view.cold_strikes),
    "FaultHistory": ("a(ts)", lambda c: [(at, fault.value) for at, fault in c.view.history]),
    "FaultRecords": ("aa{sv}", lambda c: [_record(each, c.view) for each in c.view.records]),
    "FaultDelay": ("d", lambda c: round(c.view.chip.fault_delay_s, 2)),
}


class ManagerInterface(Interface):
    properties = {"Version": ("s", lambda _: __version__)}


class ControllerInterface(Interface):
    properties = _CONTROLLER

    def __init__(self, controller: RunningController) -> None:
        path = f"{names.CONTROLLER_PATH}/{controller.config.name}"
        super().__init__(path, names.CONTROLLER_INTERFACE, controller)
        self._controller, self._seen = controller, controller.view
        controller.display.on_change.append(self._on_change)

    def _on_change(self) -> None:
        before, self._seen = self._seen, self._controller.view
        if before[1:] != self._seen[1:]:
            self.changed()
        elif before.registers != self._seen.registers:
            self.changed(_REGISTERS_WAIT_S)


class DisplayInterface(Interface):
    properties = _DISPLAY
    setters = {name: f"Set{name}" for name in ("Brightness", "Power", "Auto", "Night")}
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
        display.on_change.append(self.changed)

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
    def SetAuto(self, on: B) -> Done:
        return self._controls.set_auto(on)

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
    def SetScale(self, name: S, factor: D, ms: U) -> Done:
        return self._controls.set_scale(caller.get(), name, factor, ms)

    @method()
    def ClearFaults(self) -> Done:
        return self._controls.clear_faults()

    @method()
    def SetTunerFrequency(self, hz: U) -> Done:
        return self._controls.set_tuner_frequency(hz)

    @method()
    def SetFrequencyStep(self, percent: I32) -> Done:
        return self._controls.set_frequency_step(percent)

    @method()
    def SetDimmingFrequency(self, hz: D) -> Done:
        return self._controls.set_dimming_frequency(hz)

    @signal()
    def FaultRaised(self, controller: str, kind: str) -> SS:
        return [controller, kind]

    @signal()
    def FaultCleared(self, controller: str, kind: str) -> SS:
        return [controller, kind]

    def _on_fault(self, controller: str, fault: Fault, raised: bool) -> None:
        (self.FaultRaised if raised else self.FaultCleared)(controller, fault.value)


def interfaces(controls: Controls) -> list[Interface]:
    """The interfaces of a display and of its controllers."""
    display = controls.display
    controllers = (RunningController(display, n) for n in range(len(display.controller_names)))
    return [DisplayInterface(controls), *map(ControllerInterface, controllers)]
