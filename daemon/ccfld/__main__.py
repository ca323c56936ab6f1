"""ccfld's entry point. The order of its imports is what gets the light on early."""

import signal
import sys

from ccfld import options as command_line

_HANDLED_LATER = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP}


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

    from ccfld.service.daemon import run

    return run(options)


if __name__ == "__main__":
    sys.exit(main())
