import errno

import pytest

from ccfld.errors import CcfldError
from ccfld.simulator.spec import Readings
from ccfld.tools.provision.errors import NoChipError, RefusedError

INVERTED = {"auto_retry = true": "gate_inversion = true"}
EDID = bytes([0, 255, 255, 255, 255, 255, 255, 0]).ljust(256, b"\x01")
SPD = bytes([0x92, 0x10, 0x0B, 0x02]).ljust(256, b"\0")


def refused(b, error, match, **request):
    with pytest.raises(error, match=match):
        b.run(**request)
    return b.writes() == []


@pytest.mark.parametrize(("contents", "name"), [(EDID, "EDID"), (SPD, "SPD"), (b"\xff" * 256, "")])
def test_another_device_at_the_last_address_stops_every_write_to_every_chip(bench, contents, name):
    b = bench("cluster-and-centre")
    b.board.replace("centre_bottom", contents)

    assert refused(b, NoChipError, f"centre_bottom.*wrong device.*{name}")


def test_a_tv_chip_taken_for_a_ds3881_is_found_out_by_seeb(bench):
    b = bench("one-lamp", fitted="DS3988")

    with pytest.raises(NoChipError, match="SEEB does not stay set"):
        b.run()

    assert b.board.eeprom_writes == 0
    assert not (b.state_dir / "provisioning.json").exists()


@pytest.mark.parametrize(("blc", "unmapped"), [(0x1F, 0x00), (0x00, 0xFF), (0x00, None)])
def test_a_ds3881_taken_for_a_tv_chip_is_found_out_by_reading(bench, blc, unmapped):
    readings = Readings(blc_at_power_up=blc, unmapped_reads=unmapped)
    b = bench("tv-16-lamp", fitted="DS3881", readings=readings)

    assert refused(b, NoChipError, "may be a DS3881")


def test_an_absent_chip_is_named(bench):
    b = bench("car")
    b.board.set_reachable("lower", False)

    assert refused(b, NoChipError, "lower: DS3881 at 0x51 on /dev/i2c-1")


def test_a_kernel_driver_keeps_its_address(bench):
    b = bench("car")
    b.board.bind_driver("upper", True)

    assert refused(b, NoChipError, "kernel driver")


def test_chips_that_the_daemon_owns_are_left_alone(bench):
    b = bench("car")
    b.process().open_device(b.chips["lower"].bus, 0x51)

    assert refused(b, RefusedError, "another process owns")


def test_without_an_enable_line_the_operator_must_switch_the_inverter_off(bench):
    b = bench("tv-scanning", edit={'enable_line = "INVERTER_ON"': ""})
    assert refused(b, RefusedError, "--inverter-off")

    b.board.set_supply(0)
    assert b.run(inverter_off=True).written
    assert b.board.misuse == []


def test_an_enable_line_that_cannot_be_had_is_no_hold(bench):
    b = bench("tv-16-lamp")
    b.process().open_output(b.config.display["main"].enable_ref)
    assert refused(b, RefusedError, "cannot be held off: another process holds line")

    b.board.set_supply(0)
    assert b.run(inverter_off=True).written


@pytest.mark.parametrize(
    ("example", "top_c"), [("car", 85), ("tv-16-lamp", 70), ("tv-scanning", 70)]
)
def test_writing_needs_the_programming_temperature(bench, example, top_c):
    sensor = {"enable_line": 'temperature = { hwmon = "lm75" }\nenable_line'}
    b = bench(example, edit=None if example == "car" else sensor)
    for celsius in -0.5, top_c + 0.5:
        b.board.set_temperature(celsius)
        assert refused(b, RefusedError, f"{celsius} °C.*0 to {top_c} °C")

    b.board.set_temperature(top_c)
    assert b.run().written


def test_a_sensor_that_fails_is_no_permission(bench):
    b = bench("car")
    b.board.fail_sensor("temperature", errno.EIO)

    assert refused(b, RefusedError, "temperature is unknown")


def test_gate_inversion_needs_its_own_confirmation_and_is_written_first(bench):
    b = bench("tv-scanning", edit=INVERTED)
    advice = "cut the inverter's supply .the enable line is no protection.*--confirm-gate-inversion"
    assert refused(b, RefusedError, advice, inverter_off=True)

    b.run(confirm_gate_inversion=True)

    assert b.writes()[0] == ("top", 0xFC, 0x50)


def test_gate_inversion_that_is_not_configured_stays_as_found_even_when_confirmed(bench):
    b = bench("tv-scanning", eeprom={0xFC: 0x40})

    b.run(confirm_gate_inversion=True)

    assert b.board.chip("top").eeprom[0xFC] == 0x50


@pytest.mark.parametrize("confirmed", [(), ("DS3994",)])
def test_a_serial_does_not_reach_f8_to_fc_unless_the_part_is_confirmed(bench, confirmed):
    b = bench("tv-16-lamp", fitted="DS3994")  # the "E" would set IGO

    assert refused(
        b, RefusedError, "--confirm-part DS3988", user_memory=b"ABCDE", confirmed_parts=confirmed
    )


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"user_memory": b"1234"}, "4 bytes do not fit the DS3994's 3"),
        ({"displays": ("mian",)}, "did you mean main"),
        ({"user_memory": b"1", "user_memory_on": ("botom",)}, "did you mean bottom"),
    ],
)
def test_a_request_that_does_not_fit_the_board_is_explained(bench, request_, message):
    assert refused(bench("tv-scanning"), CcfldError, message, **request_)


def test_nothing_is_written_without_a_backup(bench):
    b = bench("car")
    (b.state_dir / "backups").write_text("in the way")

    assert refused(b, CcfldError, "cannot be saved")
