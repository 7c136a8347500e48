/* SPDX-License-Identifier: GPL-2.0 */
/* What DNS has said of a source, and what that means for a service's backends. */
#ifndef MPLB_DAEMON_DISCOVERY_ANSWER_H
#define MPLB_DAEMON_DISCOVERY_ANSWER_H

#include "syntax/source.h"

#define MAX_ANSWER_BACKENDS 4096

struct found {
	union mplb_addr address;
	u16 port;		/* as in a backend's identity */
	u16 weight;
	bool backup;
};

/* Zeroed, it is no answer: it adds nobody and removes nobody. */
struct answer {
	struct found *list;	/* in the order of backend_compare(), each once */
	size_t count;
	u8 doubted;		/* the families in which it may lack some, because of an error */
	u32 ttl;		/* the least of its records, in seconds */
	char problem[512];	/* the first thing that was wrong, or "" */
};

void answer_free(struct answer *answer);
/* Sorts the list, and keeps the best of each backend. */
void answer_finish(struct answer *answer);
/* Whether they mean the same for the backends. */
bool answer_equals(const struct answer *a, const struct answer *b);

/* A source of a service, with its last answer. */
struct listing {
	struct origin id;
	struct dns_source source;
	struct answer answer;
};

/*
 * Makes the backends of the sorted @service follow @listings, which must be among its sources
 * and in their order. Sources that are not among them keep the backends that they have.
 */
void service_follow(struct service *service, const struct listing *const *listings, size_t count);

#endif /* MPLB_DAEMON_DISCOVERY_ANSWER_H */
