#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# One suite of "make test-kernels": build for a platform with warnings as errors, and run tests.
#
#   platform.sh KERNEL|debian-N [ARGUMENT...]    those of e2e/run.py; without any it only builds
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/guest/common.sh"

# builds WHAT COMMAND...
builds() {
	if built=$("${@:2}"); then
		echo "ok builds.$1"
	else
		echo "not ok builds.$1"
		exit 1
	fi
}

name=${1:?expected a kernel, or a release such as debian-13}
shift
if [[ $name = debian-* ]]; then
	builds tool "$guest_dir/programs.sh" "$name"
	export MPLB_TOOL_FOLDER=$built
	name=6.12
	[ $# = 0 ] || MPLB=$built/mplb /usr/bin/python3 "$top/tools/testing/ops/test_checks.py"
else
	describe_kernel "$name"
	builds modules "$guest_dir/modules.sh" "$name" strict
	echo "# $(basename "$(dirname "$built")")"
	[ -z "$cross" ] || builds tool "$guest_dir/programs.sh" "$name"
fi
[ $# = 0 ] || exec "$top/tools/testing/e2e/run.py" "$name" "$@"
