# shellcheck shell=bash disable=SC2154
# The newest kernel headers in Debian 13 or its backports. Their tools and their compiler do not run
# on Debian 12, so they come in a root of their own. It is only unpacked, which is enough for make.

BUILD_TOOLS=(binutils make dash bash coreutils findutils diffutils grep sed mawk)

build() {
    local package
    switch_to_debian_13 amd64 trixie-backports
    release=$(private_apt apt-cache pkgnames linux-headers- |
        grep -oP '^linux-headers-\K\d.*\d-amd64$' | sort -V | tail -n 1)
    download_all packages -t trixie-backports "linux-headers-$release" "${BUILD_TOOLS[@]}"

    mkdir -p out/usr/{bin,lib,lib64} out/{dev,proc,module}
    ln -s usr/{bin,lib,lib64} out
    for package in packages/*.deb; do
        dpkg-deb --fsys-tarfile "$package" |
            tar -x -C out --keep-directory-symlink --exclude=./usr/share/{doc,locale,man}
    done
    ln -s mawk out/usr/bin/awk
    ln -s "usr/src/linux-headers-$release" out/headers
}
