#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Build modules for a guest kernel, outside the checkout, and print their folder.
#
#   modules.sh KERNEL [main]   mplb.ko and mplb_nat.ko; with coverage for debug
#   modules.sh KERNEL kunit    mplb_kunit.ko
#   modules.sh KERNEL strict   the main ones; any warning fails, the linker's too
#   modules.sh KERNEL lint     the main ones, built anew and under sparse; any warning fails
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"

# Kbuild writes beside the sources, so it gets links to them.
link_sources() {
	local name
	find "$dir" -xtype l -delete
	for name in Kbuild VERSION include kmod kunit tools/testing/samples; do
		[ -e "$top/$name" ] || continue
		mkdir -p "$(dirname "$dir/$name")"
		cp -rsn "$top/$name" "$(dirname "$dir/$name")"
	done
}

kbuild() {
	"$guest_dir/kbuild.sh" "$name" M="$dir" "$@" modules >&2
}

# A build takes over a minute of CPU time, so the tests go on to use the objects made here.
# -Werror does not reach modpost, objtool or pahole, so the output is searched too.
strict() {
	local said
	rm -f "$dir"/{*.ko,mplb.o,mplb_nat.o,Module.symvers}
	said=$(kbuild -k "$@" 2>&1) || die "$said"
	! grep -qiE 'warn(ing)?:' <<<"$said" || die "$said"
}

lint() {
	local said
	find "$dir" -name '*.o' -delete
	strict "$@"
	# Sparse exits with 0 after a warning, and has many about the kernel's own headers.
	said=$(kbuild -k C=2 CF=-D__CHECK_ENDIAN__ "$@" 2>&1) || die "$said"
	said=$(grep -F "$dir/" <<<"$said" | grep -E ': (warning|error)') || return 0
	die "$said"
}

name=${1:-}
kernel=$("$guest_dir/kernel.sh" "$name")
kind=${2:-main}
dir=$out/modules/${kernel##*/}/main
[ "$kind" != kunit ] || dir=${dir%/*}/kunit
# DWARF takes long to make. So only three files get it: those whose BTF the XDP program and the
# tracepoints need, and one of the other module, since pahole fails without any.
options=(KCFLAGS='-g0 -Werror')
[[ $name != small && $name != debug ]] || options=(KCFLAGS=-g0)
if [ "$kind" = kunit ]; then
	options+=(CONFIG_DEBUG_INFO_BTF_MODULES=)
else
	options+=(W=1 CFLAGS_kmod/{xdp/balance,packet/datapath,nat/claim}.o=-g)
fi
[ "$name" != debug ] || options+=(MPLB_GCOV=y)

mkdir -p "$dir"
exec 9>"$dir.lock"
flock 9
link_sources
case $kind in
main) kbuild "${options[@]}" ;;
kunit) kbuild "${options[@]}" MPLB_KUNIT=m ;;
strict | lint) "$kind" "${options[@]}" ;;
*) die "expected main, kunit, strict or lint" ;;
esac
echo "$dir"
