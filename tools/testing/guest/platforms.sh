# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# shellcheck disable=SC2034
# The kernels that a guest can run, and what each architecture's tools are called.

KERNELS='5.10|oldest|6.1|6.12|newest|arm64|s390x|i386|small|debug'
# The release of Debian that this machine runs.
host_suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release 2>/dev/null) || true

# Sets $suite and $arch, where the kernel comes from, and $package, which depends on its latest
# image. $cross starts the names of its compiler and binutils. $programs is where mplb is built.
describe_kernel() {
	suite=bookworm arch=amd64 package=linux-image-amd64 cross=
	case $1 in
	5.10) suite=bullseye ;;
	oldest | 6.1 | small | debug) ;;
	6.12) package=linux-image-6.12-amd64 ;;
	newest) suite=stable-backports ;;
	arm64) arch=arm64 package=linux-image-6.12-arm64 cross=aarch64-linux-gnu- ;;
	s390x) arch=s390x package=linux-image-s390x cross=s390x-linux-gnu- ;;
	i386) arch=i386 package=linux-image-686-pae cross=i686-linux-gnu- ;;
	*) die "no kernel is named '$1'; there are ${KERNELS//|/, }" ;;
	esac
	programs=${out:?}${cross:+/$arch}
}
