/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The devices on which a namespace balances frames in XDP. They are listed by name,
 * since a device may come later than the configuration, and go and come again.
 */
#ifndef MPLB_XDP_DEVICES_H
#define MPLB_XDP_DEVICES_H

#include "packet/datapath.h"

struct mplb_xdp_counts {
	struct mplb_counter sent;
	struct mplb_counter passed[__MPLB_PASS_COUNT];
};

/* One name in the list. A new list shares it with the old one, so that its counts go on. */
struct mplb_xdp_device {
	char name[IFNAMSIZ];
	struct mplb_xdp_counts __percpu *counts;
	struct rcu_head rcu;
};

/* In the order of their names. */
struct mplb_xdp_list {
	u32 count;
	struct mplb_xdp_device *devices[MPLB_MAX_XDP_DEVICES];
};

/**
 * struct mplb_xdp - a namespace's part in XDP
 * @datapath: what its frames are balanced by
 * @list: NULL if it is empty. Changing it takes the balancer's lock and then the RTNL,
 *	and either is enough for reading it.
 * @ports: those that ports.c has made for @list; under the RTNL
 */
struct mplb_xdp {
	struct mplb_datapath *datapath;
	struct mplb_xdp_list *list;
	struct list_head ports;
};

/* What an operator is told about a device. @ifindex is 0 while there is none of that name. */
struct mplb_xdp_report {
	u64 sent;
	u64 passed[__MPLB_PASS_COUNT];
	int ifindex;
	bool attached;
};

void mplb_xdp_init(struct mplb_xdp *xdp, struct mplb_datapath *datapath);

/* The rest is under the balancer's lock. A new list is published or else discarded. */
struct mplb_xdp_list *mplb_xdp_list_create(void);
struct mplb_xdp_device *mplb_xdp_list_find(const struct mplb_xdp_list *list, const char *name);
int mplb_xdp_list_add(struct mplb_xdp_list *list, const struct mplb_xdp *xdp, const char *name);
bool mplb_xdp_list_differs(const struct mplb_xdp_list *list, const struct mplb_xdp *xdp);
void mplb_xdp_list_publish(struct mplb_xdp_list *list, struct mplb_xdp *xdp);
void mplb_xdp_list_discard(struct mplb_xdp_list *list, const struct mplb_xdp *xdp);

void mplb_xdp_device_report(const struct mplb_xdp *xdp, const struct mplb_xdp_device *device,
			    struct mplb_xdp_report *report);

static inline u32 mplb_xdp_list_count(const struct mplb_xdp_list *list)
{
	return list ? list->count : 0;
}

#endif /* MPLB_XDP_DEVICES_H */
