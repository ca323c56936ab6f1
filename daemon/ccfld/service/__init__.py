"""The daemon: one loop per display, D-Bus, journal, systemd and saved state."""
