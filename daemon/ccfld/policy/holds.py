"""Bounds that clients put on the level for a while."""

from collections.abc import Iterator
from typing import NamedTuple

from ccfld.names import MAX_LEVEL


class Hold(NamedTuple):
    owner: str
    reason: str
    floor: int
    ceiling: int


class Holds:
    def __init__(self) -> None:
        self._by_cookie: dict[int, Hold] = {}
        self._last_cookie = 0
        self.floor = 0
        self.ceiling = MAX_LEVEL

    def __iter__(self) -> Iterator[Hold]:
        return iter(self._by_cookie.values())

    def __len__(self) -> int:
        return len(self._by_cookie)

    def cookies_of(self, owner: str) -> list[int]:
        return [cookie for cookie, hold in self._by_cookie.items() if hold.owner == owner]

    def add(self, hold: Hold) -> int:
        while True:
            self._last_cookie = self._last_cookie % 0xFFFF_FFFF + 1
            if self._by_cookie.setdefault(self._last_cookie, hold) is hold:
                self._tally()
                return self._last_cookie

    def remove(self, cookie: int) -> None:
        del self._by_cookie[cookie]
        self._tally()

    def _tally(self) -> None:
        self.floor = max((hold.floor for hold in self), default=0)
        self.ceiling = min((hold.ceiling for hold in self), default=MAX_LEVEL)
