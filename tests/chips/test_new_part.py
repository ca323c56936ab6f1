"""A part is added by describing it, with no change to the packages that use it."""

import re
from pathlib import Path

import pytest

import ccfld
from ccfld.chips.parts import DS3988, PARTS, Field
from ccfld.tools.diagnose import decode
from ccfld.tools.diagnose.design import Design, Requirements
from ccfld.tools.diagnose.snapshot import Snapshot

MADE_UP = DS3988._replace(
    name="XY1234",
    factory=DS3988.factory | {0xF7: 0x00},
    registers=DS3988.registers | {0xF7: "HUM"},
    reserved_bits={0xF7: (0x80, 0)},
    supply_pins=("UVLO",),
    strike_cycles=5000,
    fields=(*DS3988.fields, Field("hum", "H", 0xF7, (0,), (False, True), ("quiet", "it hums"))),
)


@pytest.mark.parametrize("package", ["service", "tools/provision", "tools/diagnose"])
def test_no_part_is_named_in(package):
    sources = list((Path(ccfld.__file__).parent / package).rglob("*.py"))
    sources = [path for path in sources if path.name != "end_overdrive.py"]  # it is for one part
    name = re.compile("|".join(PARTS), re.IGNORECASE)

    assert sources
    assert [path.name for path in sources if name.search(path.read_text("utf-8"))] == []


def test_a_dump_goes_by_the_description(monkeypatch):
    monkeypatch.setitem(PARTS, MADE_UP.name, MADE_UP)
    codes = dict.fromkeys(range(0xF0, 0x100), 0) | MADE_UP.factory | {0xF7: 0x81}

    text = "\n".join(decode.lines(Snapshot(MADE_UP, codes, "a test"), None))

    assert "F7h HUM  81h  it hums (H = 1)" in text
    assert "F7h reads 81h, which breaks its reserved bits" in text


def test_a_design_goes_by_the_description():
    figures = Design(Requirements(MADE_UP, lamp_hz=50_000, low_trip_v=10)).figures

    assert (figures["strike_timeouts_s"], figures["uvlo"]["r2_ohms"]) == ([0.1], 40_000)
