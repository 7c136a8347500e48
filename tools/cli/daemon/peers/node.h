/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This balancer as a member of its fleet: the protocol of fleet/, and all that ties it
 * to the module and the network. It exists only while there are peer lines, and only
 * the peers' thread touches it.
 */
#ifndef MPLB_DAEMON_PEERS_NODE_H
#define MPLB_DAEMON_PEERS_NODE_H

#include "daemon/checks/source.h"
#include "daemon/peers/connection.h"
#include "daemon/peers/feed.h"
#include "daemon/peers/listener.h"
#include "fleet/fleet.h"

struct node {
	struct event_base *base;
	struct event *turn;		/* leads to node_turn() */
	bool turn_wanted;
	const struct addresses *addresses;
	struct fleet *fleet;
	struct peering peering;
	struct feed feed;
	struct listener listener;
	struct connections connections;

	u64 polled;			/* when the module's state was last read */
	u64 next_poll;
	u64 rested;			/* a change brings no poll before this */
	u64 next_log;
};

/*
 * Sets *@node, unless the module has no peer lines or has not registered @contact. Both
 * functions return 0 or a negative errno, and -ENODEV for those two cases.
 */
int node_new(struct node **node, struct event *turn, const struct contact *contact,
	     const struct addresses *addresses);
/* Does all that is due, and says when to be called again at the latest. */
int node_turn(struct node *node, u64 *due);
/* Takes NULL too. */
void node_free(struct node *node);

/* Setting the timer would cancel a queued call, so that steady input could put it off for ever. */
static inline void node_turn_soon(struct node *node)
{
	node->turn_wanted = true;
	event_active(node->turn, EV_TIMEOUT, 0);
}

#endif /* MPLB_DAEMON_PEERS_NODE_H */
