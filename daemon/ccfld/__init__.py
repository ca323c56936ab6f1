"""The Linux daemon for Maxim's CCFL backlight controllers."""

__version__ = "0.3.0"
