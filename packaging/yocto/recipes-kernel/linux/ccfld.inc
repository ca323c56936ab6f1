# For the bbappend of the board's kernel: require recipes-kernel/linux/ccfld.inc
# Only a recipe that inherits kernel-yocto merges the fragment. Any other ignores it silently.

FILESEXTRAPATHS:prepend := "${THISDIR}/files:"

SRC_URI:append = " file://ccfld.cfg"
