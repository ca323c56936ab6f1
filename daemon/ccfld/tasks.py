"""Start a task whose failure cannot go unseen."""

import asyncio
from collections.abc import Awaitable
from typing import Any, TypeVar

T = TypeVar("T")

_running: set[asyncio.Future[Any]] = set()  # the event loop itself holds a task only weakly


def report_bug(what: str, error: BaseException) -> None:
    """Hand it to the event loop's exception handler, with which the daemon ends its process."""
    context = {"message": f"{what} failed", "exception": error}
    asyncio.get_running_loop().call_exception_handler(context)


def spawn(job: Awaitable[T]) -> asyncio.Future[T]:
    """Run a job that nobody awaits. An exception from it is a bug."""
    _running.add(task := asyncio.ensure_future(job))
    task.add_done_callback(_on_done)
    return task


def _on_done(task: asyncio.Future[Any]) -> None:
    _running.discard(task)
    if not task.cancelled() and (error := task.exception()):
        report_bug("a task", error)
