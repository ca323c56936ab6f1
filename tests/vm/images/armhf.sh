# shellcheck shell=bash disable=SC2154
# Debian 13 for 32-bit ARM, with the shell and the chown of a minimal BusyBox.
# The host only unpacks it. A first boot sets its packages up, so no ARM program runs on the host.

GUEST_PACKAGES+=(mawk passwd python3-dbus-next python3-libgpiod python3-pydantic python3-smbus2)
GUEST_PACKAGES+=(python3-dateutil)
# Only unpacked, since setting up all that these depend on would take longer than the rest.
DISPLAY_CLIENTS=(weston libdrm-tests)
GUEST_MODULES+=(panel-simple drm_kms_helper drm_shmem_helper uinput evdev)
MODPOST=(scripts/mod scripts/include include/linux/{license,mod_devicetable,module_symbol}.h)
# As in OpenEmbedded, CONFIG_DESKTOP is off.
BUSYBOX_OPTIONS=(STATIC LFS SHOW_USAGE CHOWN CHGRP CHMOD TRUE ASH SH_IS_ASH ASH_INTERNAL_GLOB
    ASH_ECHO ASH_PRINTF ASH_TEST ASH_CMDCMD ASH_GETOPTS ASH_JOB_CONTROL FEATURE_SH_MATH)

# The headers expect Debian 13's kbuild and gcc, which do not run on Debian 12. The host's do.
prepare_cross_build() {
    # shellcheck disable=SC2046
    private_apt apt-get download -qq "linux-headers-$release" \
        $(dependencies "linux-headers-$release" | grep -e -common)
    unpack_headers
    local wanted
    wanted=$(readlink out/headers/scripts | grep -o 'linux-kbuild[^/]*')
    [ -e "out/sdk/usr/lib/$wanted" ] || ln -s "$kbuild" "out/sdk/usr/lib/$wanted"
    cat >>out/headers/.kernelvariables <<'END'
CC = $(CROSS_COMPILE)gcc
override CONFIG_CC_HAS_MIN_FUNCTION_ALIGNMENT =
END
}

# Debian's modpost takes the size of a pointer from the host, and so misreads ARM's device tables.
build_modpost() (
    cd extra/scripts/mod
    touch Kbuild
    make -s -C "$work/out/headers/" M="$PWD" devicetable-offsets.s
    sed -nE 's/.*"->(\w+) #?([0-9]+) .*/#define \1 \2/p' devicetable-offsets.s >devicetable-offsets.h
    echo '#define KERNEL_ELFCLASS ELFCLASS32' >elfconfig.h
    cc -I../include -o "$work/out/headers/scripts/mod/modpost" \
        {modpost,file2alias,sumversion,symsearch}.c
)

build_minimal_busybox() {
    local option
    private_apt apt-get source -qq --download-only busybox
    mkdir busybox
    tar -x -f busybox_*.orig.tar.bz2 -C busybox --strip-components=1
    make -s -C busybox allnoconfig >/dev/null
    for option in "${BUSYBOX_OPTIONS[@]}"; do
        sed -i "s/^# CONFIG_$option is not set/CONFIG_$option=y/" busybox/.config
    done
    make -s -C busybox CROSS_COMPILE=arm-linux-gnueabihf- oldconfig busybox \
        < <(yes '' || true) &>busybox.log || fail "BusyBox does not build: $(tail busybox.log)"
    install -D -t overlay/usr/local/libexec busybox/busybox
}

write_set_up() {
    install /dev/stdin overlay/set-up <<'END'
#!/bin/bash
set -e
export DEBIAN_FRONTEND=noninteractive PATH=/usr/sbin:/usr/bin
install /dev/stdin /usr/sbin/policy-rc.d <<<$'#!/bin/sh\nexit 101'
touch /var/lib/dpkg/status
ln -s mawk /usr/bin/awk
options=(--force-depends --force-unsafe-io --force-confnew
    --path-exclude=/usr/share/{doc,locale,man}/*)
dpkg "${options[@]}" --install /packages/base-{passwd,files}_*.deb
rm /usr/bin/awk
dpkg "${options[@]}" --install /packages/{mawk,dpkg,libc6}_*.deb
dpkg "${options[@]}" --unpack /packages/*.deb
dpkg --configure --pending
rm -r /packages /set-up /usr/sbin/policy-rc.d /var/log/journal
for program in sh chown chgrp chmod true; do
    ln -sf /usr/local/libexec/busybox "/usr/bin/$program"
done
END
}

first_boot() {
    install -D -t initramfs/bin out/busybox
    cp -r out/boot-modules initramfs/modules
    install /dev/stdin initramfs/init <<'END'
#!/bin/busybox sh
set -e
/bin/busybox --install -s /bin
trap "poweroff -f" EXIT
mkdir -p /dev /disk
mount -t devtmpfs devtmpfs /dev
for module in /modules/*.ko; do insmod "$module" || true; done
until [ -b /dev/vda ]; do sleep 0.1; done
mount -t ext4 /dev/vda /disk
mount --bind /dev /disk/dev
mount -t proc proc /disk/proc
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
chroot /disk /set-up
umount /disk/dev /disk/proc /disk
echo "The packages are set up."
END
    (cd initramfs && find . | cpio --quiet -o -H newc -R 0:0) >initramfs.cpio
    qemu-system-arm -accel tcg -machine virt,highmem=off -m 704 -nodefaults -nic none \
        -display none -no-reboot -serial file:console -kernel out/vmlinuz -initrd initramfs.cpio \
        -append "console=ttyAMA0 quiet panic=-1 cryptomgr.notests norandmaps init_on_alloc=0" \
        -drive file=out/root.img,format=raw,if=virtio,cache=unsafe </dev/null
    grep -q "The packages are set up" console || fail "the first boot failed: $(tail -n 40 console)"
}

build() {
    kbuild=$(dependencies "linux-headers-$(amd64_release 6.12)" | grep ^linux-kbuild)
    private_apt apt-get download -qq "$kbuild"

    switch_to_debian_13 armhf
    release=$(dependencies linux-image-armmp)
    release=${release#linux-image-}
    fetch_kernel "linux-image-$release" "${EXTRA_DRIVERS[@]}" "${MODPOST[@]}"
    prepare_cross_build
    build_modpost
    gather_modules
    build_minimal_busybox
    private_apt apt-get download -qq busybox-static
    dpkg-deb --fsys-tarfile busybox-static_*.deb | tar -x -C out --strip-components=3 ./usr/bin

    download_all overlay/packages '?essential' "${GUEST_PACKAGES[@]}"
    download_all clients "${DISPLAY_CLIENTS[@]}"
    write_set_up
    # shellcheck disable=SC2016
    build_disk 'for package in overlay/packages/*.deb clients/*.deb; do
        dpkg-deb --fsys-tarfile "$package" | tar -x -C root --keep-directory-symlink \
            --skip-old-files --exclude=./usr/share/{doc,locale,man} --exclude="libLLVM*"; done'
    first_boot
    mke2fs -q -t ext4 out/data.img 64M >/dev/null
}
