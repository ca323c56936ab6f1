"""GPIO lines, through gpiod.

The kernel is asked for levels on the wire, and `active_low` is applied here, so that those who
share a line need not agree on it.
"""

import asyncio
import errno
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from gpiod import Chip, LineRequest, LineSettings, RequestReleasedError
from gpiod.line import Direction, Edge, Value

from ccfld.hardware import sysfs
from ccfld.hardware.ports import LineRef
from ccfld.hardware.watch import Watch
from ccfld.hardware.worker import post

CONSUMER = "ccfld"

_EVENT_BYTES = 48  # struct gpio_v2_line_event
_FAILURES = {
    errno.EINVAL: "the kernel refuses the request; GPIO needs Linux 5.10 or later",
    errno.EOPNOTSUPP: "the chip cannot use the line in this way; choose another line",
    errno.ENOTTY: "not a GPIO chip; `gpiodetect` lists the chips",
}


class FoundLine(NamedTuple):
    chip: str  # the device node
    label: str
    offset: int
    consumer: str | None  # None while the line is free

    def __str__(self) -> str:
        return f"{self.chip} line {self.offset}"


class Gpio:
    """A board's lines. Any thread may use it."""

    def __init__(self, root: str = "/", open_chip: Callable[[str], Chip] = Chip) -> None:
        self._root = root
        self._open_chip = open_chip
        self._inputs: dict[FoundLine, _SharedInput] = {}

    def find(self, line: LineRef) -> FoundLine:
        """Look a line up without requesting it."""
        if line.chip and line.chip.startswith("/"):
            paths = [sysfs.under(self._root, line.chip)]
        else:
            paths = sorted(Path(self._root).glob("dev/gpiochip*"))
        matches: list[FoundLine] = []
        failure = None
        for path in dict.fromkeys(map(os.path.realpath, paths)):
            try:
                matches += self._search(path, line)
            except OSError as error:
                # A board may well grant access to no chip but the one that we need.
                failure = error
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise OSError(
                errno.ENOTUNIQ,
                f"GPIO line {str(line)!r} matches {', '.join(map(str, matches))}; "
                "give a chip and an offset that only one of them has",
            )
        advice = failure.strerror if failure else "`gpioinfo` lists the chips and their lines"
        raise OSError(
            failure.errno if failure else errno.ENOENT,
            f"GPIO line {str(line)!r} was not found; {advice}",
        )

    def open_input(
        self, line: LineRef, on_edge: Callable[[], None], loop: asyncio.AbstractEventLoop | None
    ) -> "GpioInput":
        found = self.find(line)
        shared = self._inputs.setdefault(found._replace(consumer=None), _SharedInput(found))
        opener = GpioInput(shared, line.active_low, on_edge)
        shared.join(opener, lambda settings: self._request(found, settings), loop)
        return opener

    def open_output(self, line: LineRef) -> "GpioOutput":
        found = self.find(line)
        # Any other direction would drop the level that the bootloader left, and blink the panel.
        request = self._request(found, LineSettings(direction=Direction.AS_IS))
        return GpioOutput(request, found, line.active_low)

    def _search(self, path: str, line: LineRef) -> list[FoundLine]:
        with _explained(path), self._open_chip(path) as chip:
            about = chip.get_info()
            by_label = line.chip and not line.chip.startswith("/")
            if by_label and line.chip not in (about.label, about.name):
                return []
            # gpiod's own lookup stops at the first match, and takes a name of digits for an offset.
            offsets = (n for n in range(about.num_lines) if line.offset in (None, n))
            return [
                FoundLine(path, about.label, info.offset, _consumer(info.used, info.consumer))
                for info in map(chip.get_line_info, offsets)
                if line.name in (None, info.name)
            ]

    def _request(self, line: FoundLine, settings: LineSettings) -> LineRequest:
        owner = repr(line.consumer) if line.consumer else "another program"
        busy = f"in use by {owner}; stop that program, or free the line in the device tree"
        with _explained(line, {errno.EBUSY: busy}), self._open_chip(line.chip) as chip:
            return chip.request_lines({line.offset: settings}, consumer=CONSUMER)


class GpioOutput:
    def __init__(self, request: LineRequest, line: FoundLine, active_low: bool) -> None:
        self._request = request
        self._line = line
        self._active_low = active_low
        self._is_driven = False

    def is_active(self) -> bool:
        return _is_high(self._request, self._line) != self._active_low

    def set(self, active: bool) -> None:
        value = Value.ACTIVE if active != self._active_low else Value.INACTIVE
        with _explained(self._line):
            if self._is_driven:
                self._request.set_value(self._line.offset, value)
            else:
                settings = LineSettings(direction=Direction.OUTPUT, output_value=value)
                self._request.reconfigure_lines({self._line.offset: settings})
                self._is_driven = True

    def close(self) -> None:
        _release(self._request)


class GpioInput:
    """One opener's view of a shared line."""

    def __init__(
        self, shared: "_SharedInput", active_low: bool, on_edge: Callable[[], None]
    ) -> None:
        self._shared = shared
        self._active_low = active_low
        self._on_edge = on_edge
        self._is_open = True

    def is_active(self) -> bool:
        return self._shared.is_high() != self._active_low

    def notify(self) -> None:
        if self._is_open:
            self._on_edge()

    def close(self) -> None:
        self._is_open = False
        self._shared.leave(self)


class _SharedInput:
    """The kernel grants a line once, but several controllers may pull on one FAULT wire."""

    def __init__(self, line: FoundLine) -> None:
        self._line = line
        # A line on an expander blocks like any transfer, so the loop never takes this lock.
        self._lock = threading.Lock()
        self._openers: tuple[GpioInput, ...] = ()
        self._request: LineRequest | None = None
        self._watch: Watch | None = None

    def join(
        self,
        opener: GpioInput,
        request: Callable[[LineSettings], LineRequest],
        loop: asyncio.AbstractEventLoop | None,
    ) -> None:
        with self._lock:
            if self._has_vanished():
                self._let_go()
            if self._request is None and loop is not None:
                # A line with no interrupt gives ENXIO, and an interrupt that cannot be had gives
                # what its driver likes. Any other trouble comes up again below.
                with suppress(OSError):
                    self._request = request(LineSettings(Direction.INPUT, Edge.BOTH))
                if self._request is not None:
                    fd = self._request.fd
                    self._watch = Watch(loop, fd, lambda: self._fan_out(loop, fd))
            if self._request is None:
                self._request = request(LineSettings(Direction.INPUT))
            self._openers += (opener,)
            if self._watch:
                self._watch.start()

    def leave(self, opener: GpioInput) -> None:
        with self._lock:
            self._openers = tuple(other for other in self._openers if other is not opener)
            if not self._openers:
                self._let_go()

    def is_high(self) -> bool:
        with self._lock:
            if self._request is None:
                raise OSError(errno.EBADF, f"{self._line} has been released")
            return _is_high(self._request, self._line)

    def _has_vanished(self) -> bool:
        try:
            if self._request is not None:
                _is_high(self._request, self._line)
        except OSError as error:
            return error.errno == errno.ENODEV
        return False

    def _let_go(self) -> None:
        if self._watch:
            self._watch.close()
        if self._request is not None:
            _release(self._request)
        self._watch = self._request = None

    def _fan_out(self, loop: asyncio.AbstractEventLoop, fd: int) -> bool:
        # Events can be dropped, so openers read the level and the events' content is of no use.
        # Reading the descriptor keeps the loop off gpiod's objects, which are not thread-safe.
        try:
            is_alive = bool(os.read(fd, 64 * _EVENT_BYTES))
        except BlockingIOError:
            return True
        except OSError:
            is_alive = False  # The openers learn of it when they read the level.
        for opener in self._openers:
            post(loop, opener.notify)
        return is_alive


def _consumer(used: bool, name: str | None) -> str | None:
    return (name or "kernel") if used else None


def _is_high(request: LineRequest, line: FoundLine) -> bool:
    with _explained(line):
        return request.get_value(line.offset) == Value.ACTIVE


def _release(request: LineRequest) -> None:
    with suppress(OSError, RequestReleasedError):
        request.release()


@contextmanager
def _explained(where: object, causes: dict[int, str] | None = None) -> Iterator[None]:
    """gpiod raises two errnos as exceptions that are not OSError."""
    try:
        yield
    except OSError as error:
        raise sysfs.explain(error, where, _FAILURES | (causes or {})) from error
    except (ValueError, NotImplementedError) as error:
        number = errno.EINVAL if isinstance(error, ValueError) else errno.EOPNOTSUPP
        raise OSError(number, f"{where}: {_FAILURES[number]}") from error
    except RequestReleasedError as error:
        raise OSError(errno.EBADF, f"{where} has been released") from error
