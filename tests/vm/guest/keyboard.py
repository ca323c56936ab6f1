"""Runs in the guest: a keyboard that presses each key code that is written to /run/keys."""

import fcntl
import os
import struct

UI_SET_EVBIT, UI_SET_KEYBIT, UI_DEV_SETUP, UI_DEV_CREATE = (
    0x40045564,
    0x40045565,
    0x405C5503,
    0x5501,
)
EV_SYN, EV_KEY, BUS_VIRTUAL = 0, 1, 6

with open("/dev/uinput", "wb", buffering=0) as keyboard:
    fcntl.ioctl(keyboard, UI_SET_EVBIT, EV_KEY)
    for code in range(1, 256):
        fcntl.ioctl(keyboard, UI_SET_KEYBIT, code)
    fcntl.ioctl(keyboard, UI_DEV_SETUP, struct.pack("4H80sI", BUS_VIRTUAL, 0, 0, 0, b"keys", 0))
    fcntl.ioctl(keyboard, UI_DEV_CREATE)
    os.mkfifo("/run/keys")
    with open("/run/keys", "r+b", buffering=0) as codes:
        for line in codes:
            for event in (
                (EV_KEY, int(line), 1),
                (EV_SYN, 0, 0),
                (EV_KEY, int(line), 0),
                (EV_SYN, 0, 0),
            ):
                keyboard.write(struct.pack("llHHi", 0, 0, *event))
