/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Carries state between the module and the protocol. What returns an int gives 0 or a
 * negative errno, and -ENODEV means that the fleet has ended: the module was unloaded,
 * or has no peer lines any more.
 */
#ifndef MPLB_DAEMON_PEERS_FEED_H
#define MPLB_DAEMON_PEERS_FEED_H

#include "contact/contact.h"
#include "fleet/fleet.h"
#include "netlink/state.h"

struct node;

struct service_name {
	char s[MPLB_MAX_NAME_LEN + 1];
};

struct feed {
	struct kernel *kernel;
	const struct contact *contact;
	bool started;		/* the next two are those of what the protocol was given */
	u32 generation;
	u64 serial;
	/* The services that the protocol has tried to change, and now waits to be given again. */
	struct service_name *touched;
	size_t touched_count;
	bool refused;		/* set when the module refuses such a change */
	u64 next_log;
	struct pin_batch news;
};

int feed_init(struct feed *feed, const struct contact *contact);
void feed_uninit(struct feed *feed);

/* Fills in the status, the peering and the keys of an empty @info. */
int feed_read_info(struct feed *feed, struct config *info);
/* Whether the configuration has changed since feed_services() last succeeded. */
bool feed_is_behind(const struct feed *feed, const struct config *info);
/* Tells the protocol of the services that have changed, come or gone, as of @info. */
int feed_services(struct node *node, const struct config *info);
/* Passes on the pins that packets have made. Returns 1 if it had to leave some in the queue. */
int feed_news(struct node *node);

/* For struct fleet_ops, whose context is the node. */
int feed_set_views(void *node, const char *service, const struct mplb_view_state *state);
int feed_put_foreign(void *node, const char *service, const struct mplb_weights *backends,
		     size_t count);
int feed_set_marks(void *node, const char *service, const struct mplb_weights *backends,
		   size_t count);
void feed_read_backend(void *node, const char *service, const struct endpoint *identity,
		       struct fleet_backend *backend);
int feed_put_pins(void *node, const struct mplb_pin_record *pins, size_t count);
void *feed_start_pin_dump(void *node);
int feed_read_pin_dump(void *node, void *dump, const struct mplb_pin_record **pins, size_t *count);
void feed_end_pin_dump(void *node, void *dump);

#endif /* MPLB_DAEMON_PEERS_FEED_H */
