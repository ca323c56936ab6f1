"""A display of the running daemon, whose lamps a calibration or a self-test takes over."""

import time

from ccfld.cli.daemon import Daemon, Properties


class RemoteBench:
    """The lamps are ours until we leave the bus, which we do on Ctrl-C too."""

    now, sleep = staticmethod(time.monotonic), staticmethod(time.sleep)

    def __init__(self, daemon: Daemon, name: str) -> None:
        self._daemon = daemon
        self.name = name
        self.config = daemon.configuration(name)

    def properties(self) -> Properties:
        return self._daemon.displays([self.name])[0]

    def darken(self) -> None:
        self._daemon.ask_service(self.name, "Darken")

    def fix_codes(self, burst: int, current: int) -> None:
        self._daemon.ask_calibration(self.name, "FixCodes", "uu", burst, current)

    def sample(self) -> dict[str, float]:
        return dict(self._daemon.ask_calibration(self.name, "Sample"))
