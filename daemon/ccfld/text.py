"""Keep other people's text from acting on a log or a terminal."""

import re

# Python calls these unprintable, though they are part of ordinary writing and act on nothing.
_WRITING = (
    r"([\xa0\u2009\u202f\u3000]"  # the spaces of French and of Japanese
    r"|[\U0001f300-\U0001faff]"  # emoji, of which some are newer than this Python
    r"|(?<=[^\0-\x7f])[\u200c\u200d\U000e0020-\U000e007f])"  # what joins emoji, flags or letters
)


def printable(text: str) -> str:
    """Spell control characters as escapes, so that the result is one inert line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def legible(text: str) -> str:
    """`printable` for a title, which keeps its typographic spaces and its joined emoji."""
    parts = re.split(_WRITING, text)
    return "".join(part if n % 2 else printable(part) for n, part in enumerate(parts))
