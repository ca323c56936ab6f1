"""Lay out the files that make ccfld a system service, on this machine or in an image."""
