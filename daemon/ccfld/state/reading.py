"""Read a stored file, whatever has been put in its place. First light imports this."""

import os


def read(name: str, folder: int | None = None, limit: int = 1 << 20) -> bytes:
    """A relative name starts at the descriptor `folder`. Raises OSError or ValueError."""
    # A pipe of that name must not hang us.
    with open(name, "rb", opener=lambda n, f: os.open(n, f | os.O_NONBLOCK, dir_fd=folder)) as file:
        text = file.read(limit + 1) or b""
    if len(text) > limit:
        raise ValueError(f"it is over {limit >> 20} MiB")
    return text
