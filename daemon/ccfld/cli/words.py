"""A display's properties, put into words."""

import time

from ccfld.cli.daemon import Properties
from ccfld.names import MAX_LEVEL
from ccfld.text import printable

_CAUSES = {
    "user": "as a user set it",
    "restore": "at the level that it started with",
    "ambient": "following the ambient light",
    "night": "at the night level",
}


def percent(level: int) -> str:
    return f"{level * 100 / MAX_LEVEL:g}%"


def moment(wall_s: int) -> str:
    # A head unit's clock may have been anywhere, and localtime() refuses the far future.
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(min(wall_s, 2**37)))


def headline(display: Properties) -> str:
    level = "" if display["State"] == "off" else f" at {percent(display['ActualBrightness'])}"
    return f"{display['State']}{level}, {why(display)}"


def why(display: Properties) -> str:
    """Why the light is what it is."""
    cause, actual, wanted = display["Cause"], display["ActualBrightness"], display["Brightness"]
    holds = display["Holds"]
    blanks = [hold for hold in holds if hold[2] == 0]
    if display["State"] == "off":
        if cause == "calibration":
            return "dark for a self-test"
        if not display["Power"]:
            return "waiting for a client's welcome" if display["AwaitsClient"] else "switched off"
        return f"blanked by {_reasons(blanks)}" if blanks else "asleep"
    if display["State"] == "fault":
        return "a fault keeps the light from following"
    if cause == "calibration":
        return "at the codes that a calibration has fixed"
    if cause == "thermal":
        return f"capped because the display is hot, though {percent(wanted)} is wanted"
    instead = f"{percent(wanted)} is wanted" if display["Power"] else "it is switched off"
    if cause == "reverse":
        return f"held up by reverse gear, though {instead}"
    if cause == "minimum":
        return "held up by its min_level, though less is wanted"
    if cause == "scale":
        by = ", ".join(scale(*each) for each in display["Scales"])
        return f"scaled from {percent(wanted)} by {by}" if by else "returning from a scale"
    if cause == "hold":
        dark = blanks or not display["Power"]
        floors = [hold for hold in holds if hold[1] and (hold[1] == actual or dark)]
        # A ceiling that is fading in is still below the level.
        ceilings = [h for h in holds if h[2] == actual] or [h for h in holds if h[2] < actual]
        if not (floors or ceilings):
            return "returning from a hold"
        by = _reasons(floors or ceilings)
        return f"held {'up' if floors else 'down'} by {by}, though {instead}"
    if not display["Power"]:
        return "fading to off"
    words = _CAUSES.get(cause, printable(cause))
    if display["LearnedShift"]:
        words = f"following {_learned(display)}"
    elif cause == "ambient" and "lux" not in display["Sensors"] and not display["Follows"]:
        words = "in auto mode, with no reading of the light"
    return words if actual == wanted else f"fading to {percent(wanted)}, {words}"


def _learned(display: Properties) -> str:
    shift = display["LearnedShift"]
    side = "above" if shift > 0 else "below"
    return f"a learned point, {percent(abs(shift))} {side} the configured curve"


def auto_mode(display: Properties) -> list[str]:
    """Whether it is on, and what it has learned."""
    points, lux = display["LearnedCurve"], display["Sensors"].get("lux")
    now = "" if lux is None else f", {percent(display['Brightness'])} at {lux:g} lux"
    lines = [f"{display['Name']}: auto mode is {f'on{now}' if display['Auto'] else 'off'}"]
    if display["LearnedShift"]:
        lines.append(f"  the level follows {_learned(display)}")
    lines += [f"  learned: {percent(level)} at {round(at, 1):g} lux" for at, level in points]
    lines.append(
        "  `ccflctl auto reset` forgets what is learned" if points else "  nothing learned"
    )
    return lines


def light(display: Properties) -> str:
    share, full = display["Light"], display["FullLuminance"]
    luminance = f" ({float(f'{share * full:.3g}'):g} cd/m²)" if full else ""
    return f"light {100 * share:.3g}%{luminance}"


def _reasons(holds: list[tuple[str, int, int]]) -> str:
    return ", ".join(f'"{printable(reason)}"' for reason, _, _ in holds)


def conditions(display: Properties) -> list[str]:
    """Whatever else bears on the light."""
    sensors, words = display["Sensors"], []
    if "temperature" in sensors:
        words.append(f"{sensors['temperature']:g} °C")
    if "lux" in sensors:
        words.append(f"{sensors['lux']:g} lux")
    words += [mode.lower() for mode in ("Auto", "Night") if display[mode]]
    if display["Follows"]:
        words.append(f"follows {display['Follows']}")
    words += [f"scale {scale(*each)}" for each in display["Scales"]]
    if display["OverdrivePercent"] > 100:
        words.append(f"overdrive at {display['OverdrivePercent']}% warms the lamps")
    if display["ThermalCap"] < display["MaxBrightness"]:
        words.append(f"thermal cap {percent(display['ThermalCap'])}")
    if display["FrequencyStep"]:
        words.append(f"lamp frequency {display['FrequencyStep']:+d}%")
    return words


def scale(name: str, factor: float) -> str:
    return f'"{printable(name)}" ×{factor:.3g}'


def hold(reason: str, floor: int, ceiling: int) -> str:
    return f'"{printable(reason)}" {percent(floor)} to {percent(ceiling)}'


def occurrence(record: Properties, which: str) -> str:
    """`which` is "first" or "latest"."""
    of = {key.removeprefix(f"{which}_"): value for key, value in record.items()}
    parts = [f"{moment(of['time'])}, at {of['hours']:.2f} h", f"level {percent(of['level'])}"]
    if "temperature_c" in of:
        parts.append(f"{of['temperature_c']:.3g} °C")
    if of["overdrive_percent"] > 100:
        parts.append(f"overdrive at {of['overdrive_percent']}%")
    active = record["active"] and (which == "latest" or record["count"] == 1)
    return ", ".join([*parts, "still active" if active else f"for {of['lasted_s']:g} s"])


def controller(properties: Properties) -> str:
    where = f"{properties['Chip']} at {properties['Address']:#x} on {properties['Bus']}"
    return printable(f"{properties['Name']}: {properties['State']} ({where})")
