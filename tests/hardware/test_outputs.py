import errno
import math
import os
import threading

import pytest

from ccfld.hardware.dac import find_dac
from ccfld.hardware.ports import DacRef, PwmRef
from ccfld.hardware.pwm import find_pwm

PWM = PwmRef("fe20c000.pwm", 0)
DAC = DacRef("mcp4725", 0, bits=12)


@pytest.fixture
def chip(lay):
    lay("sys/class/pwm/pwmchip0", npwm=1, export="", device=lay("sys/devices/1-0040"))
    return lay("sys/class/pwm/pwmchip2", npwm=2, export="", device=lay("sys/devices/fe20c000.pwm"))


@pytest.fixture
def channel(chip, lay):
    return lay(chip / "pwm0", period=5000, duty_cycle=4000, enable=1, polarity="normal")


def test_a_running_pwm_is_adopted_and_left_running(platform, chip, channel, watch_writes):
    watch_writes(chip)
    writes = watch_writes(channel)
    pwm = platform.open_pwm(PWM)
    assert pwm.duty() == 0.8
    pwm.close()
    assert writes() == []


@pytest.mark.parametrize(
    ("period_ns", "duty_ns", "order"),
    [
        (5000, 4000, []),
        (5000, 30, ["duty_cycle"]),
        (9000, 8000, ["period", "duty_cycle"]),
        (3000, 1000, ["duty_cycle", "period"]),
    ],
)
def test_only_changes_are_written_and_the_duty_always_fits(
    platform, channel, watch_writes, period_ns, duty_ns, order
):
    writes = watch_writes(channel)
    platform.open_pwm(PWM).drive(period_ns, duty_ns)
    assert writes() == order
    assert int((channel / "period").read_text()) == period_ns
    assert int((channel / "duty_cycle").read_text()) == duty_ns


def test_a_fresh_channel_gets_its_period_first_and_is_enabled_last(
    platform, channel, lay, watch_writes
):
    writes = watch_writes(lay(channel, period=0, duty_cycle=0, enable=0))
    pwm = platform.open_pwm(PWM)
    pwm.drive(5000, 1000)
    assert writes() == ["period", "duty_cycle", "enable"]
    pwm.disable()
    assert pwm.duty() is None


@pytest.mark.parametrize(
    ("inverted", "polarity", "written"),
    [(True, "normal", 4000), (True, "inversed", 1000), (False, "inversed", 4000)],
)
def test_duties_are_logical_whatever_polarity_was_left(
    platform, channel, lay, inverted, polarity, written
):
    lay(channel, polarity=polarity, duty_cycle=0)
    pwm = platform.open_pwm(PWM._replace(inverted=inverted))
    pwm.drive(5000, 1000)
    assert int((channel / "duty_cycle").read_text()) == written
    assert pwm.duty() == pytest.approx(0.2)


@pytest.mark.parametrize(("period_ns", "duty_ns"), [(0, 0), (10, 11), (10, -1)])
def test_an_impossible_duty_is_refused(platform, channel, period_ns, duty_ns):
    with pytest.raises(OSError, match="does not fit"):
        platform.open_pwm(PWM).drive(period_ns, duty_ns)


def test_a_channel_is_exported_and_its_files_waited_for(platform, chip, lay):
    (chip / "export").unlink()
    os.mkfifo(chip / "export")
    exports = []

    with open(chip / "export", "r+b", buffering=0) as export:

        def kernel():
            exports.append(export.readline())
            lay(chip / "pwm1", period=0, duty_cycle=0, enable=0)

        thread = threading.Thread(target=kernel, daemon=True)
        thread.start()
        pwm = platform.open_pwm(PwmRef("/sys/class/pwm/pwmchip2", 1))
        thread.join()

    assert exports == [b"1\n"]
    assert pwm.duty() is None


def test_looking_a_pwm_up_exports_nothing(chip, tmp_path, watch_writes):
    writes = watch_writes(chip)
    assert find_pwm(PWM, str(tmp_path)) == chip / "pwm0"
    with pytest.raises(OSError, match="no channel 2; choose from 0 to 1"):
        find_pwm(PWM._replace(channel=2), str(tmp_path))
    with pytest.raises(FileNotFoundError, match=r"1-0040.*fe20c000\.pwm"):
        find_pwm(PwmRef("other", 0), str(tmp_path))
    assert writes() == []


@pytest.fixture
def converter(lay):
    return lay("sys/bus/iio/devices/iio:device0", name="mcp4725", out_voltage0_raw=7)


@pytest.mark.parametrize(("volts", "code"), [(1.0, 2000), (1.0004, 2001), (-1, 0), (9, 4095)])
def test_a_dac_gets_the_nearest_code_that_it_has(platform, converter, lay, volts, code):
    lay(converter, out_voltage_scale=0.5)
    platform.open_dac(DAC).drive(volts)
    assert int((converter / "out_voltage0_raw").read_text()) == code


def test_a_dac_wakes_only_once_it_has_its_code(platform, converter, lay, watch_writes):
    lay(converter, out_voltage0_scale=1, out_voltage_scale=9, out_voltage_offset=100)
    writes = watch_writes(lay(converter, out_voltage0_powerdown=1))
    dac = platform.open_dac(DAC)
    with pytest.raises(OSError, match="not a voltage"):
        dac.drive(math.nan)
    assert writes() == []
    dac.drive(1.0)
    assert writes()[:2] == ["out_voltage0_raw", "out_voltage0_powerdown"]
    assert (converter / "out_voltage0_raw").read_text() == "900\n"
    assert (converter / "out_voltage0_powerdown").read_text() == "0\n"


@pytest.mark.parametrize("switch", ["out_voltage0_powerdown", "out_voltage_powerdown"])
def test_a_dac_that_takes_no_code_while_powered_down_is_woken_first(
    platform, converter, lay, monkeypatch, switch
):
    """As ti-dac5571 does, the file refuses a write with EBUSY."""

    def write(fd, data, real=os.write):
        is_code = os.readlink(f"/proc/self/fd/{fd}").endswith("_raw")
        if is_code and int((converter / switch).read_text()):
            raise OSError(errno.EBUSY, "busy")
        return real(fd, data)

    lay(converter, out_voltage_scale=1, **{switch: 1})
    monkeypatch.setattr(os, "write", write)

    platform.open_dac(DAC).drive(1.0)

    assert (converter / "out_voltage0_raw").read_text() == "1000\n"


@pytest.mark.parametrize("scale", [{}, {"out_voltage_scale": ""}, {"out_voltage_scale": 0}])
def test_a_dac_without_a_scale_needs_its_full_scale(platform, converter, lay, scale):
    lay(converter, **scale)
    with pytest.raises(OSError, match="set full_scale_v"):
        platform.open_dac(DAC)
    platform.open_dac(DAC._replace(full_scale_v=4.096)).drive(2.0)
    assert (converter / "out_voltage0_raw").read_text() == "2000\n"


def test_a_missing_dac_channel_lists_the_others(converter, tmp_path):
    with pytest.raises(FileNotFoundError, match="it has out_voltage0_raw"):
        find_dac(DAC._replace(channel=1), str(tmp_path))


def test_a_dac_channel_may_be_named_and_its_scale_the_whole_devices(platform, converter, lay):
    lay(converter, out_voltage1_bright_raw=0, scale=2)
    platform.open_dac(DAC._replace(channel=1)).drive(1.0)
    assert (converter / "out_voltage1_bright_raw").read_text() == "500\n"
