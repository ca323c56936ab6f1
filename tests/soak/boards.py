"""A random board: a configuration as a user would write it, and the hardware that goes with it."""

import tomllib
from dataclasses import replace

from ccfld.config.load import parse
from ccfld.service.simulated import board_spec
from ccfld.simulator.spec import Readings
from soak.facts import CR1, EMIC, LCOC

_ROLES = 0x0E  # DPSS, LFSS and POSCS
# The simulated lamp loses a factor of e for each 12 K below 20 °C.
_LUMINANCE = "{ efficiency = [[-40, 0.00674], [20, 1]], self_heating_c = 60, full_reading = 2000 }"
_DIMMING = {
    "i2c": None,
    "psync-pwm": '{{ via = "psync-pwm", chip = "pwm_{}" }}',
    "bright-pwm": '{{ via = "bright-pwm", chip = "pwm_{}" }}',
    "bright-dac": '{{ via = "bright-dac", device = "dac_{}", full_scale_v = 3.3 }}',
}


def random_board(rng, add_keys=lambda *_: None):
    """Returns the file's bytes, the configuration, the spec and what each chip should hold."""
    readings = Readings(
        blc_at_power_up=rng.choice((0x1F, 0x00)),
        power_down_resets_brightness=_odds(rng, 0.5),
        rewrite_restarts_overdrive_timer=_odds(rng, 0.5),
        lcoe_clears_on_expiry=_odds(rng, 0.5),
        unmapped_reads=rng.choice((0x00, 0xFF, None, "mirror-16", "mirror-32")),
        released_output_keeps_level=_odds(rng, 0.5),
        power_down_holds_reset=_odds(rng, 0.33),
        full_overdrive_trips=_odds(rng, 0.5),
    )
    names = "abc"[: rng.choices((1, 2, 3), (22, 2, 1))[0]]
    text = "".join(_display(rng, name, 2 * n, readings, add_keys) for n, name in enumerate(names))
    config = parse(text.encode(), "ccfld.toml")
    spec = board_spec(config, readings=readings)
    stated = {
        c["name"]: c for d in tomllib.loads(text)["display"].values() for c in d["controller"]
    }
    images = {}

    def as_shipped(chip):
        images[chip.name] = chip.eeprom
        if _odds(rng, 0.35 if chip.part == "DS3881" else 0.06):
            return replace(chip, eeprom={})
        if _odds(rng, 0.5):
            return chip
        image = images[chip.name] = _board_makers(rng, chip, stated[chip.name])
        lacks_roles = chip.part == "DS3881" and _odds(rng, 0.5)
        return replace(chip, eeprom=image | {CR1: image[CR1] & ~_ROLES} if lacks_roles else image)

    panels = tuple(replace(p, chips=tuple(map(as_shipped, p.chips))) for p in spec.panels)
    return text.encode(), config, replace(spec, panels=panels), images


def _board_makers(rng, chip, stated):
    """Its EEPROM, with settings on which the configuration is silent."""
    image = dict(chip.eeprom)
    choices = [("overcurrent_detection", CR1, 0x01)]
    if chip.part == "DS3881":
        choices += [
            ("strike_timeout_s", 0xF0, 0x08),
            ("soft_start_percent", 0xF1, 0x11),
            ("spread_percent", EMIC, 0x42),
            (None, LCOC, rng.choice((0x23, 0x91))),
        ]
    for key, register, bits in choices:
        if key not in stated and _odds(rng, 0.5):
            image[register] ^= bits
    return image


def _odds(rng, chance):
    return rng.random() < chance


def _table(header, keys):
    lines = (f"{key} = {value}\n" for key, value in keys.items() if value is not None)
    return f"{header}\n{''.join(lines)}"


def _display(rng, name, first_bus, readings, add_keys):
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
    if keys["lamp_frequency_hz"] == 64_000:  # as good as chance, and it draws no number
        keys["backlight"] = f'"ccfl_{name}"'
    # As the manual says, only for silicon that has been seen to wake from it.
    if car and not readings.power_down_holds_reset and _odds(rng, 0.5):
        keys["power_down_in_sleep"] = "true"
    if _odds(rng, 0.55):
        keys["temperature"] = '{ hwmon = "lm75" }'
        keys["thermal"] = "{ ramp_levels_per_s = 1000, hysteresis_c = 0 }"
        if car and _odds(rng, 0.8):
            keys["overdrive"] = (
                f"{{ max_percent = {rng.choice((112.5, 125, 150, 200))}, "
                f"max_seconds = {rng.choice((10, 10, 30, 200))}, rest_seconds = 60 }}"
            )
        if _odds(rng, 0.35):
            keys["luminance"] = _LUMINANCE
            keys["lamp_light"] = f'{{ iio = "diode_{name}" }}' if _odds(rng, 0.4) else None
    if _odds(rng, 0.1):
        keys["ambient_light"] = '{ iio = "bh1750" }'
        keys["ambient"] = "{ settle_seconds = 1 }"
    add_keys(name, car, keys)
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
            "overcurrent_detection": "true" if _odds(rng, 0.4) else None,
            "trust_identity": "true" if _odds(rng, 0.1) else None,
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
            "supply_bits_inverted": sometimes(rng.choice(("true", '"low"', '"high"'))),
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
