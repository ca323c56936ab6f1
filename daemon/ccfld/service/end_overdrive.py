"""The unit's ExecStopPost: whatever became of the daemon, no lamp stays in overdrive."""

import argparse
import sys
from contextlib import closing, suppress
from pathlib import Path

from ccfld.chips.registers import EEPROM_WRITE_S, LCOC
from ccfld.config.files import read_bytes
from ccfld.config.models import Config
from ccfld.drivers.chip import ResyncError
from ccfld.drivers.ds3881 import Ds3881
from ccfld.drivers.messages import Kept, Remembered
from ccfld.errors import CcfldError
from ccfld.hardware.linux import LinuxPlatform
from ccfld.hardware.ports import Platform
from ccfld.service.configuration import describe, description_in
from ccfld.state import cache
from ccfld.state.folder import read_state
from ccfld.text import printable

_TRIES = 3


def end_overdrive(options: argparse.Namespace) -> int:
    if options.simulate:
        return 0  # a simulated board ends with its daemon
    for line in end_overdrive_on(LinuxPlatform(), _last_running(options), options.state_dir):
        print(f"ccfld: {printable(line)}", file=sys.stderr)
    # Never a failure of the unit: a chip that cannot be reached is left to its own timer.
    return 0


def _last_running(options: argparse.Namespace) -> list[Config]:
    """The file may have been edited since the daemon read it, so even a stale cache counts."""
    cached = cache.read(options.state_dir)
    configs = [config] if cached and (config := description_in(cached)) else []
    with suppress(CcfldError):
        config = describe(read_bytes(options.config), options.config, cached)
        if config not in configs:
            configs.append(config)
    return configs


def end_overdrive_on(platform: Platform, configs: list[Config], state_dir: str | Path) -> list[str]:
    """Return a line for each controller that was in overdrive, or could not be checked."""
    outcomes, saved = [], read_state(state_dir).controllers
    for display in (d for config in configs for d in config.display.values() if d.is_ds3881):
        for index, controller in enumerate(display.controller):
            lcoc = saved[controller.name].lcoc if controller.name in saved else None
            with closing(Ds3881(platform, display, index)) as chip:
                chip.recall(Remembered(Kept(lcoc=lcoc), this_boot=True))
                if outcome := _end(chip, platform):
                    outcomes.append(f"{chip.name}: {outcome}")
    return outcomes


def _end(chip: Ds3881, platform: Platform) -> str | None:
    for _ in range(_TRIES):
        try:
            # After a write that went wrong, probing it again shows where that write went.
            if not (chip.identified or chip.is_our_overdrive(chip.read_confirmed(LCOC))):
                return None
            chip.probe()
            if chip.held_in_reset:
                return "cannot end overdrive while power-down holds the chip in reset"
            chip.set_current(chip.current_code(0), 0, 0)
        except ResyncError as error:
            failure = str(error)
            platform.clock.sleep(EEPROM_WRITE_S)
        else:
            return chip.eeprom_damage or "overdrive ended"
    return chip.eeprom_damage or f"cannot check for overdrive: {failure}"
