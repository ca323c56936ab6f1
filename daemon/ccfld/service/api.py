"""The Display and Controller objects. dbus/*.xml documents them, and a test holds the two equal."""

from functools import partial

from ccfld import names
from ccfld.bus.objects import Interface, Method, ObjectTree, Signal
from ccfld.chips.formulas import OVERDRIVE_STEP
from ccfld.display.controls import Controls
from ccfld.display.display import Display
from ccfld.display.health import Health
from ccfld.faults import Fault

_DISPLAY_PROPERTIES = {
    "Name": "s",
    "Controllers": "ao",
    "MaxBrightness": "u",
    "Brightness": "u",
    "ActualBrightness": "u",
    "Cause": "s",
    "Power": "b",
    "Auto": "b",
    "Night": "b",
    "State": "s",
    "OverdrivePercent": "u",
    "Faults": "a(ss)",
    "Holds": "a(suu)",
    "ThermalCap": "u",
    "Sensors": "a{sd}",
    "TunerFrequency": "u",
    "FrequencyStep": "i",
}
_CONTROLLER_PROPERTIES = {
    "Name": "s",
    "Display": "s",
    "Chip": "s",
    "Bus": "s",
    "Address": "y",
    "State": "s",
    "Faults": "a(ss)",
    "Registers": "a{yy}",
    "HoursLit": "d",
    "HoursOverdrive": "d",
    "Strikes": "t",
    "ColdStrikes": "t",
    "FaultHistory": "a(ts)",
}


def display_properties(display: Display) -> dict[str, object]:
    planner, outcome = display.planner, display.outcome
    return {
        "Name": display.name,
        "Controllers": [f"{names.CONTROLLER_PATH}/{h.name}" for h in display.controllers],
        "MaxBrightness": names.MAX_LEVEL,
        "Brightness": planner.intent.level,
        "ActualBrightness": outcome.level if outcome.lit else 0,
        "Cause": outcome.cause.value,
        "Power": planner.power,
        "Auto": planner.intent.auto,
        "Night": planner.intent.choices.night,
        "State": display.state.value,
        "OverdrivePercent": int(100.5 + 100 * OVERDRIVE_STEP * display.overdrive_steps),
        "Faults": [(name, fault.value) for name, fault in display.faults],
        "Holds": [(hold.reason, hold.floor, hold.ceiling) for hold in planner.holds],
        "ThermalCap": planner.thermal.ramp.level(display.clock.now()),
        "Sensors": display.sensors.readings,
        "TunerFrequency": planner.station_hz,
        "FrequencyStep": planner.frequency_step,
    }


def controller_properties(health: Health) -> dict[str, object]:
    hours_lit, hours_overdrive, strikes, cold_strikes = health.life.figures
    return {
        "Name": health.name,
        "Display": health.display,
        "Chip": health.config.chip,
        "Bus": str(health.config.bus),
        "Address": health.config.address,
        "State": health.reading.lamp.value,
        "Faults": [(fault.value, words) for fault, words in health.faults.items()],
        "Registers": health.reading.registers,
        "HoursLit": hours_lit,
        "HoursOverdrive": hours_overdrive,
        "Strikes": strikes,
        "ColdStrikes": cold_strikes,
        "FaultHistory": [(at, fault.value) for at, fault in health.history],
    }


def _display_interface(controls: Controls) -> Interface:
    methods = (
        Method("SetBrightness", controls.set_brightness, "u level"),
        Method("FadeBrightness", controls.fade_brightness, "u level, u ms"),
        Method("StepBrightness", controls.step_brightness, "i delta", "u level"),
        Method("SetPower", controls.set_power, "b on"),
        Method("SetAuto", controls.set_auto, "b auto"),
        Method("SetNight", controls.set_night, "b night"),
        Method("Hold", controls.hold, "s reason, u min, u max", "u cookie", wants_sender=True),
        Method("Release", controls.release, "u cookie", wants_sender=True),
        Method("ClearFaults", controls.clear_faults),
        Method("SetTunerFrequency", controls.set_tuner_frequency, "u hz"),
        Method("SetFrequencyStep", controls.set_frequency_step, "i percent"),
    )
    signals = [Signal(name, "s controller, s kind") for name in ("FaultRaised", "FaultCleared")]
    read = partial(display_properties, controls.display)
    return Interface(names.DISPLAY_INTERFACE, _DISPLAY_PROPERTIES, read, methods, signals)


def export(tree: ObjectTree, controls: Controls) -> None:
    display = controls.display
    path = f"{names.DISPLAY_PATH}/{display.name}"
    tree.add(path, _display_interface(controls))
    paths = [path]
    for health in display.controllers:
        paths.append(f"{names.CONTROLLER_PATH}/{health.name}")
        read = partial(controller_properties, health)
        tree.add(paths[-1], Interface(names.CONTROLLER_INTERFACE, _CONTROLLER_PROPERTIES, read))

    def on_fault(controller: str, fault: Fault, raised: bool) -> None:
        signal = "FaultRaised" if raised else "FaultCleared"
        tree.emit(path, names.DISPLAY_INTERFACE, signal, controller, fault.value)

    display.on_change.append(partial(tree.changed, *paths))
    display.on_fault.append(on_fault)
