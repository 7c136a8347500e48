/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The thread that talks to the other balancers, and answers the tool. It has its own
 * sockets to the module, so nothing that a peer does can hold up checks, marks or routes.
 *
 * All functions here are for the daemon's main thread, and none waits for the other's work.
 */
#ifndef MPLB_DAEMON_PEERS_PEERS_H
#define MPLB_DAEMON_PEERS_PEERS_H

#include "contact/contact.h"
#include "daemon/mirror.h"

/* For handshakes, the tool's requests, and two links and a dump of pins for each member. */
#define PEERS_DESCRIPTORS 512

struct peers;

/* Calls @news in the thread of @base when peers_in_step() may answer anew. NULL after fail(). */
struct peers *peers_new(struct event_base *base, void (*news)(void *context), void *context);
/* Takes NULL too. */
void peers_free(struct peers *peers);
/* What the daemon is to register with the module. */
const struct contact *peers_contact(const struct peers *peers);

/* The module has peer lines, and may have changed. Without this call the thread rests. */
void peers_wake(struct peers *peers);
/* Takes over @addresses, from which connections choose their source. */
void peers_set_addresses(struct peers *peers, struct addresses *addresses);
/* Notes which services have had their first pass of checks, for "mplb ready". */
void peers_note_checks(struct peers *peers, const struct mirror *mirror);
/* Whether this balancer has the fleet's views and pins of a service, and so may attract it. */
bool peers_in_step(struct peers *peers, const struct pool *pool);

#endif /* MPLB_DAEMON_PEERS_PEERS_H */
