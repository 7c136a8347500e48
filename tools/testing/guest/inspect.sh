#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# In a debug guest: run a command, unload our modules, and look for leaks.
# If MPLB_COVERAGE names a folder, leave the modules' line counts in it.
set -euo pipefail

LEAKS=/sys/kernel/debug/kmemleak
SYMBOLS=/run/mplb-symbols

save_counts() {
	local folder
	folder=$(mktemp -d -p "$MPLB_COVERAGE")
	cd /sys/kernel/debug/gcov
	find . -name '*.gcda' -exec cp --parents --sparse=never -t "$folder" {} +
}

# The kernel cannot name the functions of modules that it has unloaded.
name_addresses() {
	awk -v symbols=$SYMBOLS '
	/^ +0x[0-9a-f]+$/ {
		name = ""
		while ((getline line <symbols) > 0 && split(line, word) && "0x" word[1] <= $1 "")
			name = word[3]
		close(symbols)
		$0 = $0 " " name
	}
	{ print }
	END { exit NR > 0 }'
}

# kmemleak reports only what is 5 seconds old, and was unchanged between two scans.
scan() {
	sleep 6
	echo scan >$LEAKS
	echo scan >$LEAKS
	name_addresses <$LEAKS >&2
}

status=0
"$@" || status=$?
awk '$2 ~ /[tT]/ && $4 ~ /mplb/' /proc/kallsyms | sort >$SYMBOLS
for module in mplb_kunit mplb_nat mplb; do
	[ ! -d /sys/module/$module ] || rmmod $module
done
[ -z "${MPLB_COVERAGE:-}" ] || save_counts
scan
exit $status
