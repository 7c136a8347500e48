#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Prints a header with the size of a kernel's BTF, which kfunc.c needs to write the module's own.
# It reads the first of the files that holds BTF: a kernel's image, compressed or not, or plain BTF.
# If none does, the header defines nothing, and the module is built without XDP.
#
#   btf.sh FILE...
set -eu
export LC_ALL=C

# offsets FILE BYTES: where the file has these bytes, which are given in printf's notation.
offsets() {
	# shellcheck disable=SC2059
	grep -abFo -- "$(printf "$2")" "$1" | cut -d: -f1
}

# words FILE OFFSET BYTES
words() {
	od -An -v -tu4 -j "$2" -N "$3" "$1" 2>/dev/null
}

# Prints the sizes of the types and of the strings, and the offset of the types. An image can hold
# the BTF of built-in programs too, and the kernel's own is the largest.
find_btf() {
	for at in $(offsets "$1" '\237\353\001') $(offsets "$1" '\353\237\001'); do
		words "$1" "$at" 24 | xargs |
			awk -v at="$at" '($2 == 24 && $4 == $5 || $2 == 32 && $4 <= $5) && !$3 {
				print $4, $6, at + $2 }'
	done | sort -n | tail -n 1
}

# A type is three words, and then some more that depend on its kind and on its number of members.
count_types() {
	awk 'BEGIN {
		fixed[1] = fixed[14] = fixed[17] = 1; fixed[3] = 3
		each[6] = each[13] = 2; each[4] = each[5] = each[15] = each[19] = 3
		info = 2
	}
	{
		for (i = 1; i <= NF; i++) {
			if (++word != info)
				continue
			kind = int($i / 16777216) % 128
			info += 3 + fixed[kind] + each[kind] * ($i % 16777216)
			types++
		}
	}
	END { if (info - 2 == word) print types }'
}

# Ends the script if the file has BTF.
try() {
	# shellcheck disable=SC2046
	set -- "$1" $(find_btf "$1")
	[ $# = 4 ] || return 0
	types=$(words "$1" "$4" "$2" | count_types)
	[ -n "$types" ] || return 0
	echo "#define MPLB_KERNEL_BTF_TYPES $types"
	echo "#define MPLB_KERNEL_BTF_STRINGS $3"
	exit
}

# try_packed FILE MAGIC PROGRAM: the program complains of what follows the stream, which is no harm.
try_packed() {
	for start in $(offsets "$1" "$2"); do
		{ tail -c +$((start + 1)) "$1" | "$3" -dc >"$unpacked"; } 2>/dev/null || true
		try "$unpacked"
	done
}

unpacked=$(mktemp)
trap 'rm -f "$unpacked"' EXIT
for file; do
	try_packed "$file" '\3757zXZ' xz
	try_packed "$file" '\050\265\057\375' zstd
	try_packed "$file" '\037\213\010' gzip
	try "$file"
done
echo "mplb: found no image of this kernel with BTF, so the module is built without XDP" >&2
