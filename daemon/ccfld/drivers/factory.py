"""Choose the driver for a display."""

from collections.abc import Callable
from typing import Any

from ccfld.config.models import Display
from ccfld.drivers.cascade import Cascade
from ccfld.drivers.ds3881_cascade import Ds3881Cascade
from ccfld.drivers.tv import TvCascade
from ccfld.hardware.ports import Platform


def make_cascade(platform: Platform, config: Display, on_edge: Callable[[], None]) -> Cascade[Any]:
    """`on_edge` is called when FAULT changes."""
    cascade = Ds3881Cascade if config.is_ds3881 else TvCascade
    return cascade(platform, config, on_edge)
