#!/busybox sh
# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# The guest's first process. Its root stays in memory, and borrows the host's
# programs, or those of $system. run.sh writes /settings, /shares and /command.

trap '/busybox poweroff -f' EXIT
set -e
/busybox mkdir -p /proc /sys /dev /host /job /usr /etc /lib/modules /run /root \
	/tmp /var/tmp /var/log /var/lib
/busybox mount -t proc proc /proc
chmod 755 /
chmod 1777 /tmp /var/tmp
mount -t sysfs sysfs /sys
mount -t debugfs debugfs /sys/kernel/debug
mount -t devtmpfs devtmpfs /dev
mkdir /dev/pts /dev/shm
! grep -q devpts /proc/filesystems || mount -t devpts devpts /dev/pts
! grep -q tracefs /proc/filesystems || mount -t tracefs tracefs /sys/kernel/tracing
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
for module in /drivers/*; do
	[ ! -e "$module" ] || insmod "$module"
done

ninep=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "$ninep,ro,cache=loose" host /host
mount -t 9p -o "$ninep" job /job
# shellcheck source=/dev/null
. /settings
mount --bind "/host${system?}/usr" /usr
ln -s usr/bin usr/sbin usr/lib64 /
ln -s ../run /var/run
# Folders of links, so that the guest can add to them. Those left out would
# bring in the host's modules and its own mplb.
link_entries() {
	find "$1" -mindepth 1 -maxdepth 1 ! -name modules ! -name modprobe.d ! -name mplb \
		-exec sh -c 'ln -s "$@" "$0"' "$2" {} +
}
link_entries /host/etc /etc
link_entries /usr/lib /lib
while read -r tag path; do
	mkdir -p "$path"
	if [ "$tag" = host ]; then
		mount --bind "/host$path" "$path"
	else
		mount -t 9p -o "$ninep" "$tag" "$path"
	fi
done </shares

ln -s "${module_tree:?}" "/lib/modules/$(uname -r)"
ip link set lo up
status=0
if [ -n "${terminal?}" ]; then
	setsid -c /bin/bash /command <>/dev/ttyS1 >&0 2>&0 || status=$?
else
	/bin/bash /command </dev/null >>/job/stdout 2>>/job/stderr || status=$?
fi
echo "$status" >/job/status
