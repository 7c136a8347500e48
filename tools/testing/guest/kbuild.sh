#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Run a guest kernel's make, with the compiler that the kernel was built by.
#
#   kbuild.sh KERNEL ARGUMENT...
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"

unset MAKEFLAGS MAKELEVEL MFLAGS
describe_kernel "${1:-}"
kernel=$("$guest_dir/kernel.sh" "$1")
make=(make -s -C "$kernel/build" -j"$(nproc)" ${cross:+"CROSS_COMPILE=$cross"} "${@:2}")
# Debian 12's compiler is among our packages, on Debian 13 too.
[ "$suite" != bookworm ] || exec "${make[@]}"
exec "$guest_dir/tree.sh" "$suite" "${make[@]}"
