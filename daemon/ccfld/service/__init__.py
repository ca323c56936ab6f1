"""The daemon as a process: its D-Bus objects, the journal, systemd and kernel devices."""

import ccfld.dbus  # noqa: F401  # It has to come before any import of dbus-next.
