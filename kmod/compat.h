/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The code uses the interfaces of the newest kernels, and this file supplies
 * those that an older one lacks. The build includes it in every source file.
 * probe.sh finds out what the kernel has, and writes compat.gen.h.
 */
#ifndef MPLB_COMPAT_H
#define MPLB_COMPAT_H

#include <linux/compiler_types.h>

#include "compat.gen.h"

#ifndef MPLB_HAVE_GENL_MCAST_FLAGS
#error "This kernel would let any user hear mplb's events. Install its distribution's updates."
#endif

#ifndef __flatten
#define __flatten __attribute__((__flatten__))
#endif

#if !defined(__uninitialized) && __has_attribute(__uninitialized__)
#define __uninitialized __attribute__((__uninitialized__))
#elif !defined(__uninitialized)
#define __uninitialized
#endif

#ifdef MPLB_HAVE_NET_GSO_H
#define MPLB_GSO_HEADER "net/gso.h"
#else
#define MPLB_GSO_HEADER "linux/skbuff.h"
#endif

#ifndef MPLB_HAVE_BTF_SET8_KFUNCS
#define BTF_SET8_KFUNCS 0
#define BTF_KFUNCS_START BTF_SET8_START
#define BTF_KFUNCS_END BTF_SET8_END
#endif

/* Before drivers declared what they can do in XDP, only their operations showed it. */
#ifdef MPLB_HAVE_XDP_FEATURES
#define mplb_takes_redirects(dev) (READ_ONCE((dev)->xdp_features) & NETDEV_XDP_ACT_NDO_XMIT)
#else
#define mplb_takes_redirects(dev) ((dev)->netdev_ops->ndo_xdp_xmit)
#endif

/* The older crc32c() is in a module of its own, and this one is the same function without it. */
#ifdef MPLB_HAVE_CRC32C_LE
#define mplb_crc32c(crc, data, len) __crc32c_le(crc, (const u8 *)(data), len)
#else
#define mplb_crc32c crc32c
#endif

/* Calls @function, which searches the established TCP sockets of one family. */
#ifndef MPLB_HAVE_INET_HASHINFO_ARGUMENT
#define mplb_find_socket(function, space, ...) function(space, __VA_ARGS__, 0)
#elif defined(MPLB_HAVE_TCP_DEATH_ROW_HASHINFO)
#define mplb_find_socket(function, space, ...) ({			\
	struct net *net_ = (space);					\
									\
	function(net_, net_->ipv4.tcp_death_row.hashinfo, __VA_ARGS__, 0); \
})
#else
#define mplb_find_socket(function, space, ...) function(space, &tcp_hashinfo, __VA_ARGS__, 0)
#endif

/* Whether a module can search IPv6's tables without getting a dst depends on the configuration. */
#ifdef MPLB_EXPORTS_FIB6_LOOKUP
#define mplb_fib6_lookup fib6_lookup
#elif defined(MPLB_EXPORTS_IPV6_STUB)
#define mplb_fib6_lookup ipv6_stub->fib6_lookup
#else
#define mplb_fib6_lookup(net, oif, flow, result, flags) \
	((void)(net), (void)(oif), (void)(flow), (void)(result), (void)(flags), -EOPNOTSUPP)
#endif

#ifndef MPLB_HAVE_DST_RT6_INFO
#define dst_rt6_info(entry) container_of(entry, struct rt6_info, dst)
#endif

#ifndef MPLB_HAVE_EXTACK_TRACEPOINT
#define do_trace_netlink_extack(message) ((void)(message))
#endif

#ifndef MPLB_HAVE_GENL_INFO_DUMP
#define genl_info_dump genl_dumpit_info
#endif

/* Before groups had flags of their own, this flag of commands asked for the same capability. */
#ifndef MPLB_HAVE_GENL_MCAST_CAP_NET_ADMIN
#define GENL_MCAST_CAP_NET_ADMIN GENL_UNS_ADMIN_PERM
#endif

#ifndef MPLB_HAVE_KVMALLOC_IN_SLAB_H
#include <linux/mm.h>
#endif

#ifndef MPLB_HAVE_LOCKDEP_IS_HELD
#define lockdep_is_held(lock) ((void)(lock), 1)
#endif

/* A kernel without a custom policy has no fields to ask for. Any distinct bits will do. */
#ifdef MPLB_HAVE_MULTIPATH_HASH_FIELDS
#define mplb_ip4_multipath_hash_fields(net) READ_ONCE((net)->ipv4.sysctl_fib_multipath_hash_fields)
#else
#define mplb_ip4_multipath_hash_fields(net) ((void)(net), 0)
#define ip6_multipath_hash_fields(net) ((void)(net), 0)
enum {
	FIB_MULTIPATH_HASH_FIELD_SRC_IP = 0x01,
	FIB_MULTIPATH_HASH_FIELD_DST_IP = 0x02,
	FIB_MULTIPATH_HASH_FIELD_SRC_PORT = 0x04,
	FIB_MULTIPATH_HASH_FIELD_DST_PORT = 0x08,
	FIB_MULTIPATH_HASH_FIELD_INNER_SRC_IP = 0x10,
	FIB_MULTIPATH_HASH_FIELD_INNER_DST_IP = 0x20,
	FIB_MULTIPATH_HASH_FIELD_INNER_SRC_PORT = 0x40,
	FIB_MULTIPATH_HASH_FIELD_INNER_DST_PORT = 0x80,
	FIB_MULTIPATH_HASH_FIELD_INNER_MASK = 0xf0,
};
#endif

/* Calls @function, which points to nf_ct_iterate_cleanup_net(). */
#ifdef MPLB_HAVE_NF_CT_ITER_DATA
#define mplb_ct_iterate(function, visit, where) ((function)(visit, where))
#else
struct nf_ct_iter_data {
	struct net *net;
	void *data;
};

#define mplb_ct_iterate(function, visit, where) ({			\
	const struct nf_ct_iter_data *where_ = (where);			\
									\
	(function)(where_->net, visit, where_->data, 0, 0);		\
})
#endif

/* The two differ in what they return for a string that does not fit. The policy refuses those. */
#ifndef MPLB_HAVE_NLA_STRSCPY
#define nla_strscpy nla_strlcpy
#endif

#ifndef MPLB_HAVE_RB_FIND
#include <linux/rbtree.h>

static inline struct rb_node *rb_find(const void *key, const struct rb_root *root,
				      int (*compare)(const void *, const struct rb_node *))
{
	struct rb_node *at;
	int order;

	for (at = root->rb_node; at; at = order < 0 ? at->rb_left : at->rb_right) {
		order = compare(key, at);
		if (!order)
			break;
	}
	return at;
}

static inline void rb_add(struct rb_node *leaf, struct rb_root *root,
			  bool (*is_before)(struct rb_node *, const struct rb_node *))
{
	struct rb_node **slot, *above = NULL;

	for (slot = &root->rb_node; *slot;
	     slot = is_before(leaf, above) ? &above->rb_left : &above->rb_right)
		above = *slot;
	rb_link_node(leaf, above, slot);
	rb_insert_color(leaf, root);
}
#endif

#ifndef MPLB_HAVE_SKB_CLEAR_TSTAMP
#define skb_clear_tstamp(skb) ((skb)->tstamp = 0)
#endif

#ifndef MPLB_HAVE_SYSTEM_DFL_WQ
#define system_dfl_wq system_unbound_wq
#endif

#ifndef MPLB_HAVE_SYSTEM_PERCPU_WQ
#define system_percpu_wq system_wq
#endif

/* Where a module cannot name the cgroup that pays in a softirq, nobody pays there. */
#if defined(CONFIG_MEMCG) && !defined(MPLB_EXPORTS_INT_ACTIVE_MEMCG)
#include <linux/sched/mm.h>

#define MPLB_CHARGES_PACKETS 0
#define set_active_memcg mplb_set_task_memcg

static inline struct mem_cgroup *mplb_set_task_memcg(struct mem_cgroup *memcg)
{
	if (in_interrupt())
		return NULL;
	swap(current->active_memcg, memcg);
	return memcg;
}
#else
#define MPLB_CHARGES_PACKETS 1
#endif

#endif /* MPLB_COMPAT_H */
