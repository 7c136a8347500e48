/* SPDX-License-Identifier: GPL-2.0 */
/* All that a namespace's balancer knows, apart from its counters. docs/state.md has the format. */
#ifndef MPLB_STATE_STATE_H
#define MPLB_STATE_STATE_H

#include "netlink/state.h"

#define ORIGIN_SIZE 64

/* Where and when a state was taken. */
struct moment {
	char origin[ORIGIN_SIZE];	/* one boot of one host, and a network namespace */
	u64 uptime;
	u64 wall_time;			/* since 1970; only ever shown */
};

/* Starts out zeroed. */
struct state {
	struct moment taken;
	struct config config;		/* sorted; with its key, marks and status.withdrawn */
	struct service_views *views;	/* in the order of their names; see service_has_views() */
	size_t view_count;
	struct mplb_pin_record *pins;
	size_t pin_count;
};

/* Where conntrack keeps the connections, only 'persist' needs views. */
static inline bool service_has_views(const struct service *service)
{
	return !mplb_mode_uses_conntrack(service->mode) || service->persist;
}

struct moment moment_now(void);
/* Wipes the keys, and leaves @state empty. */
void state_free(struct state *state);
/* Takes over what @views owns. The pointer is valid until the next addition. */
struct service_views *state_add_views(struct state *state, const struct service_views *views);
void state_add_pin(struct state *state, const struct mplb_pin_record *pin);
/* Whether the configuration alone gives each connection the backend that @state does. */
bool state_is_settled(const struct state *state);

/* Replaces all but the pins by the kernel's. A module that cannot tell its views seems settled. */
int state_fetch_services(struct kernel *kernel, struct state *state);
/* Adds the pins of @service, or for NULL of all. Each comes once, in order. */
int state_fetch_pins(struct kernel *kernel, const char *service, struct state *state);
/* Fails if the module that gave @state keeps connections by something that it could not tell. */
int state_check_whole(const struct state *state);

/* Orders by destination, and then by client. */
int flow_compare(const struct mplb_flow *a, const struct mplb_flow *b);

#endif /* MPLB_STATE_STATE_H */
