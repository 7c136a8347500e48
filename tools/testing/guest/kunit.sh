#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Run the KUnit suites in a guest, and print `ok NAME` or `not ok NAME` for each test.
#
#   kunit.sh small|debug [SUITE[.TEST]...]    either name may hold a *
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"

# Tests are indented once, and their parameters twice. A skipped test is a failure.
# The kernel's log comes first, and gives the times.
read_results() {
	awk -v kernel="$kernel" '
	function report(name) {
		failed = /^ *not ok/ || /# SKIP/
		printf "%s%s %s", failed ? said : "", failed ? "not ok" : "ok", name
		print (name in took) ? sprintf(" # %.1f s on %s", took[name], kernel) : ""
		failures += failed
		said = ""
	}
	/^\[ *[0-9.]+\] / {
		sub(/^\[ */, "")
		if (/\]     # Subtest: /)
			logged = $4
		else if (/\]     (not )?ok [0-9]+ /)
			took[logged "." ($2 == "ok" ? $4 : $5)] = $1 - since
		else
			next
		since = $1 + 0
		next
	}
	/^    # Subtest: / { suite = $3; before = failures; next }
	/^    (not )?ok [0-9]+ / { report(suite "." ($1 == "ok" ? $3 : $4)); tests++; next }
	/^(not )?ok [0-9]+ / { if ((/^not/ || /# SKIP/) && failures == before) report(suite); next }
	!/^ *(ok |KTAP|1\.\.|# module|# Totals)/ { said = said "# " $0 "\n" }
	END {
		if (!tests)
			print "not ok no-test-ran"
		exit failures || !tests
	}'
}

# KUnit takes one pattern, and runs what matches when the module is loaded.
# shellcheck disable=SC2016
RUN_EACH='for pattern; do
	printf %s "$pattern" >/sys/module/kunit/parameters/filter_glob
	modprobe mplb_kunit seed="${MPLB_SEED:-1}"
	dmesg -c
	cat /sys/kernel/debug/kunit/*/results
	rmmod mplb_kunit
done'

kernel=${1:-small}
patterns=("${@:2}")
"$guest_dir/run.sh" -b kunit "$kernel" sh -ec "$RUN_EACH" sh "${patterns[@]:-*}" | read_results
