"""Whether we know a chip's registers, and if we do not, why not and when to probe it again."""

from collections import Counter
from enum import Enum, auto
from math import inf

from ccfld.drivers.identity import WrongDeviceError
from ccfld.drivers.machine import Table
from ccfld.faults import Fault

_QUIET_S = 0.45  # a chip that is silent for less than this, as when cranking, is not reported
_FOREIGN_AFTER_PROBES = 3  # a reset or a glitch can make our own chip fail one
_PROBE_FOREIGN_EVERY_S = 5
_LONGEST_WAIT_S = 3600


class WriteTestError(WrongDeviceError):
    """The device reads like our chip, but does not take a write as ours does."""


class Standing(Enum):
    UNTRIED = auto()
    ADOPTED = auto()  # we know its registers
    LOST = auto()  # we no longer do, so it is probed before anything is written
    ABSENT = auto()  # it does not answer, and every pass gives it one try
    FOREIGN = auto()  # something else answers at its address
    RETURNING = auto()  # it has passed a probe, and its outage ends if it lasts the pass


class News(Enum):
    PASSED_PROBE = auto()
    UPSET = auto()  # a transfer failed, a register differs, or the chip may have lost power
    OUT_OF_TRIES = auto()
    KEEPS_FAILING_PROBES = auto()
    LASTED_THE_PASS = auto()


_S, _N = Standing, News
_UNKNOWN = _S.UNTRIED, _S.LOST, _S.ABSENT, _S.FOREIGN
_OUT = _S.ABSENT, _S.FOREIGN, _S.RETURNING

ADOPTION: Table[Standing, News] = Table(
    _S.UNTRIED,
    ((_S.UNTRIED, _S.LOST), (_N.PASSED_PROBE,), _S.ADOPTED),
    ((_S.ADOPTED,), (_N.UPSET,), _S.LOST),
    (_UNKNOWN, (_N.OUT_OF_TRIES,), _S.ABSENT),
    (_UNKNOWN, (_N.KEEPS_FAILING_PROBES,), _S.FOREIGN),
    ((_S.ABSENT, _S.FOREIGN), (_N.PASSED_PROBE,), _S.RETURNING),
    ((_S.RETURNING,), (_N.UPSET,), _S.ABSENT),
    ((_S.RETURNING,), (_N.LASTED_THE_PASS,), _S.ADOPTED),
)


def growing_wait_s(failures: int) -> float:
    """A write that tests a chip is repeated ever more seldom: after 1 s, 2 s, 4 s and so on."""
    return min(1 << min(failures, 16), _LONGEST_WAIT_S)


class Adoption:
    def __init__(self) -> None:
        self.standing = ADOPTION.first
        self._reason = ""
        self._since = -inf  # a chip that was never there is reported at once
        self._tried_at = self._probe_at = -inf
        self._failed_probes: Counter[type[WrongDeviceError]] = Counter()

    def tell(self, news: News) -> None:
        self.standing = ADOPTION.after(self.standing, news)
        if news is News.PASSED_PROBE:
            self._failed_probes.clear()

    def count_failed_probe(self, error: WrongDeviceError) -> None:
        self._failed_probes[type(error)] += 1

    def give_up(self, error: OSError, now: float, *, was_ours: bool) -> None:
        """The chip has used up its tries in this pass. `was_ours` if it has ever proved to be."""
        if self.standing is Standing.LOST:
            self._since = now
        self._reason, self._tried_at, self._probe_at = str(error), now, now
        refused = isinstance(error.__cause__, WrongDeviceError)
        foreign = refused and self._failed_probes.total() >= _FOREIGN_AFTER_PROBES
        self.tell(News.KEEPS_FAILING_PROBES if foreign else News.OUT_OF_TRIES)
        if foreign and not was_ours:
            # A device that fails the test by writing may yet be our chip, held in reset by a low
            # VCC or by a PDN that is not ours.
            written = self._failed_probes[WriteTestError] - _FOREIGN_AFTER_PROBES
            self._probe_at += growing_wait_s(written) if written >= 0 else _PROBE_FOREIGN_EVERY_S

    def try_again_now(self) -> None:
        self._probe_at = -inf

    def may_try(self, now: float) -> bool:
        return now >= self._probe_at

    @property
    def needs_probe(self) -> bool:
        return self.standing in _UNKNOWN

    @property
    def outage(self) -> str | None:
        return self._reason if self.standing in _OUT else None

    @property
    def fault(self) -> Fault | None:
        # The outage counts up to the last try, since the rest of a pass may take long.
        if self.standing not in _OUT or self._tried_at - self._since < _QUIET_S:
            return None
        return Fault.WRONG_DEVICE if self.standing is Standing.FOREIGN else Fault.UNREACHABLE
