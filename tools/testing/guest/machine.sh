# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034,SC2154
# The computer that QEMU provides for each architecture. This is a part of run.sh.

# Starts the command in $qemu, and sets $cpu, $bus, $nic and $console.
choose_machine() {
	bus=pci nic=virtio-net-pci,romfile=
	case $arch in
	amd64 | i386)
		# The older chipset routes interrupts by an ACPI loop, which times out under KASAN.
		qemu=(qemu-system-x86_64 -machine "q35,sata=off,smbus=off,usb=off,i8042=off")
		# Wide vector and string instructions are slow to emulate, so this CPU has none.
		cpu=qemu64,+rdrand,+popcnt,+ssse3,+sse4.1,+sse4.2 console=ttyS0
		;;
	arm64)
		# As in today's servers, it has atomic instructions. It signs no pointers, which is slow.
		qemu=(qemu-system-aarch64 -machine virt)
		cpu=neoverse-n1 console=ttyAMA0
		;;
	s390x)
		qemu=(qemu-system-s390x -machine s390-ccw-virtio)
		cpu=qemu console=ttysclp0 bus=ccw nic=virtio-net-ccw
		;;
	esac
}

has_kvm() {
	[[ $console = ttyS0 && -w /dev/kvm && -z ${MPLB_NO_KVM:-} ]] && grep -qwE 'vmx|svm' /proc/cpuinfo
}

choose_accelerator() {
	local khz
	if [ -n "$icount" ]; then
		qemu+=(-cpu "$cpu" -accel tcg -smp 1 -icount "shift=0,sleep=off")
		# This clock races ahead whenever the guest waits for the host.
		append="sysctl.kernel.hung_task_timeout_secs=0 $append"
	elif has_kvm; then
		qemu+=(-accel kvm -accel tcg -cpu max -smp "$cpus")
	else
		qemu+=(-cpu "$cpu" -accel "tcg,thread=$threads" -smp "$cpus")
		[ "$console" = ttyS0 ] || return 0
		# On a busy host the guest would misjudge its clock, which is the host's.
		khz=$(awk '$1 == "bogomips" { print int($3 * 500); exit }' /proc/cpuinfo)
		append="tsc=reliable tsc_early_khz=$khz no_timer_check $append"
	fi
}
