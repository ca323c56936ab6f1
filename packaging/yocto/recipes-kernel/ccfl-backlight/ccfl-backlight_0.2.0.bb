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
FILESEXTRAPATHS:prepend := "${THISDIR}/../../../..:"

SRC_URI = "file://kernel"

S = "${WORKDIR}/kernel"

inherit module
