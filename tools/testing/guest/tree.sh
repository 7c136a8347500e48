#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Unpack the programs and libraries of another Debian, and print the folder that holds them.
#
#   tree.sh SUITE                 a release's compiler, and the libraries of the tool
#   tree.sh SUITE COMMAND...      run a command with that folder's /usr in place of this machine's
#   tree.sh arm64|s390x|i386      this machine's release for a guest, and for cross-compiling
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=tools/testing/guest/archive.sh
. "$guest_dir/archive.sh"

BASICS=(bash coreutils dash diffutils findutils grep gzip libc-bin mawk sed tar util-linux xz-utils)
COMPILER=(gcc kmod libc6-dev libdw1 libelf-dev make pahole zstd)
GUEST=(binutils bird2 iproute2 kmod libc6-dev mount openssl procps python3 python3-yaml)

listed() {
	sed -E 's/\s*#.*//; /^$/d' "$@"
}

# No package's script runs, so this does what is missed of them.
fill() {
	local dir=$1 link target
	unpack_with_dependencies "$@"
	for link in bin/awk:mawk bin/cc:gcc sbin/ip{,6}tables{,-save,-restore}:xtables-nft-multi; do
		target=${link#*:} link=$dir/usr/${link%:*}
		[ ! -e "${link%/*}/$target" ] || ln -sf "$target" "$link"
	done
	# The linker would follow these out of the folder.
	find "$dir/usr/lib" -name '*.so' -lname '/*' | while read -r link; do
		ln -sfr "$dir$(readlink "$link")" "$link"
	done
	# Python would compile its library at every start.
	if [ -e "$dir/usr/bin/python3" ]; then
		/usr/bin/python3 -m compileall -qq -s "$dir" -p / "$dir"/usr/lib/python3*
	fi
}

# tree SUITE ARCH PACKAGE...
tree() {
	local sum
	sum=$({ version_of "$1" "$2" libc6 && echo "${@:3}"; } | sha256sum | cut -c1-12)
	provide "tree-$1-$2-$sum" "Fetching Debian's $1 for $2" fill "$@"
}

# Neither "stable" nor its backports make a tree of their own.
codename() {
	local apt
	apt=$(apt_folder "$1" amd64)
	sed -n '/^Codename: /{s///; s/-.*//p; q}' "$apt"/lists/*_InRelease
}

shopt -s inherit_errexit
export LC_ALL=C
mapfile -t packages < <(listed "$top"/{kmod/ring,tools/cli,tools/cli/*}/packages)
case ${1:-} in
'') die "expected a release of Debian, or an architecture" ;;
arm64 | s390x | i386)
	mapfile -t servers < <(listed "$top"/tools/testing/{demo,e2e,e2e/lab}/packages)
	# Only arm64 runs all tests, and so those of the metrics.
	[ "$1" != arm64 ] || servers+=(prometheus)
	tree "$host_suite" "$1" "${BASICS[@]}" "${GUEST[@]}" "${packages[@]}" "${servers[@]}"
	exit
	;;
esac
suite=$(codename "$1")
# Debian 11 has pahole in a package of another name.
[ "$suite" != bullseye ] || COMPILER=("${COMPILER[@]/pahole/dwarves}")
dir=$(tree "$suite" amd64 "${BASICS[@]}" "${COMPILER[@]}" "${packages[@]}")
shift
[ $# != 0 ] || exec echo "$dir"
namespaces=(--mount)
[ "$(id -u)" = 0 ] || namespaces+=(--map-root-user)
# shellcheck disable=SC2016
PATH=/usr/sbin:/usr/bin exec unshare "${namespaces[@]}" \
	sh -c 'mount -n --bind "$0/usr" /usr && exec "$@"' "$dir" "$@"
