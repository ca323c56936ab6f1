"""Temperature and light from hwmon, thermal zones, IIO or a plain file."""

import errno
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ccfld.hardware import iio, sysfs
from ccfld.hardware.ports import SensorRef


class _Quantity(NamedTuple):
    iio_types: tuple[str, ...]  # the best first
    unit: str
    counts_per_unit: int
    lowest: float
    highest: float


# Broken thermometers tend to read -127, -128 or -273, and must not be taken for cold.
# Direct sunlight is about 130 000 lux, and an offset can take darkness a little below 0.
_QUANTITIES = {
    "temperature": _Quantity(("temp",), "°C", 1000, -100, 250),
    "light": _Quantity(("illuminance",), "lux", 1, -50, 1_000_000),
    "lamp_light": _Quantity(("illuminance", "intensity"), "counts", 1, -50, 2**32),
}


def _quantity_of(sensor: SensorRef) -> _Quantity:
    any_unit = sensor.quantity == "light" and sensor.any_unit
    return _QUANTITIES["lamp_light" if any_unit else sensor.quantity]


class Source(NamedTuple):
    """The file to read, and what qualifies it."""

    path: Path
    fault: Path | None = None
    raw_stems: list[str] | None = None  # where the scale and offset of a raw IIO value may be


class SysfsSensor:
    """After a failure it looks the sensor up again, as it may be back under another number."""

    def __init__(self, sensor: SensorRef, root: str = "/") -> None:
        self._sensor = sensor
        self._root = root
        self._source: Source | None = find_sensor(sensor, root)

    def read(self) -> float:
        source = self._source or find_sensor(self._sensor, self._root)
        self._source = None
        reading = self._measure(source)
        self._source = source
        return reading

    def close(self) -> None:
        """No file stays open between readings."""

    def _measure(self, source: Source) -> float:
        quantity = _quantity_of(self._sensor)
        counts = sysfs.read_number(source.path)
        if source.fault and sysfs.read_number(source.fault):
            raise OSError(errno.EIO, f"{source.fault} reports a fault; check the sensor's wiring")
        if source.raw_stems:
            counts = self._scale(counts, source.path, source.raw_stems)
        reading = counts / quantity.counts_per_unit
        if not quantity.lowest <= reading <= quantity.highest:
            raise OSError(
                errno.ERANGE,
                f"{source.path}: {reading:g} {quantity.unit} cannot be true; check the sensor",
            )
        return reading if self._sensor.quantity == "temperature" else max(0.0, reading)

    def _scale(self, raw: float, path: Path, stems: list[str]) -> float:
        # The scale may follow the sensor's gain, so it is read with every sample.
        scale = sysfs.iio_attribute(path.parent, stems, "scale")
        offset = sysfs.iio_attribute(path.parent, stems, "offset") or 0.0
        if scale is None and self._sensor.quantity != "temperature":
            scale = 1.0
        if not scale:
            # Bare counts, taken for millidegrees, would always read as freezing.
            raise OSError(errno.ENODATA, f"{path} has no scale; use a calibrated sensor")
        return (raw + offset) * scale


def find_sensor(sensor: SensorRef, root: str = "/") -> Source:
    """Look the sensor up without starting a measurement."""
    if sensor.by == "path":
        source = Source(sysfs.under(root, sensor.value))
    elif sensor.by == "iio":
        source = _iio_source(sensor, sysfs.find_iio_device(root, sensor.value))
    elif sensor.quantity != "temperature":
        raise OSError(errno.EINVAL, f"{sensor} cannot measure light; use iio or path")
    elif sensor.by == "hwmon":
        folder = sysfs.find_device(root, "sys/class/hwmon/hwmon*", sensor.value, "hwmon device")
        stem = _hwmon_stem(folder, sensor.channel)
        fault = folder / f"{stem}_fault"
        source = Source(folder / f"{stem}_input", fault if sysfs.exists(fault) else None)
    else:
        zones = "sys/class/thermal/thermal_zone*"
        source = Source(sysfs.find_device(root, zones, sensor.value, "thermal zone") / "temp")
    try:
        source.path.stat()
    except OSError as error:
        missing = {errno.ENOENT: "not found; check the sensor's path or channel, and its driver"}
        raise sysfs.explain(error, source.path, missing) from error
    return source


def timing_file(source: Source) -> Path | None:
    """The file that sets how long an IIO light sensor integrates, if it has one."""
    folder, words = source.path.parent, source.path.name.split("_")
    stems = ["_".join(words[:count]) for count in range(len(words) - 1, 1, -1)]
    own = [folder / f"{stem}_integration_time" for stem in stems]
    others = [folder / "integration_time", *sorted(folder.glob("in_*_integration_time"))]
    return next((path for path in own + others if sysfs.exists(path)), None)


def divides_by_darkness(source: Source) -> bool:
    """Linux 6.12's tsl2591 driver works out lux by dividing by a count that is 0 in the dark."""
    with suppress(OSError):
        name = sysfs.read(source.path.with_name("name"))
        return name == "tsl2591" and source.path.name == "in_illuminance_input"
    return False


def _iio_source(sensor: SensorRef, folder: Path) -> Source:
    found = iio.find_input(folder, _quantity_of(sensor).iio_types, sensor)
    path = folder / f"{found.stems[0]}_{found.form}"
    return Source(path, raw_stems=found.stems if found.form == "raw" else None)


def _hwmon_stem(folder: Path, channel: int | str | None) -> str:
    if not isinstance(channel, str):
        return f"temp{1 if channel is None else channel}"
    labels = {
        path.name.removesuffix("_label"): sysfs.read(path)
        for path in sorted(folder.glob("temp*_label"))
    }
    stems = [stem for stem, label in labels.items() if label.casefold() == channel.casefold()]
    if len(stems) == 1:
        return stems[0]
    listed = ", ".join(f"{stem.removeprefix('temp')} = {label!r}" for stem, label in labels.items())
    advice = f"choose from {listed}" if labels else "give its number"
    raise OSError(errno.ENOENT, f"{folder} has no one channel called {channel!r}; {advice}")
