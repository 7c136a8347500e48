/* SPDX-License-Identifier: GPL-2.0 */
/* The link-layer addresses of the backends, for the services that this host is a backend of. */
#ifndef MPLB_BACKEND_MACS_H
#define MPLB_BACKEND_MACS_H

#include <linux/workqueue.h>

struct mplb_service;

/**
 * struct mplb_backend_macs - part of a namespace's datapath, under its balancer's lock
 * @set: what packets search; NULL if this host is no backend in direct mode
 * @work: makes a new set
 * @generation: the balancer's, when a change last started the work
 * @delay: from one run of the work to the next, in jiffies
 * @finished: when the last run ended
 * @rest: how long after that not even a change may start the next
 * @unresolved: how many backends had no known link-layer address in the last run
 */
struct mplb_backend_macs {
	struct mplb_mac_set __rcu *set;
	struct delayed_work work;
	u64 generation;
	unsigned long delay;
	unsigned long finished;
	unsigned long rest;
	u32 unresolved;
};

void mplb_backend_macs_init(struct mplb_backend_macs *macs);
void mplb_backend_macs_uninit(struct mplb_backend_macs *macs);
void mplb_backend_macs_refresh(struct mplb_backend_macs *macs);
bool mplb_backend_macs_contain(const struct mplb_backend_macs *macs,
			       const struct mplb_service *service, const u8 *mac);

#endif /* MPLB_BACKEND_MACS_H */
