#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Fetch or build a guest kernel, and print the folder that holds it.
#
#   kernel.sh 6.1|6.12      Debian's stock kernel, unpacked and not installed
#   kernel.sh oldest        the same for the oldest 6.1 that Debian still serves
#   kernel.sh small|debug   built from Debian's 6.12 source
#   kernel.sh source        that source
#   kernel.sh busybox       the static one; installing it would replace the host's
#
# A kernel's folder has vmlinuz, build/ (for KDIR) and lib/modules/.
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"

# apt-cache may take a second to start, so its answers are kept until apt's lists change.
ask_apt() {
	local answer=$cache/apt-$1-$2
	if [ ! -s "$answer" ] || [ /var/lib/apt/lists -nt "$answer" ]; then
		apt-cache "$1" "$2" >"$answer.$$" || true
		mv "$answer.$$" "$answer"
	fi
	cat "$answer"
}

depends_on() {
	ask_apt depends "$1" | awk -v want="$2" '$1 == "Depends:" && $2 ~ want { print $2 }'
}

# unpack DIR PACKAGE...
unpack() {
	local dir=$1 deb
	shift
	(cd "$dir" && apt-get -o APT::Sandbox::User="$(id -un)" download "$@")
	for deb in "$dir"/*.deb; do
		dpkg -x "$deb" "$dir"
		rm "$deb"
	done
}

fetch_stock() {
	local dir=$1 release=$2 headers=linux-headers-$2 common kbuild
	common=$(depends_on "$headers" -common)
	kbuild=$(depends_on "$headers" linux-kbuild)
	unpack "$dir" "linux-image-$release" "$headers" "$common" "$kbuild"
	[ -d "$dir/lib" ] || ln -s usr/lib "$dir/lib"
	[ -d "$dir/lib/modules" ] || ln -s ../usr/lib/modules "$dir/lib/modules"
	# The headers expect to be installed under /usr/src.
	sed -i "s| /usr/src/| $dir/usr/src/|" "$dir/usr/src/$headers/Makefile"
	ln -s "usr/src/$headers" "$dir/build"
	ln -s "boot/vmlinuz-$release" "$dir/vmlinuz"
	depmod -b "$dir" "$release"
}

fetch_source() {
	local dir=$1
	unpack "$dir" linux-source-6.12
	tar -C "$dir" --strip-components=1 -xf "$dir/usr/src/linux-source-6.12.tar.xz"
	rm -r "${dir:?}"/usr/{src,share}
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

# provide NAME TITLE FUNCTION ARGUMENT...: fill a folder once, and print it.
provide() {
	local dir=$cache/$1 title=$2 fill=$3
	shift 3
	exec 9>"$dir.lock"
	flock 9
	if [ ! -e "$dir/.complete" ]; then
		rm -rf "$dir"
		mkdir "$dir"
		with_progress "$title" "$dir.log" "$fill" "$dir" "$@"
		touch "$dir/.complete"
	fi
	echo "$dir"
}

stock() {
	local image
	image=$(depends_on "$1" '^linux-image')
	[ -n "$image" ] || die "apt does not know $1; run 'apt-get update'"
	provide "$image" "Fetching $image" fetch_stock "${image#linux-image-}"
}

oldest() {
	local headers release
	headers=$(ask_apt pkgnames linux-headers-6.1.0- | grep -xE '.*\.0-[0-9]+-amd64' | sort -V) ||
		die "apt knows no headers of Linux 6.1; run 'apt-get update'"
	release=$(sed -n '1s/^linux-headers-//p' <<<"$headers")
	provide "linux-image-$release" "Fetching linux-image-$release" fetch_stock "$release"
}

source_tree() {
	local version
	version=$(ask_apt policy linux-source-6.12 | awk '$1 == "Candidate:" { print $2 }')
	[ -n "$version" ] || die "apt does not know linux-source-6.12; run 'apt-get update'"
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

export LC_ALL=C
unset MAKEFLAGS MAKELEVEL MFLAGS
case ${1:-} in
6.1) stock linux-image-amd64 ;;
6.12) stock linux-image-6.12-amd64 ;;
oldest) oldest ;;
source) source_tree ;;
busybox) provide busybox "Fetching busybox" unpack busybox-static ;;
small) built small 8 "$guest_dir/base.config" ;;
debug) built debug 12 "$guest_dir/base.config" "$guest_dir/debug.config" ;;
*) die "expected 6.1, 6.12, oldest, small, debug, source or busybox" ;;
esac
