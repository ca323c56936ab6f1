"""Expected words and values are from the datasheets' register tables."""

from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfld.chips.encoding import encode
from ccfld.chips.parts import DS3881, DS3988, DS3994, PARTS
from ccfld.config.load import load, parse
from ccfld.config.settings import chip_settings
from ccfld.errors import CcfldError
from ccfld.resources import resource
from ccfld.service.simulated import board_spec
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.spec import Readings
from ccfld.simulator.virtual import InlineWorker, VirtualClock
from ccfld.tools.diagnose import decode
from ccfld.tools.diagnose.as_config import as_config
from ccfld.tools.diagnose.snapshot import Snapshot, Target, from_chip

EXAMPLES = sorted(path.name for path in resource("config").glob("*.toml"))
seeded = settings(derandomize=True, max_examples=60, database=None, deadline=None)


def snapshot(part, eeprom, **more):
    codes = dict(enumerate(bytes.fromhex(eeprom).ljust(16, b"\0"), 0xF0))
    return Snapshot(part, codes | {int(key, 16): code for key, code in more.items()}, "a test")


def read(config, board, read_status=False):
    host = Host(board, InlineWorker)
    return [
        from_chip(host, Target(c.part, c.bus, c.address, c.name, name), read_status)
        for name, display in config.display.items()
        for c in display.controller
    ]


def would_provision(text):
    """The configuration registers that `text` asks for, by controller."""
    return {
        c.name: encode(c.part, chip_settings(display, n))
        for display in parse(text.encode(), "draft").display.values()
        for n, c in enumerate(display.controller)
    }


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (
            snapshot(DS3881, "A1 43 65 77 08 8C B0 3B 53 4E", E0=0x66, E2=0, E3=0xBF),
            [
                "given up",
                "strike timed out",
                "overcurrent (LOC_L)",
                "supply is too low",
                "follows the BRIGHT pin",
                "35% of nominal",
                "DISABLED",
                "show the shadow",
                "98,304 lamp cycles = 1.97 s",
                "cycles 3-4: 6%",
                "bursts from PSYNC",
                "POWERED DOWN",
                "90-220 Hz",
                "a step would be -2% (FS = 5)",
                "150% current",
                "12,582,912 lamp cycles = 4.2 min",
                '("SN")',
            ],
        ),
        (
            snapshot(DS3988, "21 43 65 77 40 78 01"),
            ["stops all lamps", "in use: 1, 3, 5, 6, 7", "every 32 cycles", "CHANGED"],
        ),
        (
            snapshot(DS3994, "21 43 65 77 20 CC 00 00 00 26 4B 71 D7"),
            [
                "not retried",
                "in use: 1, 3",
                "0-3.3 V",
                "channel 3 bursts 150 lamp cycles = 3 ms late",
                "INVERTED",
                "rises 23%",
                "65,536 lamp cycles",
                "negative",
            ],
        ),
    ],
    ids=["DS3881", "DS3988", "DS3994"],
)
def test_registers_are_put_into_words(found, expected):
    text = "\n".join(decode.lines(found, 50_000))

    assert [phrase for phrase in expected if phrase not in text] == []
    assert "warning" not in text


@seeded
@given(st.sampled_from(list(PARTS.values())), st.binary(min_size=20, max_size=20))
def test_any_contents_at_all_are_decoded_byte_for_byte(part, data):
    found = snapshot(part, data[:16].hex(), E0=data[16], E2=data[18], E3=data[19])

    shown = b"".join(row.codes for row in decode.rows(found, 50_000) if row.register >= 0xF0)

    assert shown == data[:16]


def test_a_device_that_is_not_the_chip_is_decoded_with_a_warning_but_not_adopted():
    found = snapshot(DS3988, "21 43", **{"00": 0x00, "01": 0xFF, "02": 0xFF, "03": 0xFF})

    assert "EDID" in list(decode.lines(found, None))[1]
    with pytest.raises(CcfldError, match="EDID"):
        as_config([found], None, None)


def test_reading_a_chip_writes_nothing_and_leaves_sr1_unless_asked():
    config = load(resource("config/one-lamp.toml"))
    board = Board(board_spec(config), VirtualClock())
    board.break_lamp("lamp", "no-strike")
    board.clock.advance(60)

    [quiet] = read(config, board)
    [asked] = read(config, board, read_status=True)

    assert "--read-status" in list(decode.lines(quiet, None))[1]
    assert asked.codes[0xE0] == 0x07
    assert {transfer.kind for transfer in board.transfers} == {"read"}


@pytest.mark.parametrize("mirror", ["mirror-16", "mirror-32"])
def test_a_chip_that_mirrors_its_registers_is_accepted_and_keeps_its_latches(mirror):
    config = load(resource("config/one-lamp.toml"))
    board = Board(board_spec(config, readings=Readings(unmapped_reads=mirror)), VirtualClock())
    board.break_lamp("lamp", "no-strike")
    board.clock.advance(60)

    [found] = read(config, board)

    assert (found.mismatch, board.chip("lamp").peek(0xE0)) == (None, 0x07)


def test_a_chip_that_is_silent_while_pdn_is_high_is_woken_for_a_dump():
    text = resource("config/one-lamp.toml").read_text().replace("[[", 'enable_line = "PDN"\n[[')
    config = parse(text.encode(), "board")
    board, display = Board(board_spec(config), VirtualClock()), config.display["main"]
    host, [chip], [c] = Host(board, InlineWorker), board.circuit.chips, display.controller
    with closing(host.open_output(display.enable_ref)) as line:
        line.set(False)
    board.before_transfer = lambda *_: board.set_reachable("lamp", chip.awake)

    found = from_chip(host, Target(c.part, c.bus, c.address, pdn=display.enable_ref), False)

    assert (found.codes[0xF5], chip.awake) == (0x0C, False)


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_adopted_board_needs_no_provisioning(example):
    config = load(resource(f"config/{example}"))
    chips = read(config, Board(board_spec(config), VirtualClock()))

    draft = as_config(chips[::-1], None, None)

    assert draft.warnings == []
    assert would_provision(draft.text) == {
        chip.name: {register: chip.codes[register] for register in chip.part.factory}
        for chip in chips
    }


@st.composite
def working_chips(draw):
    part = draw(st.sampled_from(list(PARTS.values())))
    fixed = {"cr3", "user_memory_writable", "power_down", "frequency_step", "psync_output"}
    chosen = {
        field.key: draw(st.sampled_from([v for v in field.values if v != "reserved"]))
        for field in part.fields
        if field.key not in fixed and not field.key.startswith(("overdrive", "stagger"))
    }
    if chosen["dimming_receiver"]:
        chosen |= {"burst_dimming": True, "external_dimming_clock": False}
    if part is DS3994:
        fitted = part.fitted_channels(chosen["lamps"])
        chosen |= {f"stagger_{n}": draw(st.integers(0, 140)) for n in fitted}
    else:
        chosen["soft_start_8"] = "last"
    if part is DS3988:
        chosen["overcurrent_detection"] = False  # which most ramps rule out
    if part is DS3881 and not chosen["spread_percent"]:
        del chosen["spread_rate"], chosen["spread_profile"]
    return part, encode(part, chosen)


@seeded
@given(working_chips())
def test_any_working_chip_is_adopted_bit_for_bit(chip):
    part, codes = chip
    found = snapshot(part, "21 43 65 77")
    found.codes.update(codes)

    assert would_provision(as_config([found], None, None).text) == {"chip1": codes}


def test_given_frequencies_are_no_guess_and_an_overlap_names_the_resistor():
    text = as_config([snapshot(DS3881, "21 43 65 77 00 0C")], 64_000, 100).text

    assert "lamp_frequency_hz = 64000\ndimming_frequency_hz = 100\n" in text
    assert "dimming_resistor_ohms = 40000" in text


def test_what_a_configuration_cannot_keep_is_pointed_out():
    [warning] = as_config([snapshot(DS3881, "21 43 65 77 00 8C")], None, None).warnings

    assert "power_down (PDNE) is true" in warning


def test_a_frequency_that_contradicts_the_chip_is_pointed_out():
    with pytest.raises(CcfldError, match="55 Hz, not 160"):
        as_config([snapshot(DS3881, "21 43 65 77 00 08")], None, 160)

    [warning] = as_config([snapshot(DS3988, "21 43 65 77 00 08")], 90_000, None).warnings
    assert "runs at 40000 to 80000 Hz" in warning


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--i2c", "1"], "--i2c needs --chip"),
        (["--address", "0x51"], "--address needs --i2c"),
        (["uper", "--config", resource("config/car.toml")], "did you mean upper"),
    ],
)
def test_a_request_that_names_no_chip_is_explained(ccflctl, arguments, message):
    code, _, err = ccflctl("dump", *arguments)

    assert (code, message in err) == (1, True)


def test_with_no_daemon_each_chip_is_tried(ccflctl, tmp_path):
    bus = tmp_path / "i2c-9"

    code, _, err = ccflctl("dump", "--i2c", bus, "--chip", "ds3994z+", "--address", "50h", "0x51")

    assert (code, err.count("no such bus")) == (1, 2)
