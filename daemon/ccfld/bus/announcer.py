"""Send signals, and turn any number of changes into few PropertiesChanged."""

import asyncio
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ccfld.bus.connection import Connection
from ccfld.bus.dispatch import BugLog
from ccfld.bus.interface import Interface

log = logging.getLogger(__name__)

PROPERTIES = "org.freedesktop.DBus.Properties"

INTERVAL_S = 0.05
_LEAD_S = 0.002  # lets the call that caused a change be answered first
MAX_QUEUED_BYTES = 4 * 1024 * 1024


class Announcer:
    """Speaks on one connection for `objects`, which maps paths to interfaces by name."""

    def __init__(
        self, connection: Connection, objects: Mapping[str, Mapping[str, Interface]]
    ) -> None:
        self._connection = connection
        self._objects = objects
        self._loop = asyncio.get_running_loop()
        self._bugs = BugLog()
        # Values are remembered by repr, which later changes to a list cannot reach, and in which
        # NaN equals itself.
        self._announced: dict[tuple[str, str], dict[str, str]] = {}
        self._dirty: dict[str, None] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._quiet_until = self._loop.time()
        self._dropped_signals = 0
        connection.on_drained = self._on_drained
        for path in objects:
            self._compare(path, announce=False)

    def emit(
        self, path: str, interface: str, member: str, signature: str, values: Sequence[Any]
    ) -> None:
        if self._connection.queued_bytes > MAX_QUEUED_BYTES:
            self._dropped_signals += 1
        else:
            self._send(path, interface, member, signature, values)

    def changed(self, paths: Iterable[str]) -> None:
        for path in paths:
            self._dirty[path] = None
        if self._timer is None:
            when = max(self._loop.time() + _LEAD_S, self._quiet_until)
            self._timer = self._loop.call_at(when, self._on_timer)

    def was_read(self, path: str, interface: str, variants: Mapping[str, tuple[str, Any]]) -> None:
        """A client that saw a passing value must hear of its end, even if that is no news."""
        if path in self._dirty:
            announced = self._announced.setdefault((path, interface), {})
            for name, (_, value) in variants.items():
                if announced.get(name) != repr(value):
                    announced[name] = ""

    def flush(self) -> None:
        dirty, self._dirty = self._dirty, {}
        for path in dirty:
            self._compare(path, announce=True)

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _on_timer(self) -> None:
        self._timer = None
        if not self._connection.congested:
            self._quiet_until = self._loop.time() + INTERVAL_S
            self.flush()

    def _on_drained(self) -> None:
        if self._dropped_signals:
            log.warning("dropped %d signals while D-Bus was stalled", self._dropped_signals)
            self._dropped_signals = 0
        if self._dirty:
            self.changed(())

    def _compare(self, path: str, *, announce: bool) -> None:
        for interface in self._objects.get(path, {}).values():
            if not interface.properties:
                continue
            try:
                values = interface.read()
                now = {name: repr(value) for name, value in values.items()}
                before = self._announced.get((path, interface.name), {})
                if announce and now != before:
                    changes = {
                        name: (interface.properties[name], value)
                        for name, value in values.items()
                        if now[name] != before.get(name)
                    }
                    body = (interface.name, changes, [name for name in before if name not in now])
                    self._send(path, PROPERTIES, "PropertiesChanged", "sa{sv}as", body)
                self._announced[path, interface.name] = now
            except Exception as error:
                self._bugs.report(f"the properties of {interface.name}", error)

    def _send(
        self, path: str, interface: str, member: str, signature: str, values: Sequence[Any]
    ) -> None:
        connection = self._connection
        connection.send(connection.builder.signal(path, interface, member, signature, values))
