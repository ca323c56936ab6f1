"""A random board: a configuration as a user would write it, and the hardware that goes with it."""

from dataclasses import replace

from ccfld.config.load import parse
from ccfld.service.simulated import board_spec
from ccfld.simulator.spec import Readings

_DIMMING = {
    "i2c": None,
    "psync-pwm": '{{ via = "psync-pwm", chip = "pwm_{}" }}',
    "bright-pwm": '{{ via = "bright-pwm", chip = "pwm_{}" }}',
    "bright-dac": '{{ via = "bright-dac", device = "dac_{}", full_scale_v = 3.3 }}',
}


def random_board(rng):
    """Returns the file's bytes, the configuration and the board's spec."""
    names = "abc"[: rng.choices((1, 2, 3), (22, 2, 1))[0]]
    source = "".join(_display(rng, name, 2 * n) for n, name in enumerate(names)).encode()
    config = parse(source, "ccfld.toml")
    readings = Readings(
        blc_at_power_up=rng.choice((0x1F, 0x00)),
        power_down_resets_brightness=_odds(rng, 0.5),
        rewrite_restarts_overdrive_timer=_odds(rng, 0.5),
        lcoe_clears_on_expiry=_odds(rng, 0.5),
        unmapped_reads=rng.choice((0x00, 0xFF, None)),
        released_output_keeps_level=_odds(rng, 0.5),
    )
    spec = board_spec(config, readings=readings)
    panels = tuple(
        replace(panel, chips=tuple(_perhaps_fresh(rng, chip) for chip in panel.chips))
        for panel in spec.panels
    )
    return source, config, replace(spec, panels=panels)


def _odds(rng, chance):
    return rng.random() < chance


def _perhaps_fresh(rng, chip):
    return replace(chip, eeprom={}) if _odds(rng, 0.4 if chip.part == "DS3881" else 0.06) else chip


def _table(header, keys):
    lines = (f"{key} = {value}\n" for key, value in keys.items() if value is not None)
    return f"{header}\n{''.join(lines)}"


def _display(rng, name, first_bus):
    car = _odds(rng, 0.7)
    via = rng.choices(list(_DIMMING), (6 if car else 0, 2, 1, 1))[0]
    keys = {
        "lamp_frequency_hz": rng.choice((45_000, 50_000, 64_000, 80_000)),
        "dimming_frequency_hz": rng.choice((70, 160, 300)),
        "lamp_clock": '"external"' if _odds(rng, 0.25) else None,
        "dimming_clock": '"external"' if via != "psync-pwm" and _odds(rng, 0.25) else None,
        "brightness": _DIMMING[via] and _DIMMING[via].format(name),
        "enable_line": f'"ON_{name}"' if _odds(rng, 0.4 if car else 0.7) else None,
        "night_line": '"NIGHT"' if _odds(rng, 0.1) else None,
        "default_level": rng.choice((500, 800, 1000)),
        "poll_ms": rng.choices((100, 250, 400), (1, 12, 8))[0],
        "recovery": f"{{ tries = {rng.randrange(4)}, first_wait_s = 1 }}",
    }
    if _odds(rng, 0.55):
        keys["temperature"] = '{ hwmon = "lm75" }'
        keys["thermal"] = "{ ramp_levels_per_s = 1000, hysteresis_c = 0 }"
        if car and _odds(rng, 0.8):
            keys["overdrive"] = (
                f"{{ max_percent = {rng.choice((112.5, 125, 150, 200))}, "
                f"max_seconds = {rng.choice((10, 10, 30, 200))}, rest_seconds = 60 }}"
            )
    if _odds(rng, 0.1):
        keys["ambient_light"] = '{ iio = "bh1750" }'
        keys["ambient"] = "{ settle_seconds = 1 }"
    text = _table(f"[display.{name}]", keys)

    fault_lines = rng.choice(("none", "shared", "own"))
    for index in range(rng.choices((1, 2, 3, 4), (8, 7, 1, 1))[0]):
        part = "DS3881" if car else rng.choice(("DS3988", "DS3994"))
        line = {"none": None, "shared": f'"FAULT_{name}"', "own": f'"FAULT_{name}{index}"'}
        keys = {
            "name": f'"{name}{index}"',
            "chip": f'"{part}"',
            "bus": first_bus + index // 2,
            "address": hex(0x50 + index % 2),
            "fault_line": line[fault_lines],
            "auto_retry": rng.choice((None, "true", "false")),
            "overcurrent_detection": "true" if _odds(rng, 0.5) else None,
        }
        text += _table(f"[[display.{name}.controller]]", keys | _settings(rng, part))
    return text


def _settings(rng, part):
    def sometimes(value):
        return value if _odds(rng, 0.2) else None

    if part == "DS3881":
        return {
            "spread_percent": sometimes(3),
            "sample_every_cycles": sometimes(16),
            "soft_start_percent": sometimes([3, 3, 6, 9, 13, 16, 19, 19]),
            "supply_bits_inverted": sometimes("true"),
        }
    common = {
        "lamps": rng.randint(1, 8 if part == "DS3988" else 4),
        "fault_response": sometimes('"all"'),
    }
    if part == "DS3988":
        return common
    return common | {
        "gate_inversion": sometimes("true"),
        "bright_range": sometimes('"0-3.3"'),
        "bright_slope": sometimes('"negative"'),
    }
