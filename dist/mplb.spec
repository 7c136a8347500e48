# SPDX-License-Identifier: GPL-2.0
# "make rpm" fills in the version. The scripts use no distribution's macros, so that any
# rpmbuild can read them.
%global debug_package %{nil}
%global _build_id_links none
%global units /usr/lib/systemd/system
%global arguments MPLB_CACHE="$(pwd -P)/out" MPLB_OUT="$(pwd -P)/out" PREFIX=%{_prefix}
# XDP programs would keep the module from being unloaded. In a chroot they are the host's.
%global detach if [ -d /sys/module/mplb ] && [ / -ef /proc/1/root ] && \\\
	command -v mplb >/dev/null; then mplb xdp detach --all || :; fi

Name: mplb
Version: @VERSION@
Release: 1%{?dist}
Summary: Layer-4 load balancer with consistent hashing
License: GPL-2.0-only
Source0: mplb-%{version}.tar.gz
BuildRequires: gcc make scdoc
BuildRequires: c-ares-devel jansson-devel libevent-devel libmnl-devel libsodium-devel
BuildRequires: openssl-devel popt-devel

%description
mplb spreads TCP, UDP and SCTP connections over backends by multi-probe
consistent hashing, directly, through tunnels or with NAT.

%package tools
Summary: Layer-4 load balancer with consistent hashing - tool and daemon
Requires: kmod
Recommends: mplb-dkms >= %{version}

%description tools
The mplb program configures the modules, checks the health of backends and
serves metrics. This package also has its systemd units.

%package dkms
Summary: Layer-4 load balancer with consistent hashing - kernel modules
BuildArch: noarch
Requires: dkms gcc make
Requires(posttrans): dkms
Requires(preun): dkms
Recommends: dwarves mplb-tools >= %{version}

%description dkms
The source of mplb's modules, which DKMS builds for each installed kernel that
has its headers. They need Linux 5.10 or later.

%prep
%setup -q

%build
export %{arguments}
make %{?_smp_mflags} CFLAGS="%{optflags}" LDFLAGS="%{?build_ldflags}" "$MPLB_OUT/mplb"

%install
export %{arguments}
make install-tools install-dkms UNITDIR=%{units} DESTDIR="%{buildroot}"
strip "%{buildroot}%{_prefix}/sbin/mplb"

%post tools
systemctl daemon-reload 2>/dev/null || :
# As in Debian's package. Neither unit does anything until there is a configuration.
[ "$1" != 1 ] || systemctl --quiet enable mplb.service mplb-daemon.service 2>/dev/null || :

%preun tools
if [ "$1" = 0 ]; then
	systemctl --quiet disable mplb.service mplb-daemon.service 2>/dev/null || :
	systemctl stop mplb-daemon.service mplb.service 2>/dev/null || :
	%{detach}
fi

%postun tools
systemctl daemon-reload 2>/dev/null || :
# An upgrade restarts the daemon, but does not apply a file that may be half edited.
[ "$1" = 0 ] || systemctl try-restart mplb-daemon.service 2>/dev/null || :

%posttrans dkms
# The old package has gone by now, and its modules with it.
dkms status -m mplb -v %{version} | grep -q . || dkms add -m mplb -v %{version}
for headers in /lib/modules/*/build/include; do
	[ -d "$headers" ] || continue
	kernel=${headers#/lib/modules/}
	dkms install -m mplb -v %{version} -k "${kernel%%%%/*}" || :
done

%preun dkms
if [ "$1" = 0 ]; then
	%{detach}
fi
dkms remove -m mplb -v %{version} --all || :

%files tools
%license COPYING
%doc README.md docs/*.md
%{_prefix}/sbin/mplb
%{_prefix}/libexec/mplb
%{_prefix}/share/mplb
%{_prefix}/share/man/man[58]/mplb.*
%{_prefix}/share/bash-completion/completions/mplb
%{units}/mplb*
%dir /etc/mplb

%files dkms
%license COPYING
%{_prefix}/src/mplb-%{version}
