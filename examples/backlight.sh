#!/bin/sh
# backlight.sh LEVEL: set the brightness, and print what is on the lamps.
set -eu

display="org.ccfld.Backlight1 /org/ccfld/Backlight1/display/main org.ccfld.Backlight1.Display"

busctl --system call $display SetBrightness u "$1"
busctl --system get-property $display ActualBrightness
