import os
import shutil

import pytest

from ccfld.config.wiring import Sensor
from ccfld.hardware.ports import SensorRef

IIO = "sys/bus/iio/devices/iio:device0"
LM75 = SensorRef("temperature", "hwmon", "lm75")


def test_an_intensity_channel_serves_for_lux_only_with_a_gain(platform, lay):
    lay(IIO, name="apds9960", in_intensity_clear_raw=70, in_intensity_red_raw=9)
    sensor = Sensor(iio="apds9960", channel="clear")
    with pytest.raises(FileNotFoundError, match="no such light channel"):
        platform.open_sensor(sensor.ref("light"))

    assert platform.open_sensor(sensor.replace(gain=20).ref("light")).read() == 70


def test_hwmon_and_zones_are_in_millidegrees(platform, lay):
    lay("sys/class/hwmon/hwmon0", name="cpu", temp1_input=70000)
    lay("sys/class/hwmon/hwmon1", name="lm75", temp1_input=-30500, temp2_input=1000)
    lay("sys/class/thermal/thermal_zone3", type="panel", temp=41000)
    assert platform.open_sensor(LM75).read() == -30.5
    assert platform.open_sensor(LM75._replace(channel=2)).read() == 1
    assert platform.open_sensor(SensorRef("temperature", "thermal_zone", "panel")).read() == 41
    with pytest.raises(FileNotFoundError, match="channel"):
        platform.open_sensor(LM75._replace(channel=3))
    with pytest.raises(OSError, match="cannot measure light"):
        platform.open_sensor(LM75._replace(quantity="light"))


@pytest.mark.parametrize(
    ("quantity", "files", "reading"),
    [
        ("light", {"in_illuminance_input": 12.5}, 12.5),
        ("light", {"in_illuminance0_input": 12}, 12),
        ("light", {"in_illuminance_raw": 12}, 12),
        ("light", {"in_illuminance_raw": 12, "in_illuminance_scale": 0.5}, 6),
        ("light", {"in_illuminance_raw": 12, "in_illuminance_input": 3}, 3),
        ("lamp_light", {"in_intensity_both_raw": 70, "in_intensity_ir_raw": 9}, 70),
        ("lamp_light", {"in_intensity0_raw": 8, "in_intensity_scale": 0.5}, 4),
        ("lamp_light", {"in_intensity_both_raw": 70, "in_illuminance_input": 3}, 3),
        ("temperature", {"in_temp10_input": 9000, "in_temp2_input": 2000}, 2),
        ("temperature", {"in_temp1_raw": 90, "in_temp_offset": 10, "in_temp_scale": 250}, 25),
        ("temperature", {"in_temp1_raw": 8, "in_temp1_scale": 500, "in_temp_scale": 1}, 4),
        ("temperature", {"in_temp_ambient_raw": 8, "in_temp_scale": 500}, 4),
    ],
)
def test_iio_readings_are_scaled(platform, lay, quantity, files, reading):
    lay(IIO, name="part", label="dash", **files)
    assert platform.open_sensor(SensorRef(quantity, "iio", "dash")).read() == reading


def test_an_iio_scale_follows_the_gain(platform, lay):
    lay(IIO, name="bh1750", in_illuminance_raw=100, in_illuminance_scale=1)
    sensor = platform.open_sensor(SensorRef("light", "iio", "bh1750"))
    assert sensor.read() == 100
    lay(IIO, in_illuminance_scale=2)
    assert sensor.read() == 200


def test_unscaled_counts_and_absent_channels_are_not_temperatures(platform, lay):
    lay(IIO, name="adc", in_temp1_raw=400)
    with pytest.raises(OSError, match="no scale"):
        platform.open_sensor(SensorRef("temperature", "iio", "adc")).read()
    with pytest.raises(FileNotFoundError, match="choose from 1"):
        platform.open_sensor(SensorRef("temperature", "iio", "adc", channel=0))


def test_twins_are_refused_until_told_apart(platform, lay):
    for n in (0, 1):
        device = lay(f"sys/devices/1-004{n}")
        lay(f"sys/class/hwmon/hwmon{n}", name="lm75", device=device, temp1_input=n * 1000)
    with pytest.raises(OSError, match=r"matches.*1-0040.*1-0041"):
        platform.open_sensor(LM75)
    assert platform.open_sensor(LM75._replace(value="1-0041")).read() == 1


def test_a_slightly_negative_lux_is_darkness(platform, lay):
    lay("run", reading=-0.4)

    assert platform.open_sensor(SensorRef("light", "path", "/run/reading")).read() == 0


@pytest.mark.parametrize("text", ["", "nan", "inf", "warm", "\x1b[2J", "-128000", "3000000"])
@pytest.mark.parametrize("quantity", ["temperature", "light"])
def test_garbage_is_an_error_and_the_sensor_recovers(platform, lay, quantity, text):
    lay("run", reading=text)
    sensor = platform.open_sensor(SensorRef(quantity, "path", "/run/reading"))
    with pytest.raises(OSError, match="/run/reading") as caught:
        sensor.read()
    assert caught.value.strerror.isprintable()
    lay("run", reading=0)
    assert sensor.read() == 0


def test_a_pipe_does_not_hang(platform, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not a number"):
        platform.open_sensor(SensorRef("light", "path", "/pipe")).read()


def test_a_faulty_channel_is_not_trusted(platform, lay):
    lay("sys/class/hwmon/hwmon0", name="lm75", temp1_input=0, temp1_fault=1)
    with pytest.raises(OSError, match="reports a fault"):
        platform.open_sensor(LM75).read()


def test_a_renumbered_sensor_is_followed_and_never_confused(platform, lay):
    def register(number, name, millidegrees):
        folder = lay(f"sys/devices/{name}/hwmon{number}", name=name, temp1_input=millidegrees)
        lay("sys/class/hwmon", **{folder.name: folder})

    register(0, "lm75", 20000)
    sensor = platform.open_sensor(LM75)
    shutil.rmtree(lay("sys"))
    register(0, "cpu", 70000)
    register(1, "lm75", 21000)
    with pytest.raises(FileNotFoundError):
        sensor.read()
    assert sensor.read() == 21


@pytest.mark.parametrize(
    ("files", "lux"),
    [
        ({"scale": 0.136}, 99.824),
        ({"scale": 0.5, "offset": -34}, 350),
        ({"scale": 7, "in_scale": 0.5}, 367),
        ({"scale": 7, "in_scale": 7, "in_illuminance_scale": 0.5, "offset": 6}, 370),
    ],
)
def test_a_scale_or_offset_may_be_the_whole_devices(platform, lay, files, lux):
    lay(IIO, name="veml3235", in_illuminance_raw=734, **files)
    reading = platform.open_sensor(SensorRef("light", "iio", "veml3235")).read()
    assert reading == pytest.approx(lux)


@pytest.mark.parametrize(
    ("channel", "celsius"),
    [("xo_therm", 21), ("in_temp_xo_therm_input", 21), ("Die_Temp", 60), ("panel", 5), (3, 5)],
)
def test_a_channel_is_chosen_by_name_or_label(platform, lay, channel, celsius):
    lay(IIO, name="pmic", in_temp_xo_therm_input=21000, in_temp_die_temp_input=60000)
    lay(IIO, in_temp3_raw=10, in_temp3_label="panel", scale=500)
    assert platform.open_sensor(SensorRef("temperature", "iio", "pmic", channel)).read() == celsius


def test_a_named_channel_is_taken_unasked_only_if_it_is_alone(platform, lay):
    sensor = SensorRef("temperature", "iio", "pmic")
    lay(IIO, name="pmic", in_temp_xo_therm_input=21000, in_temp_peak_raw=1)
    assert platform.open_sensor(sensor).read() == 21
    lay(IIO, in_temp_die_temp_input=60000)
    with pytest.raises(OSError, match=r"several.*'die_temp'.*'xo_therm'"):
        platform.open_sensor(sensor)
    with pytest.raises(FileNotFoundError, match="choose from 'die_temp'"):
        platform.open_sensor(sensor._replace(channel="lamp"))


def test_infrared_is_not_taken_for_the_light(platform, lay):
    lay(IIO, name="part", in_illuminance_ir_raw=5)
    with pytest.raises(FileNotFoundError, match="choose from 'ir'"):
        platform.open_sensor(SensorRef("light", "iio", "part"))


def test_an_hwmon_channel_is_chosen_by_its_label(platform, lay):
    lay("sys/class/hwmon/hwmon0", name="lm75", temp1_input=0, temp2_input=9000, temp2_label="Lamp")
    assert platform.open_sensor(LM75._replace(channel="lamp")).read() == 9
    with pytest.raises(FileNotFoundError, match="2 = 'Lamp'"):
        platform.open_sensor(LM75._replace(channel="cpu"))
