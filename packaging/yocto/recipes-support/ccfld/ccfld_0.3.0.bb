# nooelint: oelint.var.mandatoryvar.HOMEPAGE, oelint.var.suggestedvar.BUGTRACKER, oelint.var.bbclassextend
# The project has no public address, and nothing here runs on the build machine.
SUMMARY = "Daemon for DS3881, DS3988 and DS3994 CCFL backlight controllers"
DESCRIPTION = "ccfld dims the cold-cathode backlight of a car or TV head unit, watches its lamps, \
               and offers both on D-Bus. ccflctl controls it, and checks and provisions a board."
SECTION = "base"
CVE_PRODUCT = "ccfld"
LICENSE = "CLOSED"

# The source is the checkout that this layer is part of.
# nooelint: oelint.vars.fileextrapaths, oelint.vars.outofcontext
FILESEXTRAPATHS:prepend := "${THISDIR}/../../../..:"

SRC_URI = "\
    file://README.md;subdir=${BP} \
    file://config;subdir=${BP} \
    file://daemon;subdir=${BP} \
    file://dbus;subdir=${BP} \
    file://pyproject.toml;subdir=${BP} \
    file://systemd;subdir=${BP} \
"

inherit features_check python_hatchling systemd useradd

REQUIRED_DISTRO_FEATURES = "systemd"

SYSTEMD_SERVICE:${PN} = "ccfld.service"

# Made as the image is built, since a read-only one cannot add a user as it boots.
USERADD_PACKAGES = "${PN}"
USERADD_PARAM:${PN} = "--system --user-group --no-create-home --home-dir ${localstatedir}/lib/ccfld --shell ${base_sbindir}/nologin ccfld"

# Not `ccflctl install`, which would need all of its libraries built for the build machine too.
do_install:append() {
    install -D -m 0644 -t ${D}${systemd_system_unitdir} ${S}/systemd/*.service
    install -D -m 0644 -t ${D}${nonarch_base_libdir}/udev/rules.d ${S}/systemd/*.rules
    install -D -m 0644 -t ${D}${nonarch_libdir}/systemd/catalog ${S}/systemd/*.catalog
    install -D -m 0644 ${S}/systemd/ccfld.modules ${D}${nonarch_libdir}/modules-load.d/ccfld.conf
    install -D -m 0644 -t ${D}${datadir}/dbus-1/system.d ${S}/dbus/*.conf
    install -D -m 0644 -t ${D}${datadir}/dbus-1/system-services ${S}/dbus/*.service
    install -D -m 0644 -t ${D}${datadir}/dbus-1/interfaces ${S}/dbus/*.xml ${S}/dbus/qt/*.h
    install -D -m 0644 -t ${D}${datadir}/ccfld/examples ${S}/config/*.toml
    install -d ${D}${sysconfdir}/ccfld
}

FILES:${PN} += "\
    ${datadir}/dbus-1 \
    ${nonarch_libdir}/modules-load.d \
    ${nonarch_libdir}/systemd/catalog \
    ${systemd_system_unitdir} \
"

RDEPENDS:${PN} += "\
    dbus \
    python3-dateutil \
    python3-dbus-next \
    python3-gpiod \
    python3-modules \
    python3-pydantic \
    python3-smbus2 \
    python3-systemd \
"

RRECOMMENDS:${PN} += "kernel-module-i2c-dev"
