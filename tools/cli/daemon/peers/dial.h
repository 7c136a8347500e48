/* SPDX-License-Identifier: GPL-2.0 */
/* Connects to peers. */
#ifndef MPLB_DAEMON_PEERS_DIAL_H
#define MPLB_DAEMON_PEERS_DIAL_H

#include "model/config.h"

struct node;

/* For struct fleet_ops. It starts with the first peer-key. */
bool dial_peer(void *node, const struct endpoint *peer);
void dial_with_key(struct node *node, const struct endpoint *peer, u8 key_index);

#endif /* MPLB_DAEMON_PEERS_DIAL_H */
