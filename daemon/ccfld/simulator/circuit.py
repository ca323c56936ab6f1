"""The panels of a board, their lock, and their passage through time."""

import threading
from collections.abc import Callable, Iterable
from math import inf

from ccfld.hardware.ports import Clock, LineRef
from ccfld.simulator.panel import Panel
from ccfld.simulator.spec import BoardSpec
from ccfld.simulator.world import World


class Circuit:
    """Everything is touched inside `with circuit as time_s`, which locks it and catches it up."""

    def __init__(self, spec: BoardSpec, clock: Clock) -> None:
        self.world = World(spec.readings)
        self.watchers: list[Callable[[], None]] = []  # called under the lock
        self._clock = clock
        self._lock = threading.RLock()
        self._time_s = clock.uptime()
        self.panels = [Panel(panel, self.world, self._time_s) for panel in spec.panels]
        self.chips = [chip for panel in self.panels for chip in panel.chips]
        self.next_event_s = inf
        self._run_events()

    def __enter__(self) -> float:
        self._lock.acquire()
        self._time_s = time_s = self._clock.uptime()
        if self.next_event_s <= time_s:
            try:
                self._run_events()
            except BaseException:
                self._lock.release()
                raise
        return time_s

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._lock.release()

    def settle(self, panels: Iterable[Panel], by_host: bool = False) -> None:
        """Follow up a change to these panels."""
        for panel in panels:
            panel.settle(self._time_s, by_host)
        self._run_events()

    def level(self, line: LineRef) -> bool:
        """Whether a FAULT, night or reverse line is active."""
        for chip in self.chips:
            if chip.fault_pin and chip.spec.fault_line == line:
                return True
        if any(panel.spec.reverse_line == line for panel in self.panels):
            return self.world.reverse
        return self.world.night and any(panel.spec.night_line == line for panel in self.panels)

    def _run_events(self) -> None:
        while True:
            first = None
            self.next_event_s = inf
            for panel in self.panels:
                if panel.next_event_s < self.next_event_s:
                    first, self.next_event_s = panel, panel.next_event_s
            if first is None or self.next_event_s > self._time_s:
                break
            first.settle(self.next_event_s)
        for watcher in self.watchers:
            watcher()
