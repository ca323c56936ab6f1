# shellcheck shell=bash disable=SC2154
# The host's own Debian release, because Debian 12's package is built for the host's Python.

GUEST_PACKAGES+=(pkexec dkms libelf1 iproute2)
GUEST_MODULES+=(can can-raw vcan)
# Of these desktops the guest gets only the helper that sets a backlight, and its policies.
DESKTOPS=(gnome-settings-daemon powerdevil)
CHECKPATCH=(scripts/checkpatch.pl scripts/spelling.txt scripts/const_structs.checkpatch)

build_root() {
    local kauth
    kauth=$(private_apt apt-cache depends powerdevil | grep -o 'libkf.authcore.*')
    # Qt brings Mesa's drivers along, which nothing here loads.
    TMPDIR=$work mmdebstrap --quiet --mode=unshare --variant=essential \
        --include="${GUEST_PACKAGES[*]} $kauth" --aptopt='Acquire::Retries "3"' \
        --dpkgopt=force-unsafe-io --dpkgopt='path-exclude=/usr/lib/*/dri/*' \
        --dpkgopt='path-exclude=/usr/lib/*/libLLVM*' --dpkgopt='path-exclude=/usr/share/man/*' \
        --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
        "$suite" root.tar sources.list
}

unpack_helpers() {
    mkdir desktops
    (cd desktops && private_apt apt-get download -qq "${DESKTOPS[@]}")
    dpkg-deb --fsys-tarfile desktops/gnome-settings-daemon_*.deb |
        tar -x -C overlay --wildcards '*/gsd-backlight-helper' '*.plugins.power.policy'
    dpkg-deb --fsys-tarfile desktops/powerdevil_*.deb |
        tar -x -C overlay --wildcards '*backlighthelper*'
}

download_headers() {
    # shellcheck disable=SC2046
    private_apt apt-get download -qq "$1" $(dependencies "$1" | grep -v ^linux-image)
}

# DKMS builds in the guest. Without vmlinux it skips BTF, which is slow there.
give_guest_headers() {
    local package
    for package in linux-headers-*.deb linux-kbuild-*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x -C overlay --exclude=vmlinux ./usr
    done
    mkdir -p "overlay/usr/lib/modules/$release"
    ln -sfn "/usr/src/linux-headers-$release" "overlay/usr/lib/modules/$release/build"
}

build() {
    local series
    build_root &
    unpack_helpers
    release=$(amd64_release 6.12)
    fetch_kernel "linux-image-$release-unsigned" "${EXTRA_DRIVERS[@]}" "${CHECKPATCH[@]}"
    mv extra/scripts out/checkpatch
    download_headers "linux-headers-$release"
    give_guest_headers
    # `make check-kernel` also builds against the release's default kernel.
    series=$(series_of "$(dependencies linux-headers-amd64)")
    download_headers "linux-headers-$(amd64_release "$series")"
    unpack_headers
    gather_modules
    cp /bin/busybox out
    wait $!
    build_disk 'tar -x -f root.tar -C root --numeric-owner'
}
