"""A state machine as a table. `make reference` draws the manual's diagrams from these tables."""

from enum import Enum
from typing import Generic, TypeVar

S = TypeVar("S", bound=Enum)
E = TypeVar("E", bound=Enum)


class Table(Generic[S, E]):
    """Each row has some states, the events that end them, and the state that follows."""

    def __init__(self, first: S, *rows: tuple[tuple[S, ...], tuple[E, ...], S]) -> None:
        self.first = first
        self.rows = rows
        self._next = {(s, e): to for states, events, to in rows for s in states for e in events}

    def after(self, state: S, event: E) -> S:
        """An event that no row names leaves the state as it is."""
        return self._next.get((state, event), state)
