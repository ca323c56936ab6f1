"""Tell from a heading what a column holds, and in which unit."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ccfld.config.files import UNREADABLE
from ccfld.config.values import CELSIUS

Convert = Callable[[float], float]


class Column(NamedTuple):
    headings: str  # a pattern for the heading's words, in lower case and without punctuation
    check: Convert = float  # raises ValueError
    units: Mapping[str, Convert] = {}  # by their spellings
    otherwise: str = "(?!)"  # the pattern to try if no heading fits the first
    named: str | None = None  # the heading, if the user has said which
    choose: str = "keep just one of {}"  # what to do when several headings fit
    symbol: str = "(?!)"  # a pattern for the heading as it is spelt, which settles any doubt
    unless: tuple[str, ...] = ()  # it is not read from a file that has one of these columns

    def places(self, headings: Sequence[str]) -> list[int]:
        """Of the headings that fit."""
        if self.named in headings:  # a colorimeter has both Y and y
            return [n for n, heading in enumerate(headings) if heading == self.named]
        if self.named:
            # A legacy code page loses its accents, so each stands for any one character.
            patterns = [re.escape(h.lower()).replace(UNREADABLE, ".") for h in headings]
            return [n for n, p in enumerate(patterns) if re.fullmatch(p, self.named.lower())]
        best, second = (
            [n for n, heading in enumerate(headings) if re.search(pattern, _words(heading))]
            for pattern in (self.headings, self.otherwise)
        )
        spelt = [n for n, heading in enumerate(headings) if re.search(self.symbol, heading)]
        return [n for n in best if n in spelt] or best or second or spelt

    def unit(self, text: str) -> Convert | None:
        """The one that this heading or suffix names."""
        words = _words(text).split()
        for spellings, convert in self.units.items():
            if any(re.fullmatch(spellings, word) for word in words):
                return convert
        return None


DATE = Column(r"^(date|datum|fecha)\b")
TIME = Column(
    r"^t( m?s| min)?$|^(?!.*\b(integration|exposure|zone)\b)"
    r".*\b(time|timestamps?|datetime|elapsed|seconds?|secs?|zeit|uhrzeit|temps)\b",
    units={
        "s|secs?|seconds?": float,
        "ms|msec|millis|milliseconds?": lambda ms: ms / 1000,
        "us|μs|micros|microseconds?": lambda us: us / 1e6,
        "ns|nanos|nanoseconds?": lambda ns: ns / 1e9,
        "mins?|minutes?": lambda minutes: minutes * 60,
        "h|hours?": lambda hours: hours * 3600,
    },
    otherwise=r"\b(date|datum|zeitstempel|epoch|unix(time)?|uptime|ts|millis(econds)?|micros)\b"
    r"|^(last (changed|updated)|(created|recorded) at)$",
)
TEMPERATURE = Column(
    r"^t (c|f|degc|degf)$|^(?!.*\b(colou?r|cct|dew)\b)"
    r".*\b(temp|temperature?|celsius|fahrenheit)\b",
    CELSIUS.read,
    {
        "c|degc|celsius": float,
        "f|degf|fahrenheit": lambda f: (f - 32) / 1.8,
        "k|kelvin": lambda k: k - 273.15,
    },
)


def _words(heading: str) -> str:
    plain = unicodedata.normalize("NFKC", heading[:200].replace("º", "°"))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower()
    words = re.findall(r"[^\W\d_]+|\d+", plain.replace("%", " percent "))
    return " ".join("percent" if word in ("pct", "perc", "percentage") else word for word in words)
