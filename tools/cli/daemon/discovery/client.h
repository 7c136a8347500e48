/* SPDX-License-Identifier: GPL-2.0 */
/* Asks DNS servers from an event loop, and never waits for one. */
#ifndef MPLB_DAEMON_DISCOVERY_CLIENT_H
#define MPLB_DAEMON_DISCOVERY_CLIENT_H

#include "daemon/discovery/message.h"
#include "daemon/loop.h"

#define MAX_RESOLVERS 4

/* Whom to ask. Zeroed, it is the servers of /etc/resolv.conf. */
struct resolvers {
	struct endpoint list[MAX_RESOLVERS];
	size_t count;
};

struct dns_reply {
	const char *error;		/* NULL if a server has answered, if only with no record */
	bool no_such_name;
	struct dns_message message;
};

/* It is called from the loop, and never from within dns_client_ask(). */
typedef void dns_reply_fn(const struct dns_reply *reply, void *context);

struct dns_client *dns_client_new(struct event_base *base, const struct resolvers *servers);
/* Each question that is open first gets an error, after which its asker must ask no more. */
void dns_client_free(struct dns_client *client);
/* @name is absolute: no search list applies, and nor does /etc/hosts. */
void dns_client_ask(struct dns_client *client, const char *name, enum record_type type,
		  dns_reply_fn *handle, void *context);
size_t dns_client_open_questions(const struct dns_client *client);

#endif /* MPLB_DAEMON_DISCOVERY_CLIENT_H */
