#!/bin/sh
# backlight.sh LEVEL: set the brightness, and print what is on the lamps.
# CCFLD_BUS chooses the bus: system, session or an address.
set -eu

display="org.ccfld.Backlight1 /org/ccfld/Backlight1/display/main org.ccfld.Backlight1.Display"

case "${CCFLD_BUS:-system}" in
    system) bus=--system ;;
    session) bus=--user ;;
    *) bus="--address=$CCFLD_BUS" ;;
esac

busctl "$bus" call $display SetBrightness u "$1"
busctl "$bus" get-property $display ActualBrightness
