"""The Linux daemon for Maxim's CCFL backlight controllers."""
