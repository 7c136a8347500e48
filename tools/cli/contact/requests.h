/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the daemon can be asked; daemon/peers/answers.c has the other side. Each
 * returns the answer, or NULL after fail(). @config needs only what kernel_info() gives.
 */
#ifndef MPLB_CONTACT_REQUESTS_H
#define MPLB_CONTACT_REQUESTS_H

#include "contact/contact.h"

/* What "mplb peers --json" prints. Without peer lines it needs no daemon. */
json_t *ask_peers(const struct config *config);
/* The answer is empty. */
json_t *ask_forget(const struct config *config, const struct endpoint *member);
/*
 * "checked" has a member for each service whose first pass of checks is over. "fleet" has
 * one for each service that the peers' thread knows: null, or why it is not ready.
 */
json_t *ask_ready(const struct config *config);
/*
 * "peers" is as in ask_peers(), and each one that has answered has a "backend", with the
 * members of struct fleet_backend. There is only "busy" if other questions left no time.
 */
json_t *ask_backend(const struct config *config, const struct service *service,
		    const struct backend *identity);

/* As format_peer(), for an element of "peers". */
struct text format_member(const json_t *peer);

#endif /* MPLB_CONTACT_REQUESTS_H */
