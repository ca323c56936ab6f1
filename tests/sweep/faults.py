"""What can go wrong with one transfer."""

import errno

SR1 = 0xE0
_BITS = [f"bit-{bit}" for bit in range(8)]
_ALWAYS = ["reset", "nak", "kill", "next-register"]


def faults_for(kind, register):
    if kind == "write":
        return [*_ALWAYS, "late-nak", *_BITS, *(f"address-{bit}" for bit in range(8))]
    # Any other read can be repeated, so one wrong byte stands for all. SR1's latches cannot.
    return [*_ALWAYS, "wrong-read", *(["late-nak", *_BITS] if register == SR1 else [])]


def strays(fault):
    return fault.startswith(("address-", "next-register"))


def inject(run, fault, chip, register):
    """Call this just before the transfer."""
    board = run.board
    match fault.split("-"):
        case ["reset"]:
            board.brown_out(chip)
        case ["nak"] | ["late", "nak"]:  # a late one comes after the transfer has taken effect
            board.fail_transfers(1, errno.EREMOTEIO, chip, landed=fault != "nak")
        case ["kill"]:
            run.sigkill()
        case ["wrong", "read"]:
            board.garble(chip, lambda code: code ^ 0xFF)
        case ["bit", bit]:
            board.garble(chip, lambda code: code ^ 1 << int(bit))
        case ["address", bit]:
            board.misdirect(chip, register ^ 1 << int(bit))
        case ["next", "register"]:
            board.misdirect(chip, (register + 1) & 0xFF)
        case _:
            raise ValueError(f"there is no fault {fault!r}")
