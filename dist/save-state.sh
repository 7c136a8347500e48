#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Keep the backends that an operator drained or marked down, for the next boot.
set -euo pipefail

state=${STATE_DIRECTORY:-/var/lib/mplb}/state
new=$(mktemp "$state.XXXXXX")
trap 'rm -f "$new"' EXIT

# The marks need neither keys nor peers.
"@SBINDIR@/mplb" save --state | sed -E '/^(key|old-key|peer|peer-key|peer-listen) /d' >"$new"
if ! cmp -s "$new" "$state"; then
	sync "$new"
	mv "$new" "$state"
fi
