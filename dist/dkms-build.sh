#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Builds the modules for DKMS; dkms.conf says why in two steps.
#
#   dkms-build.sh try TREE HEADERS RUN     fails, and warns, if they do not build for that kernel
#   dkms-build.sh take TREE HEADERS RUN [MAKE'S ARGUMENT...]   puts them into the current folder
#
# TREE is DKMS's folder for this version. DKMS asks many times, so a trial's result holds for the
# run, whose process id RUN is. The next run tries again: a compiler may have come meanwhile.
set -eu
step=$1 tree=$2 headers=$3 run=$4
shift 4

# DKMS has its own words for headers that are missing.
release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"$/\1/p' \
	"$headers/include/generated/utsrelease.h" 2>/dev/null) || release=
trial=$tree/.trial-$release
log=$tree/$release.log

kbuild() {
	folder=$1
	shift
	! grep -qs '^CONFIG_CC_IS_CLANG=y' "$headers/.config" || set -- LLVM=1 "$@"
	make -j"$(nproc)" -C "$headers" M="$folder" "$@" modules
}

was_tried() {
	[ "$(cat "$trial/run" 2>/dev/null)" = "$run" ]
}

try() {
	rm -rf "$trial"
	cp -a "$tree/source/" "$trial"
	echo "mplb: building for Linux $release" >&2
	if ! kbuild "$trial" >"$log" 2>&1; then
		rm -r "$trial"
		mkdir "$trial"
		echo "mplb: WARNING: the module does not build for Linux $release, so this host" \
			"will not balance if it boots that kernel; see $log" >&2
	fi
	echo "$run" >"$trial/run"
}

case $step in
try)
	[ -n "$release" ] && [ ! -d "$tree/$release" ] || exit 0
	was_tried || try
	[ -e "$trial/mplb.ko" ]
	;;
take)
	if was_tried; then
		mv "$trial"/*.ko .
		cat "$log"
		rm -r "$trial" "$log"
	else
		kbuild "$PWD" "$@"
	fi
	;;
esac
