"""The daemon as a process: its D-Bus objects, the journal, systemd and kernel devices."""
