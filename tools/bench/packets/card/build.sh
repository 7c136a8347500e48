#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Build the model card for a guest kernel, outside the checkout, and print the module's path.
#
#   build.sh KERNEL        card.ko
#   build.sh KERNEL lint   the same under sparse; any warning fails
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/../../../testing/guest/common.sh"

kbuild() {
	"$guest_dir/kbuild.sh" "$name" M="$dir" CONFIG_DEBUG_INFO_BTF_MODULES= \
		KCFLAGS="-g0 -Werror" W=1 "$@" modules
}

# Sparse exits with 0 after a warning, and has many about the kernel's own headers.
lint() {
	local said
	said=$(kbuild C=2 CF=-D__CHECK_ENDIAN__ 2>&1) || die "$said"
	said=$(grep -F "$dir/" <<<"$said" | grep -E ': (warning|error)') || return 0
	die "$said"
}

name=${1:-}
kernel=$("$guest_dir/kernel.sh" "$name")
dir=$out/modules/${kernel##*/}/card

mkdir -p "$dir"
exec 9>"$dir.lock"
flock 9
# Kbuild writes beside the sources, so it gets links to them.
ln -sf "$top"/tools/bench/packets/card/{Kbuild,card.c} "$dir"
case ${2:-} in
'') kbuild >&2 ;;
lint) lint ;;
*) die "expected lint or nothing after the kernel" ;;
esac
echo "$dir/card.ko"
