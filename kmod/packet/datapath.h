/* SPDX-License-Identifier: GPL-2.0 */
/* A namespace's balancer, with all that its packets need. */
#ifndef MPLB_DATAPATH_H
#define MPLB_DATAPATH_H

#include <linux/ratelimit_types.h>
#include <linux/workqueue.h>

#include "backend_macs.h"
#include "exempt.h"
#include "packet.h"
#include "services/counter.h"

struct mplb_cpu_drops {
	struct mplb_counter by_reason[__MPLB_DROP_COUNT];
};

struct mplb_drops {
	u64 by_reason[__MPLB_DROP_COUNT];
};

/* Two hooks, for both families. The balancer's lock guards them. */
struct mplb_hooks {
	struct nf_hook_ops ops[4];
	bool registered;
};

/**
 * struct mplb_datapath - the packet path of a namespace
 * @balancer: its services
 * @net: the namespace
 * @drops: counts the dropped packets by reason
 * @rejections: limits the answers of 'when-empty reject'
 * @hooks: for services of addresses; see register.c
 * @mark_hooks: for those of firewall marks
 * @exempt_hooks: for stateless NAT, to fill @exempt
 * @exempt: the connections that it remembers
 * @checks: made for the first check that goes through a service; see checks.c
 * @held: packets that wait for a neighbour; see handoff.c
 * @release: sends those packets through the hook again
 * @backend_macs: tells which senders are backends
 */
struct mplb_datapath {
	struct mplb_balancer balancer;
	struct net *net;
	struct mplb_cpu_drops __percpu *drops;
	struct ratelimit_state rejections;
	struct mplb_hooks hooks;
	struct mplb_hooks mark_hooks;
	struct mplb_hooks exempt_hooks;
	struct mplb_exempt_table exempt;
	struct mplb_checks *checks;
	struct sk_buff_head held;
	struct delayed_work release;
	struct mplb_backend_macs backend_macs;
};

int mplb_datapath_init(struct mplb_datapath *datapath, struct net *net);
void mplb_datapath_uninit(struct mplb_datapath *datapath);
void mplb_datapath_changed(struct mplb_datapath *datapath, const struct mplb_table *old_table);
struct mplb_drops mplb_datapath_read_drops(const struct mplb_datapath *datapath);

/* Counts the packet as dropped, and returns NF_DROP. Does not touch the buffer. */
unsigned int mplb_drop(const struct mplb_packet *packet, enum mplb_drop reason);

#endif /* MPLB_DATAPATH_H */
