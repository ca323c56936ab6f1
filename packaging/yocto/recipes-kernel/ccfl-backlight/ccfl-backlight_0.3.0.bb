# nooelint: oelint.var.mandatoryvar.HOMEPAGE, oelint.var.suggestedvar.BUGTRACKER, oelint.var.bbclassextend
# The project has no public address, and nothing here runs on the build machine.
SUMMARY = "Backlight device for the ccfld daemon"
DESCRIPTION = "An optional kernel module that puts ccfld's displays in /sys/class/backlight, \
               where display managers and DRM panels look for them."
SECTION = "kernel"
CVE_PRODUCT = "ccfld"
# What the source's SPDX tag says. The kernel's symbols require it.
LICENSE = "GPL-2.0-only"
LIC_FILES_CHKSUM = "file://ccfl_backlight.c;endline=1;md5=fcab174c20ea2e2bc0be64b493708266"

# The source is the checkout that this layer is part of.
# nooelint: oelint.vars.fileextrapaths, oelint.vars.outofcontext
FILESEXTRAPATHS:prepend := "${THISDIR}/../../../../kernel:"

# Releases differ in where they unpack, but in each of them subdir=${BP} is the default S.
SRC_URI = "\
    file://Kbuild;subdir=${BP} \
    file://Makefile;subdir=${BP} \
    file://ccfl_backlight.c;subdir=${BP} \
    file://ccfl_backlight.h;subdir=${BP} \
"

inherit module
