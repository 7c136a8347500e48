#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# In a debug guest: run a command, unload our modules, and look for leaks.
# If MPLB_COVERAGE names a folder, leave the modules' line counts in it.
set -euo pipefail

LEAKS=/sys/kernel/debug/kmemleak

save_counts() {
	local folder
	folder=$(mktemp -d -p "$MPLB_COVERAGE")
	cd /sys/kernel/debug/gcov
	find . -name '*.gcda' -exec cp --parents --sparse=never -t "$folder" {} +
}

# kmemleak reports only what is 5 seconds old, and was unchanged between two scans.
scan() {
	sleep 6
	echo scan >$LEAKS
	echo scan >$LEAKS
	! grep '' $LEAKS >&2
}

status=0
"$@" || status=$?
for module in mplb_kunit mplb_nat mplb; do
	[ ! -d /sys/module/$module ] || rmmod $module
done
[ -z "${MPLB_COVERAGE:-}" ] || save_counts
scan || exit 1
exit $status
