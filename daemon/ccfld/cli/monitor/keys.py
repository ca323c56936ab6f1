"""The monitor's one key."""

import os
import signal
import sys
import termios
import threading
import tty
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def q_interrupts() -> Iterator[None]:
    """On a terminal, q does what Ctrl-C does, and no key is echoed."""
    if not _has_keyboard():
        yield
        return
    keyboard = sys.stdin.fileno()
    modes = termios.tcgetattr(keyboard)
    try:
        tty.setcbreak(keyboard, termios.TCSANOW)
        threading.Thread(
            target=_wait_for_q, args=(keyboard, threading.get_ident()), daemon=True
        ).start()
        yield
    finally:
        with suppress(termios.error):  # the terminal may have gone
            termios.tcsetattr(keyboard, termios.TCSAFLUSH, modes)


def _has_keyboard() -> bool:
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return False
    try:
        # A background job, as under timeout(1), is stopped if it touches the keyboard.
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return True  # it is not our controlling terminal, so there is no job control


def _wait_for_q(keyboard: int, thread: int) -> None:
    with suppress(OSError):
        while key := os.read(keyboard, 1):
            if key in b"qQ":
                signal.pthread_kill(thread, signal.SIGINT)
                return
