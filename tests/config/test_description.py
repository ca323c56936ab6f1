"""What validation hands on: plain, immutable, and whole after a trip through the cache."""

import json

import pytest

from ccfld.config.load import load
from ccfld.config.models import Config, wiring_changes
from ccfld.record import from_data, to_data
from support.boards import config_of, toml
from support.daemon import ROOT

BOARDS = sorted((ROOT / "config").glob("*.toml"))


@pytest.mark.parametrize("path", BOARDS, ids=lambda path: path.stem)
def test_a_description_comes_back_from_json_whole(path):
    config = load(path)
    again = from_data(Config, json.loads(json.dumps(to_data(config, defaults=False))))

    assert repr(again) == repr(config)
    for name, display in config.display.items():
        assert again.display[name].stated == display.stated
        assert again.display[name].controller[0].stated == display.controller[0].stated


def test_a_key_that_is_stated_at_its_default_counts_as_stated():
    controller = config_of(toml(each="burst_dimming = true")).display["main"].controller[0]

    assert controller.stated == {"name", "chip", "bus", "address", "burst_dimming"}


def test_a_description_cannot_be_changed():
    with pytest.raises(AttributeError):
        config_of(toml()).display["main"].poll_ms = 20


@pytest.mark.parametrize(("typed", "channel"), [("2", 2), ('"2"', 2), ('"xo_therm"', "xo_therm")])
def test_a_sensors_channel_is_a_number_or_a_name(typed, channel):
    config = config_of(toml(f'temperature = {{ iio = "pmic", channel = {typed} }}'))

    assert config.display["main"].temperature_ref.channel == channel


def test_stating_a_chips_setting_at_its_default_needs_a_restart():
    old, new = config_of(toml()), config_of(toml(each="overcurrent_detection = false"))

    assert wiring_changes(old, new) == ["display.main.controller"]
