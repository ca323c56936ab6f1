"""Read chips that their PDN pin may be holding in reset."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import TypeVar

from ccfld.config.models import Display
from ccfld.drivers.identity import WrongDeviceError
from ccfld.hardware.ports import LineRef, Platform
from ccfld.state.format import State

T = TypeVar("T")

WAKE_S = 0.01  # the datasheet gives no time


def pdn_of(display: Display) -> LineRef | None:
    """The enable line, where it goes to PDN and not to a supply monitor."""
    has_pdn = display.controller[0].part.has("power_down")
    return display.enable_ref if has_pdn else None


def is_high(platform: Platform, pdn: LineRef | None) -> bool:
    """It leaves the line as it is. A bench may have no such line."""
    if pdn:
        with suppress(OSError), closing(platform.open_output(pdn)) as enable:
            return not enable.is_active()
    return False


def is_high_after_daemon(platform: Platform, display: Display, state: State) -> bool:
    """Whether a daemon has run in this boot and PDN is high, which may have cleared SEEB."""
    return state.stamp.boot == platform.clock.boot() and is_high(platform, pdn_of(display))


def read_awake(platform: Platform, pdn: LineRef | None, read: Callable[[], T]) -> T:
    """No chip is found absent or wrong while PDN is high: it is read again with PDN released.

    That lights the lamps for a moment, so it is not done for a chip that reads well as it is.
    """
    try:
        return read()
    except (OSError, WrongDeviceError):
        if not (pdn and is_high(platform, pdn)):
            raise
    with ExitStack() as undo:
        enable = undo.enter_context(closing(platform.open_output(pdn)))
        undo.callback(enable.set, False)
        enable.set(True)
        platform.clock.sleep(WAKE_S)
        return read()
