/* SPDX-License-Identifier: GPL-2.0 */
/* The connections that a balancer remembers: its pins, and conntrack's entries of NAT services. */
#ifndef MPLB_STATE_CONNECTIONS_H
#define MPLB_STATE_CONNECTIONS_H

#include "netlink/kernel.h"
#include "state/clients.h"

struct connection {
	const struct service *service;
	struct mplb_flow flow;	/* with MPLB_PIN_CLIENT, only the source counts: a network */
	union mplb_addr backend;
	u16 backend_port;	/* 0 if it is the service's */
	u8 flags;		/* enum mplb_pin_flags */
	bool tracked;		/* by conntrack, and not by a pin */
	u64 time;		/* since a pin's last renewal, or until an entry expires */
};

/* What is NULL lets all pass. */
struct connection_filter {
	const struct service *service;
	const struct backend *backend;	/* with port 0, on any port */
	const struct mplb_match *client;
};

struct connections {
	struct connection *list;	/* by service and flow; the caller frees it */
	size_t count;
};

/* @config has all running services, sorted. */
int connections_read(struct kernel *kernel, const struct config *config,
		     const struct connection_filter *filter, struct connections *connections);

/* Why a packet goes where it does. */
struct cause {
	const char *word;
	const char *sentence;
};

/* Fails if the module that gave @config has a service whose connections it cannot tell of. */
int connections_check_module(const struct config *config);
/* Returns 1 with the backend that a new connection would get, or 0 if there is none. */
int connection_predict(struct kernel *kernel, const struct service *service,
		       const struct mplb_flow *flow, struct backend *backend);
/* Returns 1 with the backend for a packet from the middle of @flow, or 0 if there is none. */
int connection_find(struct kernel *kernel, const struct service *service,
		    const struct mplb_flow *flow, struct backend *backend,
		    const struct cause **cause);

#endif /* MPLB_STATE_CONNECTIONS_H */
