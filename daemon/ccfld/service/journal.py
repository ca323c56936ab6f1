"""Send the log to journald and to stderr, from a thread, since either can block."""

import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

from ccfld.text import printable

log = logging.getLogger(__name__)

_BACKLOG = 10_000
_PRIORITIES = ((logging.ERROR, 3), (logging.WARNING, 4), (logging.INFO, 6), (0, 7))


def _priority(record: logging.LogRecord) -> int:
    return next(priority for level, priority in _PRIORITIES if record.levelno >= level)


def _lines(record: logging.LogRecord) -> list[str]:
    return [printable(line) for line in record.getMessage().split("\n")]


class _Journal(logging.Handler):
    """A record's `fields` attribute becomes the entry's fields."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError, ImportError):
            from systemd.journal import sendv

            fields = {"PRIORITY": _priority(record), "SYSLOG_IDENTIFIER": "ccfld"}
            fields |= {"MESSAGE": "\n".join(_lines(record)), **getattr(record, "fields", {})}
            sendv(*(f"{name}={value}" for name, value in fields.items()))


class _Stderr(logging.Handler):
    def __init__(self, is_journal: bool) -> None:
        super().__init__()
        self._is_journal = is_journal

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"<{_priority(record)}>" if self._is_journal else "ccfld: "
        with suppress(OSError, ValueError):
            sys.stderr.write("".join(f"{prefix}{line}\n" for line in _lines(record)))
            sys.stderr.flush()


class _Background(logging.Handler):
    """Hands records to a thread. `logging.handlers` would bring pickle into every start."""

    def __init__(self, handlers: list[logging.Handler]) -> None:
        super().__init__()
        self._records: queue.Queue[logging.LogRecord | None] = queue.Queue(_BACKLOG)
        self._thread = threading.Thread(target=self._run, args=[handlers], name="log", daemon=True)
        self._thread.start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            record.msg, record.args = self.format(record), None
            self._records.put_nowait(record)
        except queue.Full:
            pass  # the lamps come before the log
        except Exception:
            self.handleError(record)

    def finish(self) -> None:
        with suppress(queue.Full):
            self._records.put_nowait(None)
            self._thread.join()

    def _run(self, handlers: list[logging.Handler]) -> None:
        for record in iter(self._records.get, None):
            for handler in handlers:
                handler.handle(record)


def _stderr_is_journal() -> bool:
    with suppress(OSError):
        stream = os.fstat(2)
        return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    return False


@contextmanager
def logging_to_journal() -> Iterator[None]:
    is_journal = _stderr_is_journal()
    native = find_spec("systemd") is not None and find_spec("systemd._journal") is not None
    handlers: list[logging.Handler] = [_Journal()] if native else []
    if not (native and is_journal):
        handlers.append(_Stderr(is_journal))
    background = _Background(handlers)
    logging.basicConfig(level=logging.INFO, format="%(message)s", handlers=[background])
    if not native and (is_journal or "NOTIFY_SOCKET" in os.environ):
        log.warning(
            "systemd-python is missing, so faults reach the journal without their fields; "
            "install ccfld[systemd], which needs libsystemd-dev, pkg-config and a compiler"
        )
    try:
        yield
    finally:
        background.finish()
