#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
set -euo pipefail
# shellcheck source=tools/testing/guest/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=tools/testing/guest/machine.sh
. "$guest_dir/machine.sh"

usage() {
	cat >&2 <<-END
	usage: ${0##*/} [OPTION...] KERNEL COMMAND [ARGUMENT...]

	Runs a command as root in a QEMU guest that no network leads out of. The guest
	reads the host's programs, this checkout, the cache and the current folder, and gets
	the variables MPLB*. Fails if the command does, or if the kernel warns. A guest of
	another architecture has Debian's programs for that, in place of the host's.

	  KERNEL      ${KERNELS//|/, }

	  -b KIND     the modules to build for modprobe: main (default), kunit or none
	  -c CPUS     default 2
	  -p          emulate them in parallel, not in turns: finds more races, but is
	              many times slower on a busy host
	  -m MIB      memory; default 2048
	  -i          one CPU, whose clock counts a nanosecond for each instruction
	  -n          two virtio network cards, joined to each other and to nothing else
	  -l SOCKET   one such card, joined to the guest of another architecture that names
	              this path too
	  -t SECONDS  the time limit; default 3600
	  -w FOLDER   a folder that the guest may write to; may be repeated
	  -a WORDS    more for the kernel's command line
	  -s          give the command this terminal, and no time limit
	END
	exit 2
}

KERNEL_COMPLAINTS='BUG[: ]|WARNING:|UBSAN:|Call Trace:|Kernel panic|detected (expedited )?stall'
KERNEL_COMPLAINTS+='|blocked for more than|waiting for .* to become free|suspected memory leak'
KERNEL_COMPLAINTS+='|Out of memory|Dead loop|hw csum failure|recursion limit'

# The kernel's network modules and ours. Indexing all of a stock kernel's takes long.
index_modules() {
	local theirs=$kernel/lib/modules/$release path ours=() summary
	local wanted=("$theirs"/kernel/{arch/*/crypto,crypto,lib,net,fs/overlayfs}
		"$theirs"/kernel/drivers/net/{bonding,ipvlan,vxlan,*.ko*})
	mkdir -p "$module_tree/updates"
	if [ "$kind" != none ]; then
		path=$("$guest_dir/modules.sh" "$name" "$kind")
		ours=("$path"/*.ko)
	fi
	exec 9>"$module_root.lock"
	flock 9
	summary=$(for path in "${ours[@]}"; do modinfo "$path"; done |
		sed -nE '/^(filename|depends|alias|softdep):/p' && echo "${wanted[*]}")
	if [ ! -e "$module_root/summary" ] || [ "$summary" != "$(<"$module_root/summary")" ]; then
		rm -rf "$module_tree"
		mkdir -p "$module_tree/updates"
		cp "$theirs"/modules.{order,builtin,builtin.modinfo} "$module_tree"
		for path in "${wanted[@]}"; do
			[ -e "$path" ] || continue
			mkdir -p "$(dirname "$module_tree${path#"$theirs"}")"
			ln -s "$path" "$module_tree${path#"$theirs"}"
		done
		[ "$kind" = none ] || ln -s "${ours[@]}" "$module_tree/updates"
		depmod -b "$module_root" "$release"
		echo "$summary" >"$module_root/summary"
	fi
	exec 9>&-
}

# What the guest needs before it can read the host's files, in loading order.
copy_drivers() {
	local path count=10 drivers=(9pnet_virtio 9p)
	# The other bus's driver is never a module.
	[ "$bus" != pci ] || drivers=(virtio_pci "${drivers[@]}")
	mkdir "$job/initrd/drivers"
	modprobe -C /dev/null -d "$kernel" -S "$release" -a --show-depends "${drivers[@]}" |
		awk '$1 == "insmod" && !seen[$2]++ { print $2 }' |
		while read -r path; do
			count=$((count + 1))
			xz -dcf "$path" >"$job/initrd/drivers/$count.ko"
		done
}

write_command() {
	local variable
	for variable in "${!MPLB@}"; do
		printf 'export %s=%q\n' "$variable" "${!variable}"
	done
	printf 'export MPLB_KERNEL=%q MPLB_OUT=%q MPLB_CACHE=%q\n' "$name" "$out" "$cache"
	printf 'export PATH=%q HOME=/root LANG=C.UTF-8\n' \
		"${MPLB_TOOL_FOLDER:+$MPLB_TOOL_FOLDER:}$programs:/usr/sbin:/usr/bin"
	if [ -n "$terminal" ] && [ -t 0 ]; then
		printf 'export TERM=%q\n' "${TERM:-vt100}"
		stty size | awk '{ print "stty rows", $1, "cols", $2 }'
	fi
	printf 'cd %q && exec' "$here"
	printf ' %q' "$@"
}

make_initrd() {
	local i system=
	[ -z "$cross" ] || system=$("$guest_dir/tree.sh" "$arch")
	mkdir "$job/initrd"
	cp "$("$guest_dir/kernel.sh" busybox "$arch")/bin/busybox" "$job/initrd"
	install "$guest_dir/init.sh" "$job/initrd/init"
	copy_drivers
	write_command "$@" >"$job/initrd/command"
	printf "module_tree='%s' system='%s' terminal=%s\n" "$module_tree" "$system" "$terminal" \
		>"$job/initrd/settings"
	{
		printf 'host %s\n' "$top" "$cache" "$out" "$here" | grep -vxE 'host /(tmp)?' | sort -u
		for i in "${!writable[@]}"; do
			echo "share$i ${writable[i]}"
		done
	} >"$job/initrd/shares"
	(cd "$job/initrd" && find . | cpio --quiet -o -H newc -R 0:0) >"$job/initrd.cpio"
}

# share TAG FOLDER [OPTIONS]
share() {
	qemu+=(-fsdev "local,id=$1,path=${2//,/,,},security_model=none,multidevs=remap${3:-}"
		-device "virtio-9p-$bus,fsdev=$1,mount_tag=$1")
}

# The driver receives in one way with mergeable buffers and in another without, so each has a card.
add_cards() {
	local card mergeable=(on off)
	for card in 0 1; do
		qemu+=(-netdev "hubport,id=card$card,hubid=0"
			-device "$nic,netdev=card$card,mrg_rxbuf=${mergeable[card]}")
	done
}

# Each end is a socket among the host's files. A card drops what it sends before the other is there.
add_link() {
	local ends=("$link.native" "$link.foreign") mac=01
	[ -z "$cross" ] || ends=("${ends[1]}" "${ends[0]}") mac=02
	qemu+=(-device "$nic,netdev=link,mac=52:54:00:00:01:$mac" -netdev
		"dgram,id=link,local.type=unix,local.path=${ends[0]},remote.type=unix,remote.path=${ends[1]}")
}

# QEMU warns of a hub that leads nowhere, which is just what we want.
qemu_errors() {
	sed -u '/hub 0 is not connected to host network/d' >&2
}

boot() {
	local i
	qemu+=(-nodefaults -display none -nic none -no-reboot -m "$memory")
	# QEMU translates a program anew for each address that it is loaded at.
	append="norandmaps $append"
	choose_accelerator
	[ -z "$cards" ] || add_cards
	[ -z "$link" ] || add_link
	share host / ,readonly=on
	share job "$job"
	for i in "${!writable[@]}"; do
		share "share$i" "${writable[i]}"
	done
	qemu+=(-kernel "$kernel/vmlinuz" -initrd "$job/initrd.cpio" -serial "file:$job/console")
	qemu+=(-append "console=$console loglevel=5 panic=-1 oops=panic mitigations=off nokaslr
		cryptomgr.notests $append")
	if [ -n "$terminal" ]; then
		"${qemu[@]}" -chardev stdio,id=terminal,signal=off -serial chardev:terminal
		return
	fi
	touch "$job/stdout" "$job/stderr"
	timeout --foreground -k 10 "$limit" "${qemu[@]}" </dev/null 2> >(qemu_errors) &
	guest=$!
	tail -s 0.1 -c +1 --pid="$guest" -f "$job/stdout" &
	tail -s 0.1 -c +1 --pid="$guest" -f "$job/stderr" >&2 &
	wait "$guest" || say "QEMU failed, or reached the time limit of $limit s"
	guest=
	wait
}

fail() {
	local kept=$out/console-$name-$$.log
	cp "$job/log" "$kept"
	die "$1; the kernel's log is $kept"
}

judge() {
	local log=$job/log
	tr -d '\r' <"$job/console" >"$log"
	if grep -E -m 1 -B 3 -A 90 "$KERNEL_COMPLAINTS" "$log" >&2; then
		fail "the kernel complained"
	fi
	if [ ! -s "$job/status" ]; then
		tail -n 40 "$log" >&2
		fail "the guest ended without a result"
	fi
	exit "$(<"$job/status")"
}

kind=main cpus=2 threads=single memory=2048 limit=3600
icount='' cards='' link='' writable=() append='' terminal='' guest=''
while getopts b:c:pm:inl:t:w:a:s option; do
	case $option in
	b) kind=$OPTARG ;;
	c) cpus=$OPTARG ;;
	p) threads=multi ;;
	m) memory=$OPTARG ;;
	i) icount=yes ;;
	n) cards=yes ;;
	l) link=${OPTARG//,/,,} ;;
	t) limit=$OPTARG ;;
	w) writable+=("$(realpath -e "$OPTARG")") ;;
	a) append+=" $OPTARG" ;;
	s) terminal=yes ;;
	*) usage ;;
	esac
done
shift $((OPTIND - 1))
[ $# -ge 2 ] || usage
name=$1
shift
describe_kernel "$name"
choose_machine
[[ -z $terminal || $console = ttyS0 ]] || die "-s needs a second serial port, which only x86 has"

if [ "$name" = debug ]; then
	set -- "$guest_dir/inspect.sh" "$@"
	[ -z "${MPLB_COVERAGE:-}" ] || writable+=("$MPLB_COVERAGE")
fi
here=$(pwd -P)
kernel=$("$guest_dir/kernel.sh" "$name")
release=$(ls "$kernel/lib/modules")
module_root=$out/modules/${kernel##*/}/$kind-installed
module_tree=$module_root/lib/modules/$release
job=$(mktemp -d)
trap '[ -z "$guest" ] || kill "$guest"; rm -rf "$job"' EXIT
index_modules
make_initrd "$@"
boot
judge
