/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How the tool asks the daemon what only that knows.
 *
 * The daemon listens on an abstract unix socket, which belongs to its network
 * namespace as the module's configuration does, and needs no folder. Anybody can
 * connect to such a socket, so a request starts with a secret. The daemon stores the
 * socket's name and the secret in the module, where only CAP_NET_ADMIN can read them.
 *
 * After the secret comes one JSON object, and then the end of the stream. The answer
 * is one JSON object too, which has "error" if the request failed, and also "again" if
 * it is likely to succeed in a moment.
 */
#ifndef MPLB_CONTACT_CONTACT_H
#define MPLB_CONTACT_CONTACT_H

#include <jansson.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "model/format.h"

#define CONTACT_MAX_REQUEST 1024
/* For a whole exchange, on either side. */
#define CONTACT_TIME_MS 10000

/* The bytes of MPLB_A_CONTACT. */
struct contact {
	u8 name[16];
	u8 secret[16];
};

/* Returns the length of the address. */
socklen_t contact_address(const struct contact *contact, struct sockaddr_un *address);
/* Takes over @request. Returns the answer, or NULL after fail(). */
json_t *contact_ask(const struct config_status *status, json_t *request);

/* Members of an answer. One that is absent or null gives NULL, false or 0. */

static inline const char *text_at(const json_t *object, const char *name)
{
	return json_string_value(json_object_get(object, name));
}

static inline bool true_at(const json_t *object, const char *name)
{
	return json_is_true(json_object_get(object, name));
}

static inline u64 number_at(const json_t *object, const char *name)
{
	return json_integer_value(json_object_get(object, name));
}

/* Of a time in seconds. */
static inline u64 ms_at(const json_t *object, const char *name)
{
	return (u64)(1000 * json_number_value(json_object_get(object, name)));
}

static inline bool text_is(const json_t *object, const char *name, const char *text)
{
	return !strcmp(text_at(object, name) ?: "", text);
}

#endif /* MPLB_CONTACT_CONTACT_H */
