# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# Paths and helpers that the guest scripts share.

guest_dir=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd -P)
top=$(cd "$guest_dir/../../.." && pwd)
cache=${MPLB_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/mplb}
# Build products of this checkout. Kernels are shared between checkouts.
out=${MPLB_OUT:-$cache/out-$(printf %s "$top" | sha256sum | cut -c1-8)}
PATH=$PATH:/usr/sbin:/sbin
mkdir -p "$cache" "$out"
# The guest sees these folders, but not the links that may lead to them.
cache=$(realpath "$cache")
out=$(realpath "$out")

say() {
	echo "$*" >&2
}

die() {
	say "${0##*/}: $*"
	exit 1
}

# with_progress TITLE LOG COMMAND...: run quietly, with a sign of life.
with_progress() {
	local title=$1 log=$2 start=$SECONDS told=$SECONDS pid
	shift 2
	say "$title"
	"$@" >"$log" 2>&1 &
	pid=$!
	while kill -0 "$pid" 2>/dev/null; do
		sleep 0.2
		if ((SECONDS - told >= 30)); then
			told=$SECONDS
			say "  $((SECONDS - start)) s: $(tail -n 1 "$log" | cut -c1-70)"
		fi
	done
	wait "$pid" && return
	tail -n 40 "$log" >&2
	die "failed; the whole log is $log"
}

# shellcheck source=tools/testing/guest/platforms.sh
. "$guest_dir/platforms.sh"
