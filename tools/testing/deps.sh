#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Install those Debian packages that the given lists name and this machine lacks.
# The tests run their own servers, so none is started here, now or at the next boot.
set -euo pipefail

POLICY=/usr/sbin/policy-rc.d

installed() {
	dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p' | sort -u
}

# Debian 13 has added a suffix to the names of some libraries.
provided() {
	installed | sed 's/t64$//' | sort -u
}

as_root() {
	if [ "$(id -u)" = 0 ]; then
		"$@"
	else
		sudo "$@"
	fi
}

apt_get() {
	as_root env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 "$@"
}

forbid_starting() {
	[ ! -e $POLICY ] || return 0
	trap 'as_root rm $POLICY' EXIT
	printf '#!/bin/sh\nexit 101\n' | as_root install /dev/stdin $POLICY
}

disable_units_of() {
	local unit
	[ -d /run/systemd/system ] || return 0
	dpkg -L "$@" | sed -nE 's,.*/systemd/system/([^/@]+\.(service|socket|timer))$,\1,p' |
		while read -r unit; do
			as_root systemctl --quiet disable "$unit"
		done
}

export LC_ALL=C
if ! command -v apt-get >/dev/null; then
	echo "This needs Debian 12 or 13. The packages are listed in: $*" >&2
	exit 1
fi
before=$(installed)
mapfile -t missing < <(sed -E 's/\s*#.*//; /^$/d' "$@" | sort -u | comm -23 - <(provided))
# The guests' kernels come from the mirror that apt's lists name.
if [ ${#missing[@]} = 0 ] && [ -n "$(apt-get indextargets 'Origin: Debian')" ]; then
	exit 0
fi
apt_get update
[ ${#missing[@]} != 0 ] || exit 0
echo "Installing ${missing[*]}"
forbid_starting
apt_get install -y --no-install-recommends "${missing[@]}"
mapfile -t new < <(installed | comm -13 <(echo "$before") -)
[ ${#new[@]} = 0 ] || disable_units_of "${new[@]}"
