"""Runs in the guest, as `send_frame.py INTERFACE ID DATA`, with the last two in hexadecimal."""

import socket
import struct
import sys

interface, number, data = sys.argv[1], int(sys.argv[2], 16), bytes.fromhex(sys.argv[3])
with socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as bus:
    bus.bind((interface,))
    bus.send(struct.pack("=IB3x8s", number, len(data), data))
