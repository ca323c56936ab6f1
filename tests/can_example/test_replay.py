"""The CAN example's decisions, from logs of an invented car."""

import runpy

import pytest

from support.daemon import ROOT

EXAMPLE = ROOT / "examples/can"
main = runpy.run_path(str(EXAMPLE / "ccfld_can.py"))["main"]
PARK, REVERSE, DRIVE, GEAR_FAULT = "100#0000", "100#0100", "100#0300", "100#0F00"
RUN, KEY_OFF, OTHER = "200#030000", "200#010000", "7FF#00"
ODD_MESSAGES = """
BO_ 2563768320 Cab: 8 Body
 SG_ Light : 0|8@1+ (0.4,0) [0|100] "%" Vector__XXX
BO_ 768 Paged: 2 Body
 SG_ Page M : 0|2@1+ (1,0) [0|3] "" Vector__XXX
 SG_ Gear m1 : 8|4@1+ (1,0) [0|15] "" Vector__XXX
 SG_ Door m2 : 8|4@1+ (1,0) [0|15] "" Vector__XXX
BO_ 769 Sloppy: 2 Body
 SG_ Wide : 7|12@0+ (1,0) [0|0] "" Vector__XXX
 SG_ Dimmer : 15|8@0+ (1,0) [0|0] "" Vector__XXX

CM_ """


@pytest.fixture
def replay(car, capsys):
    """Replay frames, given by their times, and return the lines about one control."""

    def replay(control, frames, changes=()):
        config = car(changes)
        dbc, log = config.with_suffix(".dbc"), config.with_suffix(".log")
        dbc.write_text(dbc.read_text().replace("\nCM_ ", ODD_MESSAGES))
        frames = {0: OTHER} | frames | {100: OTHER}
        named = {at: frame if " " in frame else f"can0 {frame}" for at, frame in frames.items()}
        log.write_text("".join(f"({1e9 + at:f}) {named[at]}\n" for at in sorted(named)))
        assert main([str(config), "--replay", str(log)]) == 0
        lines = [line.split() for line in capsys.readouterr().out.splitlines()]
        return [(float(at), word) for at, name, word in lines if name == control]

    return replay


def held(frame, start, end):
    return {ms / 1000: frame for ms in range(start * 1000, end * 1000, 20)}


def test_the_sample_drive(capsys):
    assert main([str(EXAMPLE / "car.toml"), "--replay", str(EXAMPLE / "drive.log")]) == 0

    assert capsys.readouterr().out.splitlines() == [
        "0.000 night off",
        "0.000 wheel 1",
        "0.000 ignition off",
        "1.000 ignition on",
        "2.000 reverse off",
        "4.000 night on",
        "5.000 wheel 0.5",
        "7.350 reverse on",
        "9.500 reverse off",
        "11.000 ignition off",
    ]


def test_passing_through_reverse_shows_nothing(replay):
    frames = {0: PARK, 1: REVERSE, 1.3: DRIVE, 1.4: REVERSE, 1.7: PARK}

    assert replay("reverse", frames) == [(0, "off")]


@pytest.mark.parametrize(
    ("then", "end"), [(DRIVE, 4.5), (GEAR_FAULT, 4.5), (OTHER, 4.98), ("100#", 4.98), (KEY_OFF, 3)]
)
def test_reverse_ends_on_another_gear_a_fault_silence_or_the_key(replay, then, end):
    frames = held(REVERSE, 1, 3) | held(then, 3, 9)

    assert replay("reverse", frames) == [(1, "off"), (1.35, "on"), (end, "off")]


def test_reverse_lasts_through_a_shunt(replay):
    frames = held(REVERSE, 1, 3) | held(DRIVE, 3, 4) | held(REVERSE, 4, 6) | {6: PARK}

    assert replay("reverse", frames) == [(1, "off"), (1.35, "on"), (7.5, "off")]


def test_a_slow_message_has_its_own_timeout(replay):
    frames = {1: REVERSE, 6: REVERSE, 11: REVERSE}
    decided = replay("reverse", frames, {"timeout_ms = 500": "timeout_ms = 12000"})

    assert decided == [(1, "off"), (1.35, "on"), (24.5, "off")]


def test_a_car_parked_in_reverse_waits_for_the_ignition(replay):
    frames = {0: KEY_OFF} | held(REVERSE, 1, 9) | {5.01: RUN}

    assert replay("reverse", frames)[:2] == [(1, "off"), (5.01, "on")]


@pytest.mark.parametrize(
    ("control", "word"), [("night", "on"), ("wheel", "0.5"), ("ignition", "on")]
)
def test_invalid_values_and_silence_keep_the_last_state(replay, control, word):
    frames = {1: "200#230B00", 2: "200#37FF00", 3: "200#000000", 4: "200#001F01", 5: "200#R"}

    assert replay(control, frames) == [(1, word)]


def test_the_wheel_dims_and_brightens(replay):
    frames = {1: "200#000100", 2: "200#001500", 3: "200#001A00", 4: "200#001F00", 5: "200#002000"}

    assert replay("wheel", frames) == [(1, "0.25"), (2, "1"), (3, "1.41"), (4, "2")]


def test_the_same_id_in_29_bits_or_on_another_channel_is_another_message(replay):
    assert replay("ignition", {1: "00000200#010000", 2: f"can1 {KEY_OFF}"}) == []


def test_a_mask_accepts_any_j1939_address(replay):
    changes = {"Body.Dimmer": "Cab.Light", "only_if = { DimmerFault = 0 }": "id_mask = 0x03FF0000"}
    frames = {1: "18D0FF21#0B", 2: "0CD01700#15", 3: "18D1FF21#01"}

    assert replay("wheel", frames, changes) == [(1, "0.5"), (2, "1")]


def test_other_pages_of_a_multiplexed_message_say_nothing(replay):
    frames = {1: "300#0101", 1.1: "300#0200", 1.2: "300#0300", 1.4: "300#0101"}
    decided = replay("reverse", frames, {"Gearbox.Gear": "Paged.Gear", '["R"]': "[1]"})

    assert decided == [(1, "off"), (1.35, "on"), (3.4, "off")]


def test_an_overlap_in_the_dbc_file_does_not_displace_a_signal(replay):
    changes = {"Body.Dimmer": "Sloppy.Dimmer", "only_if": "# only_if"}

    assert replay("wheel", {1: "301#FF0B"}, changes) == [(1, "0.5")]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Body.Lamps", "Body.Lamp", "Body.Lamp is not in the DBC file"),
        ("DimmerFault", "Fault", "Fault is not in the DBC file"),
        ('["R"]', '["Reverse"]', "'Reverse' must name one value of {0: 'P', 1: 'R'"),
        ('["off"]', "[8]", "Ignition: 8 does not fit in its 3 bits"),
        ('["off"]', '["run"]', "Body.Ignition: 3 is both on and off"),
        ("[0.25, 1]", "[0, 1]", "wheel.spans.0.factors.0: "),
        ("[0.25, 1]", "[nan, 1]", "wheel.spans.0.factors.0: "),
        ("linger_ms", "linger", "reverse.linger: "),
        ("timeout_ms = 500", "", "reverse.timeout_ms: "),
        ('"car.dbc"', '"van.dbc"', "van.dbc"),
        ('"can0"', "can0", "line 2"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_cause(car, capsys, old, new, cause):
    assert main([str(car({old: new})), "--replay", str(EXAMPLE / "drive.log")]) == 78
    assert cause in capsys.readouterr().err


def test_a_log_without_a_signal_says_so(car, capsys):
    main([str(car({"can0": "can1"})), "--replay", str(EXAMPLE / "drive.log")])

    assert "wheel: the log has no valid value on can1" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["cut.log", "cut.blf"])
def test_a_broken_log_is_refused(tmp_path, capsys, name):
    (tmp_path / name).write_text("(0.0000")

    assert main([str(EXAMPLE / "car.toml"), "--replay", str(tmp_path / name)]) == 78
    assert f"{name}: cannot read this as a whole CAN log" in capsys.readouterr().err
