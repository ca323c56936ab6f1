# For the bbappend of the board's kernel: require recipes-kernel/linux/ccfld.inc

FILESEXTRAPATHS:prepend := "${THISDIR}/files:"

SRC_URI:append = " file://ccfld.cfg"
