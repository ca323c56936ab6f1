"""Regulation, as a user of `ccfld --simulate` sees it."""

import json

import pytest

from support.daemon import wait_for


def test_a_soak_in_the_cold_keeps_the_light(daemon):
    daemon.ccflctl("set", "300")
    daemon.ccflctl("sim", "temperature", "-10", "--soak")

    assert daemon.lights() == pytest.approx([0.065] * 2, rel=0.06)
    [display] = json.loads(daemon.ccflctl("status", "--json").stdout)["displays"]
    assert display["light"] == pytest.approx(0.065, rel=0.03)


def test_lamps_shows_the_correction(daemon):
    daemon.ccflctl("sim", "lamps", "output_percent=80")

    wait_for(lambda: "80% of a new lamp's light" in daemon.ccflctl("lamps").stdout)
    controllers = json.loads(daemon.ccflctl("lamps", "--json").stdout)["controllers"]
    assert [c["correction"] for c in controllers] == [0.8, 0.8]
