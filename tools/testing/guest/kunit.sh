#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Run the KUnit suites in a guest, and print `ok NAME` or `not ok NAME` for each test.
#
#   kunit.sh small|debug [SUITE[.TEST]]    either name may hold a *
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"

# Tests are indented once, and their parameters twice. A skipped test is a failure.
read_results() {
	awk '
	function report(name) {
		failed = /^ *not ok/ || /# SKIP/
		printf "%s%s %s\n", failed ? said : "", failed ? "not ok" : "ok", name
		failures += failed
		said = ""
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

"$guest_dir/run.sh" -b kunit -a "kunit.filter_glob=${2:-*}" "${1:-small}" \
	sh -c 'modprobe mplb_kunit && cat /sys/kernel/debug/kunit/*/results' | read_results
