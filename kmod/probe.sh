#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Prints a header that tells compat.h what the kernel offers. Distributions and stable kernels
# backport features, so the version says little, and each feature is compiled instead.
#
#   probe.sh NAME|all COMPILER FLAG...
set -eu

# compiles HEADER EXPRESSION COMPILER FLAG...
compiles() {
	header=$1 expression=$2
	shift 2
	printf '#include <%s>\n' linux/kernel.h "$header" | {
		cat
		echo "static __maybe_unused void probe(void *pointer) { (void)($expression); }"
	} | "$@" -Wno-error -Werror=implicit-function-declaration -fsyntax-only -x c -
}

wanted=$1
shift
# A broken compiler must not pass for a kernel without features.
compiles linux/types.h pointer "$@"

while read -r name header expression; do
	[ "$wanted" = all ] || [ "$wanted" = "$name" ] || continue
	if compiles "$header" "$expression" "$@" 2>/dev/null; then
		echo "#define MPLB_HAVE_$name"
	fi
done <<'END'
BTF_ID_SET8		linux/btf_ids.h		sizeof(struct btf_id_set8)
BTF_SET8_KFUNCS		linux/btf_ids.h		BTF_SET8_KFUNCS
CRC32C_LE		linux/crc32.h		__crc32c_le(0, pointer, 1)
DST_RT6_INFO		net/ip6_fib.h		dst_rt6_info((struct dst_entry *)pointer)
EXTACK_TRACEPOINT	linux/netlink.h		do_trace_netlink_extack(pointer)
GENL_INFO_DUMP		net/genetlink.h		genl_info_dump(pointer)
GENL_MCAST_CAP_NET_ADMIN net/genetlink.h	GENL_MCAST_CAP_NET_ADMIN
GENL_MCAST_FLAGS	net/genetlink.h		((struct genl_multicast_group *)pointer)->flags
INET_HASHINFO_ARGUMENT	net/inet_hashtables.h	__inet_lookup_established(pointer, pointer, 0, 0, 0, 0, 0, 0)
KVMALLOC_IN_SLAB_H	linux/slab.h		kvzalloc(1, GFP_KERNEL)
LOCKDEP_IS_HELD		linux/mutex.h		lockdep_is_held((struct mutex *)pointer)
MULTIPATH_HASH_FIELDS	net/ip_fib.h		FIB_MULTIPATH_HASH_FIELD_SRC_IP
NET_GSO_H		net/gso.h		pointer
NF_CT_ITER_DATA		net/netfilter/nf_conntrack.h	sizeof(struct nf_ct_iter_data)
NLA_STRSCPY		net/netlink.h		nla_strscpy(pointer, pointer, 1)
RB_FIND			linux/rbtree.h		rb_find(pointer, pointer, pointer)
SKB_CLEAR_TSTAMP	linux/skbuff.h		skb_clear_tstamp(pointer)
SYSTEM_DFL_WQ		linux/workqueue.h	system_dfl_wq
SYSTEM_PERCPU_WQ	linux/workqueue.h	system_percpu_wq
TCP_DEATH_ROW_HASHINFO	net/net_namespace.h	((struct net *)pointer)->ipv4.tcp_death_row.hashinfo
XDP_FEATURES		linux/netdevice.h	((struct net_device *)pointer)->xdp_features
END
