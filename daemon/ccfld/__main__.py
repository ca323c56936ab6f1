"""ccfld's entry point. The order of its imports is what gets the light on early."""

import gc
import signal
import sys
from argparse import Namespace
from collections.abc import Callable

from ccfld import options as command_line

_HANDLED_LATER = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}

# asyncio and dbus-next manage without these, which cost megabytes and which we never use.
_UNWANTED_MODULES = ("ssl", "gi")


def main(argv: list[str] | None = None) -> int:
    options = command_line.parse(argv)
    if options.end_overdrive:
        from ccfld.service.end_overdrive import end_overdrive

        return end_overdrive(options)

    # Until the event loop can handle them, these wait rather than kill.
    signal.pthread_sigmask(signal.SIG_BLOCK, _HANDLED_LATER)
    if not options.simulate:
        from ccfld import first_light
        from ccfld.hardware.i2c import open_device

        first_light.restore(options.config, options.state_dir, open_device)

    return _import_daemon()(options)


def _import_daemon() -> Callable[[Namespace], int]:
    for name in _UNWANTED_MODULES:
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]
    # What the imports create lives for good, so no collection need ever look at it.
    gc.disable()
    from ccfld.service.daemon import run

    gc.freeze()
    gc.enable()
    return run


if __name__ == "__main__":
    sys.exit(main())
