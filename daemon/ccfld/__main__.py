"""ccfld's entry point. The order of its imports is what gets the light on early."""

import gc
import signal
import sys
from argparse import Namespace
from collections.abc import Callable

from ccfld import options as command_line
from ccfld.hardware.ports import LineRef, OutputLine

_HANDLED_LATER = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGPWR}


def main(argv: list[str] | None = None) -> int:
    # What the imports create lives for good, so no collection need ever look at it.
    gc.disable()
    options = command_line.parse(argv)
    if options.end_overdrive:
        from ccfld.service.end_overdrive import end_overdrive

        return end_overdrive(options)

    # Until the event loop can handle them, these wait rather than kill.
    signal.pthread_sigmask(signal.SIG_BLOCK, _HANDLED_LATER)
    # asyncio manages without it. OpenSSL would cost megabytes, and we never use it.
    sys.modules.setdefault("ssl", None)  # type: ignore[arg-type]
    if not options.simulate:
        from ccfld import first_light
        from ccfld.hardware.clock import SystemClock
        from ccfld.hardware.i2c import open_device

        ports, boot = (open_device, _open_output), SystemClock().boot()
        first_light.restore(options.config, options.state_dir, *ports, boot, options.runtime_dir)

    return _import_daemon()(options)


def _open_output(line: LineRef) -> OutputLine:
    from ccfld.hardware.linux import LinuxPlatform

    return LinuxPlatform().open_output(line)


def _import_daemon() -> Callable[[Namespace], int]:
    from ccfld.service.daemon import run

    gc.freeze()
    gc.enable()
    return run


if __name__ == "__main__":
    sys.exit(main())
