/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's end of the socket that contact/contact.h describes. */
#ifndef MPLB_DAEMON_PEERS_CONTROL_H
#define MPLB_DAEMON_PEERS_CONTROL_H

#include "contact/contact.h"
#include "daemon/loop.h"

#define CONTROL_MAX_CLIENTS 32

struct control;
struct client;

/* control_answer() must follow, at once or within a few seconds. @request lasts until then. */
typedef void control_request_fn(struct client *client, const json_t *request, void *context);

/* Makes up *@contact, and listens there. NULL after fail(). */
struct control *control_new(struct event_base *base, struct contact *contact,
			    control_request_fn *handle, void *context);
/* Takes NULL too. */
void control_free(struct control *control);
/* Takes over @answer. For NULL, the client is told of failure(). */
void control_answer(struct client *client, json_t *answer);

#endif /* MPLB_DAEMON_PEERS_CONTROL_H */
