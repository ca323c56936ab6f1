"""Leave an idle display's polls to its worker: waking the event loop costs more than a poll."""

from collections.abc import Callable

from ccfld.drivers.messages import Report
from ccfld.hardware.ports import Clock, Worker, slept_since


def poll_until_news(
    worker: Worker,
    clock: Clock,
    period_s: float,
    poll: Callable[[], Report],
    usual: Report,
    on_news: Callable[[Report], None],
) -> None:
    """Go on until a report is not the usual one, the host has slept or the worker gets a job."""
    suspended_s = clock.suspended()

    def job() -> Report | None:
        if slept_since(clock, suspended_s):
            return usual  # a poll would take the chips' loss of power for a fault
        report = poll()
        return None if report == usual else report

    worker.submit(job, lambda report: on_news(report or usual), period_s)
