#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Prints a header that tells compat.h what the kernel offers. Distributions and stable kernels
# backport features, so the version says little, and each feature is compiled instead.
#
#   probe.sh COMPILER FLAG...
set -eu

# compiles HEADER EXPRESSION COMPILER FLAG...
compiles() {
	header=$1 expression=$2
	shift 2
	printf '#include <%s>\n%s\n' "$header" \
		"static __maybe_unused void probe(void *pointer) { (void)($expression); }" |
		"$@" -Werror=implicit-function-declaration -fsyntax-only -x c -
}

# A broken compiler must not pass for a kernel without features.
compiles linux/kernel.h pointer "$@"

while read -r name header expression; do
	if compiles "$header" "$expression" "$@" 2>/dev/null; then
		echo "#define MPLB_HAVE_$name"
	fi
done <<'END'
BTF_SET8_KFUNCS		linux/btf_ids.h		BTF_SET8_KFUNCS
DST_RT6_INFO		net/ip6_fib.h		dst_rt6_info((struct dst_entry *)pointer)
GENL_INFO_DUMP		net/genetlink.h		genl_info_dump(pointer)
GENL_MCAST_CAP_NET_ADMIN net/genetlink.h	GENL_MCAST_CAP_NET_ADMIN
NET_GSO_H		net/gso.h		pointer
SYSTEM_DFL_WQ		linux/workqueue.h	system_dfl_wq
SYSTEM_PERCPU_WQ	linux/workqueue.h	system_percpu_wq
XDP_FEATURES		linux/netdevice.h	((struct net_device *)pointer)->xdp_features
END
