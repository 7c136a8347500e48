/* SPDX-License-Identifier: GPL-2.0 */
/* A TCP connection with another host, from its TLS handshake on. It then carries a link. */
#ifndef MPLB_DAEMON_PEERS_CONNECTION_H
#define MPLB_DAEMON_PEERS_CONNECTION_H

#include <sys/queue.h>

#include "daemon/loop.h"
#include "daemon/peers/tls.h"

struct node;

struct connection {
	struct node *node;
	struct endpoint remote;
	bool dialled;
	bool connecting;		/* TCP's handshake is not complete */
	bool named;			/* it comes from the address of a peer line */
	u8 key_index;			/* which of our keys a dialled one tries */
	struct tls_key key;
	SSL *ssl;
	struct fleet_link *link;	/* NULL until the other side has proved its key */
	int fd;				/* -1 if a dial failed at once */
	struct event *input;
	struct event *output;
	struct event *deadline;
	struct text error;		/* what to report at the deadline */
	TAILQ_ENTRY(connection) entry;
};

TAILQ_HEAD(connection_list, connection);

/* Each list has the oldest first. */
struct connections {
	SSL_CTX *tls;
	struct connection_list accepted;	/* and still in their handshake */
	struct connection_list dialled;		/* likewise */
	struct connection_list linked;
	u64 handshakes_failed;			/* of accepted ones */
	u64 next_log;
};

int connections_init(struct node *node);
/* The fleet must have been freed. */
void connections_uninit(struct node *node);
/* Sends what the protocol has left in the links, as far as the sockets take it. */
void connections_send(struct node *node);
/* Closes the connections whose key is no longer among the node's. */
void connections_check_keys(struct node *node);

/* Takes over @fd, and starts the handshake. */
void connection_accept(struct node *node, int fd, const struct endpoint *remote, bool named);
/*
 * Takes over @fd, on which connect() has been called. If it is -1, the protocol is
 * told of failure() as soon as it can be called again.
 */
void connection_dial(struct node *node, int fd, const struct endpoint *remote, u8 key_index);
/* Tells whoever must know, and frees it. */
void connection_fail(struct connection *connection, const char *why);
/* For struct fleet_ops. */
void connection_hang_up(void *node, void *connection);

#endif /* MPLB_DAEMON_PEERS_CONNECTION_H */
