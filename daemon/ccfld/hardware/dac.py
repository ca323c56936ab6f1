"""An IIO voltage output."""

import errno
import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ccfld.hardware import sysfs
from ccfld.hardware.ports import DacRef

_DRIVE_FAILURES = {errno.EINVAL: "the driver refuses this code; check the configured bits"}


class IioDac(NamedTuple):
    raw: Path
    powerdown: Path | None
    step_v: float
    offset: float
    top_code: int

    def drive(self, volts: float) -> None:
        if not math.isfinite(volts):
            raise OSError(errno.EINVAL, f"{self.raw}: {volts} is not a voltage")
        code = round(min(max(volts / self.step_v - self.offset, 0), self.top_code))
        if self.powerdown and sysfs.read_number(self.powerdown):
            # A converter wakes at its old code, which may dazzle, so offer the new one first.
            # Some drivers refuse any code until they are awake.
            with suppress(OSError):
                sysfs.write(self.raw, code)
            sysfs.write(self.powerdown, 0)
        # Read-back is the driver's cache, so it is no reason to skip a write.
        sysfs.write(self.raw, code, _DRIVE_FAILURES)

    def close(self) -> None:
        """The converter keeps its voltage."""


def find_dac(dac: DacRef, root: str = "/") -> IioDac:
    """Look up the channel and its scale. Nothing is written."""
    folder = sysfs.find_iio_device(root, dac.device)
    stems = [f"out_voltage{dac.channel}", "out_voltage"]
    own_stems = stems if dac.channel == 0 else stems[:1]
    stem = next((stem for stem in own_stems if sysfs.exists(folder / f"{stem}_raw")), None)
    if stem is None and len(named := list(folder.glob(f"{stems[0]}_*_raw"))) == 1:
        stems.insert(0, stem := named[0].name.removesuffix("_raw"))
    if stem is None:
        outputs = ", ".join(sorted(path.name for path in folder.glob("out_voltage*_raw")))
        raise OSError(
            errno.ENOENT,
            f"{folder} has no voltage output {dac.channel}; it has {outputs or 'none'}",
        )
    switches = (folder / f"{each}_powerdown" for each in stems)  # its own, or one for all channels
    return IioDac(
        raw=folder / f"{stem}_raw",
        powerdown=next(filter(sysfs.exists, switches), None),
        step_v=dac.full_scale_v / 2**dac.bits if dac.full_scale_v else _step_v(folder, stems),
        offset=sysfs.iio_attribute(folder, stems, "offset") or 0.0,
        top_code=2**dac.bits - 1,
    )


def open_dac(dac: DacRef, root: str = "/") -> IioDac:
    output = find_dac(dac, root)
    sysfs.require_writable(output.raw)
    return output


def _step_v(folder: Path, stems: list[str]) -> float:
    fix = "set full_scale_v in the configuration"
    try:
        step_mv = sysfs.iio_attribute(folder, stems, "scale")
    except OSError as error:
        # mcp4725 has the file, but cannot fill it without a supply regulator.
        raise OSError(error.errno, f"{error.strerror}; or {fix}") from error
    if step_mv is None or step_mv <= 0:
        raise OSError(errno.ENODATA, f"{folder} offers no scale; {fix}")
    return step_mv / 1000
