#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Build the tool for another platform, with warnings as errors, and print its folder.
#
#   programs.sh arm64|s390x|i386   with the other programs that the tests run in that guest
#   programs.sh debian-11|debian-12|debian-13
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"

declare -A SUITES=([debian-11]=bullseye [debian-12]=bookworm [debian-13]=trixie)

unset MAKEFLAGS MAKELEVEL MFLAGS
dir=$out/${1:?expected an architecture, or a release such as debian-13}
make=(make -s -j"$(nproc)" -C "$top" OUT="$dir" CFLAGS='-O2 -Werror')
mkdir -p "$dir"
exec 9>"$dir.lock"
flock 9
if [ -n "${SUITES[$1]:-}" ]; then
	# It finds that release's libraries by itself, so that it runs here and in a guest.
	libraries=$("$guest_dir/tree.sh" "${SUITES[$1]}")/usr/lib/x86_64-linux-gnu
	grep -qsF "$libraries" "$dir/mplb" || rm -rf "${dir:?}"/*
	"$guest_dir/tree.sh" "${SUITES[$1]}" "${make[@]}" "$dir"/{mplb,run-checks} \
		LDFLAGS="-Wl,--disable-new-dtags,-rpath,$libraries,-I$libraries/ld-linux-x86-64.so.2" >&2
else
	describe_kernel "$1"
	[ -n "$cross" ] || die "$1 runs this machine's own programs"
	tree=$("$guest_dir/tree.sh" "$arch")
	"${make[@]}" CC="${cross}gcc-12 --sysroot=$tree" guest-programs >&2
fi
echo "$dir"
