// SPDX-License-Identifier: GPL-2.0
/*
 * The replies to a lookup. The first byte chooses the source and the mode. Each reply follows
 * its length, in a byte, and a length of 0 is an error. This file stands in for the DNS client.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/discovery/lookup.h"
#include "model/validate.h"
#include "support/files.h"

#define MAX_OPEN 8

static struct open_question {
	dns_reply_fn *handle;
	void *context;
} questions[MAX_OPEN];
static size_t asked, answered;

void dns_client_ask(struct dns_client *client, const char *name, enum record_type type,
		    dns_reply_fn *handle, void *context)
{
	if (asked - answered == MAX_OPEN)
		abort();
	questions[asked++ % MAX_OPEN] = (struct open_question){ handle, context };
}

/* The reply has a buffer of its own, so that a read past its end is found. */
static void answer_next(const u8 *data, size_t size)
{
	struct open_question question = questions[answered++ % MAX_OPEN];
	struct dns_reply reply = { .error = "an error" };
	u8 *copy = size ? xmemdup(data, size) : NULL;

	if (copy && !dns_message_parse(copy, size, &reply.message))
		reply.error = NULL;
	question.handle(&reply, question.context);
	dns_message_free(&reply.message);
	free(copy);
}

static void on_answer(struct answer *answer, void *listing)
{
	((struct listing *)listing)->answer = *answer;
}

/* Whatever was said, the module must accept the outcome, and no answer needs a reason. */
static void expect_valid_backends(struct service *service, const struct listing *listing)
{
	unsigned int line;

	service_follow(service, &listing, 1);
	if (service->backend_count != listing->answer.count ||
	    (!listing->answer.count && !*listing->answer.problem) ||
	    validate_distinct_backends(service, &line))
		abort();
	for (size_t i = 0; i < service->backend_count; i++)
		if (validate_backend(service, &service->backends[i]) ||
		    !service->backends[i].weight)
			abort();
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	static const u8 modes[] = { MPLB_MODE_DIRECT, MPLB_MODE_IPIP, MPLB_MODE_NAT };
	const struct mplb_match match = { .protocol = IPPROTO_TCP, .port = 80, .port_last = 80 };
	struct service service = service_defaults("web", &match);
	struct listing listing = {};
	size_t next = 1;

	if (!size)
		return 0;
	service.mode = modes[*data / 2 % ARRAY_SIZE(modes)];
	service_put_source(&service, *data & 1 ? "srv a" : "dns a");
	listing.id = source_id(service.sources);
	if (source_parse(service.sources, &listing.source))
		abort();
	lookup_start(NULL, &service, &listing.source, on_answer, &listing);
	while (answered < asked) {
		size_t length = next < size ? data[next++] : 0;

		length = length < size - next ? length : size - next;
		answer_next(data + next, length);
		next += length;
	}
	expect_valid_backends(&service, &listing);
	answer_free(&listing.answer);
	source_free(&listing.source);
	service_free(&service);
	return 0;
}
