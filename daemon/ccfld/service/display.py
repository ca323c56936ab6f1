"""The shell around one display's model. It brings events in, and passes on what has changed."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from math import inf

from ccfld.config.models import Display
from ccfld.drivers.factory import make_cascade
from ccfld.drivers.messages import Power, Report
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform
from ccfld.model import events as e
from ccfld.model.display import DisplayModel
from ccfld.model.policies.curve import curve_of
from ccfld.model.saved import Saved
from ccfld.model.view import View
from ccfld.names import MAX_LEVEL
from ccfld.service.display_log import DisplayLog
from ccfld.service.passes import Done, Passes
from ccfld.service.sensors import Sensors
from ccfld.state.format import State
from ccfld.timers import Timer

_SHORTEST_SUSPEND_S = 0.5  # a smaller rise of `Clock.suspended` may be noise between two clocks
_SMALLEST_CLOCK_STEP_S = 0.1
_LEADER_PATIENCE_S = 1.5
_TICK = e.Tick()


class RunningDisplay:
    def __init__(self, platform: Platform, name: str, config: Display) -> None:
        self.name = name
        self.config = config
        self.controller_names = [controller.name for controller in config.controller]
        self.light_range = curve_of(config).light(0), curve_of(config).light(MAX_LEVEL)
        self.on_event: list[Callable[[], None]] = []
        self.on_change: list[Callable[[], None]] = []  # the view has changed
        self.on_state: list[Callable[[], None]] = []  # its state or its faults have
        self.on_fault: list[Callable[[str, Fault, bool], None]] = []  # controller, kind, raised
        self.on_saved: list[Callable[[Saved, Saved], None]] = []  # before and after a change

        self._loop = asyncio.get_running_loop()
        self._clock = clock = platform.clock
        self._now = clock.now()  # the time of the model's last event
        self._suspended_s = clock.suspended()
        self._wall_offset_s = inf
        self._driver = make_cascade(platform, config, self._poll_soon)
        self.model = DisplayModel(config, self._driver.abilities, clock.boot(), self._now)
        self._passes = Passes(platform, name, self._driver, self._on_report)
        self.sensors = Sensors(platform, config, self.tell)
        self._log = DisplayLog(name, self.controller_names)

        self._leader: RunningDisplay | None = None
        self._has_chosen = asyncio.Event()  # its first level
        self._running = self._step_is_due = self._poll_is_due = False
        self._poll_timer = Timer(self._on_poll_timer)
        self._frame_timer = Timer(self._on_frame_timer)
        self._report: Report | None = None
        self._unpublished = True  # more has happened than a poll that found nothing new
        self._view: View | None = None  # None once an event has outdated it
        self._shown, self._saved = self.model.view(), self.model.saved()

    @property
    def view(self) -> View:
        if self._view is None:
            self._view = self.model.view()
        return self._view

    @property
    def responsive(self) -> bool:
        return self._passes.is_responsive(self.config.poll_ms / 1000)

    # Events in

    def tell(self, event: e.Event) -> None:
        """Raises `RefusalError` if the model refuses it."""
        if self._leader and isinstance(event, e.SharedRequest):
            self._leader.tell(event)
            event = _TICK
        self._apply(event)
        # The step comes later, so that events which arrive together share one pass.
        if not self._step_is_due:
            self._step_is_due = True
            self._loop.call_soon(self._step)

    def next_pass(self) -> Done:
        """Call this after `tell`. The future ends when the hardware has followed, or failed to."""
        return self._passes.next_pass()

    def _apply(self, event: e.Event) -> None:
        self._now, self._view = self._clock.now(), None
        quiet = isinstance(event, (e.Tick, e.Reported)) and self._now < self.model.next_change_at()
        self._unpublished |= not quiet
        self._watch_clocks()
        self.model.apply(event, self._now)
        if isinstance(event, e.Resumed):
            self.sensors.sample()
        for listener in self.on_event:
            listener()

    def _watch_clocks(self) -> None:
        """A suspend may come unannounced at any moment, so it is looked for before each event."""
        wall_s, suspended_s = self._clock.wall(), self._clock.suspended()
        if abs(wall_s - self._now - self._wall_offset_s) > _SMALLEST_CLOCK_STEP_S:
            self._wall_offset_s, self._unpublished = wall_s - self._now, True
            self.model.apply(e.WallClockSet(wall_s), self._now)
        if (slept_s := suspended_s - self._suspended_s) > _SHORTEST_SUSPEND_S:
            self._suspended_s = suspended_s
            self._apply(e.Resumed(slept_s))

    def _poll_soon(self) -> None:
        self._poll_is_due = True
        self.tell(_TICK)

    def _on_poll_timer(self) -> None:
        self._poll_timer.set_aligned(self.config.poll_ms / 1000)
        self._passes.fail_callers_if_hung()
        self._poll_is_due = True
        self._apply(_TICK)
        self._step()

    def _on_frame_timer(self) -> None:
        self._apply(_TICK)
        self._step()

    def _on_report(self, report: Report) -> None:
        before, self._report = self._report, report
        self._apply(e.Reported(report))
        if not before or report[1:] != before[1:]:
            self._publish()  # a fault is signalled before the reply to the call that found it
        elif report != before or self._unpublished:
            self._loop.call_soon(self._publish)  # which follows the replies
        self._drive()

    # Differences out

    def _step(self) -> None:
        self._step_is_due = False
        if not self._drive():  # otherwise the end of that pass publishes
            self._publish()

    def _drive(self) -> bool:
        """Set the next frame's timer, and begin a pass if one is called for. Say whether it is."""
        if not self._running:
            return False
        self._set_frame_timer()
        if self._passes.busy:
            return False
        wanted, orders = self.model.wanted(), self.model.orders(poll=self._poll_is_due)
        self._poll_is_due = False
        if not self._passes.is_called_for(wanted, orders):
            return False
        if wanted.power is not Power.LIT:  # the photodiode must rest before the lamps do
            self.sensors.pace(self.model.reading_intervals())
        self.model.apply(e.PassBegan(orders), self._now)
        self._passes.begin(wanted, orders)
        return True

    def _set_frame_timer(self) -> None:
        """Any timer that fires in time will do, and each one saved is a wake-up saved."""
        due_at = self.model.next_change_at()
        if due_at < min(self._frame_timer.due_at, self._poll_timer.due_at):
            self._frame_timer.set_at(due_at)

    def _publish(self) -> None:
        self._unpublished = False
        self.sensors.pace(self.model.reading_intervals())
        before, after = self._shown, self.view
        if after != before:
            self._shown = after
            self._announce(before, after)
        if (saved := self.model.saved()) != self._saved:
            earlier, self._saved = self._saved, saved
            for on_saved in self.on_saved:
                on_saved(earlier, saved)

    def _announce(self, before: View, after: View) -> None:
        news = before.state is not after.state
        for old, new in zip(before.controllers, after.controllers, strict=True):
            if old.faults or new.faults:
                changes = [(fault, False) for fault in old.faults if fault not in new.faults]
                changes += [(fault, True) for fault in new.faults if fault not in old.faults]
                news |= bool(changes)
                for fault, raised in changes:
                    for on_fault in self.on_fault:
                        on_fault(new.name, fault, raised)
        self._log.follow(before, after)
        for listener in self.on_change + self.on_state if news else self.on_change:
            listener()

    # Its life

    def follow(self, leader: "RunningDisplay") -> None:
        self._leader = leader

    async def until_chosen(self) -> None:
        """Wait until the display knows its first level, unless its bus hangs."""
        with suppress(TimeoutError):
            # Python 3.11's `wait_for` can swallow the cancellation that stops a start.
            async with asyncio.timeout(_LEADER_PATIENCE_S):
                await self._has_chosen.wait()

    async def claim(self) -> None:
        """Raises `ClaimedError` if another process owns one of the chips."""
        await self._passes.on_worker(self._driver.claim)

    async def start(self) -> None:
        """Return after the first try at the hardware, whatever came of it."""
        needed = self.model.needs_found_codes()
        if needed and (codes := await self._passes.on_worker(self._driver.found_codes)):
            self.tell(e.FoundCodes(*codes))
        by_light = self.view.auto or bool(self.config.ambient.night_below_lux)
        await self.sensors.start(self.model.reading_intervals(), by_light=by_light)
        if self._leader:
            await self._leader.until_chosen()
        self._apply(e.Started())
        self._has_chosen.set()
        self._running, first_pass = True, self.next_pass()
        self._on_poll_timer()
        await asyncio.wait([first_pass])

    def reconfigure(self, config: Display) -> None:
        self.config = config
        self.tell(e.Reconfigured(config))
        if self._running:
            self._on_poll_timer()

    async def sleep(self) -> None:
        self.tell(e.Asleep())
        await asyncio.wait([self.next_pass()])

    async def stop(self) -> None:
        """End overdrive, and leave the lamps as they are, unless they go dark for a shutdown."""
        self.tell(e.Stopping())
        settled = self._passes.have_carried_out(self.model.wanted())
        if self._running and (self.view.overdrive_steps or not settled):
            await asyncio.wait([self.next_pass()])

    def close(self) -> None:
        self._running = False
        self._poll_timer.cancel()
        self._frame_timer.cancel()
        self._passes.close()
        self.sensors.close()
        self._log.close()


def state_of(displays: Mapping[str, RunningDisplay], saved: Mapping[str, Saved]) -> State:
    """File what each display has to save under its name and its controllers' names."""
    controllers = {
        name: entry
        for display, each in saved.items()
        for name, entry in zip(displays[display].controller_names, each.controllers, strict=True)
    }
    return State({name: each.display for name, each in saved.items()}, controllers)
