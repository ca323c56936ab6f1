"""Keep other people's text from acting on a log or a terminal."""


def printable(text: str) -> str:
    """Spell control characters as escapes, so that the result is one inert line."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
