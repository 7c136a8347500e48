#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Fetch or build a guest kernel, and print the folder that holds it.
#
#   kernel.sh KERNEL           a stock kernel of platforms.sh, unpacked and not installed
#   kernel.sh small|debug      built from Debian's 6.12 source
#   kernel.sh source           that source
#   kernel.sh busybox [ARCH]   the static one; installing it would replace the host's
#
# A kernel's folder has vmlinuz, build/ (for KDIR) and lib/modules/.
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=tools/testing/guest/archive.sh
. "$guest_dir/archive.sh"

fetch_stock() {
	local dir=$1 release=$2 image=linux-image-$2 headers=linux-headers-$2 parts
	# Newer kernels come in several packages.
	mapfile -t parts < <(depends_on "$suite" "$arch" "$image" '^linux-(base|binary|modules)-[0-9]'
		depends_on "$suite" "$arch" "$headers" -common)
	unpack "$dir" "$suite" "$arch" "$image" "$headers" "${parts[@]}"
	# Kbuild's programs run on this machine.
	unpack "$dir" "$suite" amd64 "$(depends_on "$suite" "$arch" "$headers" linux-kbuild)"
	# The headers expect to be installed under /usr/src.
	sed -i -E "s|([ =])/usr/src/|\\1$dir/usr/src/|g" "$dir/usr/src/$headers/Makefile"
	ln -s "usr/src/$headers" "$dir/build"
	image=boot/vmlinuz-$release
	[ -e "$dir/$image" ] || image=usr/lib/modules/$release/vmlinuz
	ln -s "$image" "$dir/vmlinuz"
	[ -e "$dir/vmlinuz" ] || die "the packages of $release have no image that we know of"
	depmod -b "$dir" "$release"
}

fetch_source() {
	local dir=$1
	mkdir "$dir/package"
	unpack "$dir/package" bookworm amd64 linux-source-6.12
	tar -C "$dir" --strip-components=1 -xf "$dir/package/usr/src/linux-source-6.12.tar.xz"
	rm -r "$dir/package"
}

build() {
	local dir=$1 source=$2 missing
	local make=(make -C "$source" O="$dir/build" -j"$(nproc)")
	shift 2
	"${make[@]}" tinyconfig
	"$source/scripts/kconfig/merge_config.sh" -m -O "$dir/build" "$dir/build/.config" "$@"
	"${make[@]}" olddefconfig
	if missing=$(grep -h '^CONFIG' "$@" | grep -vxFf "$dir/build/.config"); then
		die "the kernel's configuration refused: $missing"
	fi
	"${make[@]}" bzImage modules
	"${make[@]}" INSTALL_MOD_PATH="$dir" modules_install
	ln -s build/arch/x86/boot/bzImage "$dir/vmlinuz"
}

stock() {
	provide "linux-image-$1" "Fetching Linux $1" fetch_stock "$1"
}

latest() {
	local image
	image=$(depends_on "$suite" "$arch" "$package" '^linux-image')
	[ -n "$image" ] || die "Debian's $suite has no $package"
	stock "${image#linux-image-}"
}

oldest() {
	local headers
	headers=$(ask_apt "$suite" "$arch" pkgnames linux-headers-6.1.0- |
		grep -xE '.*\.0-[0-9]+-amd64' | sort -V) || die "Debian's $suite has no Linux 6.1"
	stock "$(sed -n '1s/^linux-headers-//p' <<<"$headers")"
}

source_tree() {
	local version
	version=$(version_of bookworm amd64 linux-source-6.12)
	provide "source-${version//\~/-}" "Fetching the source of Linux $version" fetch_source
}

# built NAME MINUTES FRAGMENT...
built() {
	local name=$1 minutes=$2 source sum
	shift 2
	source=$(source_tree)
	sum=$({ basename "$source"; grep -h CONFIG_ "$@"; } | sha256sum | cut -c1-12)
	provide "$name-$sum" "Building the $name kernel, once: about $minutes minutes on 2 cores" \
		build "$source" "$@"
}

shopt -s inherit_errexit
export LC_ALL=C
unset MAKEFLAGS MAKELEVEL MFLAGS
case ${1:-} in
source) source_tree ;;
busybox) provide "busybox-${2:-amd64}" "Fetching busybox" \
	unpack bookworm "${2:-amd64}" busybox-static ;;
small) built small 8 "$guest_dir/base.config" ;;
debug) built debug 12 "$guest_dir/base.config" "$guest_dir/debug.config" ;;
oldest) describe_kernel "$1" && oldest ;;
*) describe_kernel "${1:-}" && latest ;;
esac
