"""The table that tunes how a display answers the reverse line."""

from typing import Annotated

from ccfld.config.table import Table, key
from ccfld.config.values import between
from ccfld.names import MAX_LEVEL

_Floor = Annotated[int, between(1, MAX_LEVEL, integer=True)]


class Reverse(Table):
    level: _Floor = key(800, "The least level in reverse by day.")
    night_level: _Floor = key(400, "The least level in reverse at night.")
    after_ms: Annotated[int, between(0, 1500, integer=True)] = key(
        350, "The line must be active this long, so that passing through R shows nothing."
    )
    linger_ms: Annotated[int, between(0, 60_000, integer=True)] = key(
        1500, "How long the light stays up afterwards."
    )
