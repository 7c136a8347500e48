// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/summary.h"

/* Each view may have a full set of backends, and more may have marks. */
#define MAX_BACKENDS (4 * MPLB_MAX_SERVICE_BACKENDS)
/* Among the flags of a MESSAGE_SERVICE, this says that the ranges of a list are at its end. */
#define HAS_MORE_PORTS (1U << 6)

void key_fingerprint(const u8 key[MPLB_KEY_LEN], u8 fingerprint[MPLB_KEY_LEN])
{
	static const u8 label[] = "mplb key 1";

	crypto_generichash(fingerprint, MPLB_KEY_LEN, label, sizeof(label) - 1, key, MPLB_KEY_LEN);
}

int weights_compare(const void *a, const void *b)
{
	const struct mplb_weights *x = a, *y = b;

	return memcmp(x->address.bytes, y->address.bytes, sizeof(x->address)) ?: x->port - y->port;
}

const struct mplb_weights *summary_find(const struct summary *summary,
					const struct mplb_weights *identity)
{
	if (!summary->count)
		return NULL;
	return bsearch(identity, summary->weights, summary->count, sizeof(*identity),
		       weights_compare);
}

static u64 digest_view(const struct summary *summary, enum mplb_view view)
{
	__be64 digest[crypto_generichash_BYTES_MIN / sizeof(__be64)];
	struct buffer text = {};

	put_mapping(&text, &summary->mappings[view]);
	for (size_t i = 0; i < summary->count; i++) {
		const struct mplb_weights *weights = &summary->weights[i];

		if (!weights->of[view])
			continue;
		put_endpoint(&text, &(struct endpoint){ weights->address, weights->port });
		put_number(&text, weights->of[view], 2);
	}
	crypto_generichash((u8 *)digest, sizeof(digest), text.bytes, text.end, NULL, 0);
	free(text.bytes);
	return be64toh(digest[0]);
}

void summary_finish(struct summary *summary)
{
	for (int view = 0; view < MPLB_VIEWS; view++)
		summary->digests[view] = digest_view(summary, view);
	for (size_t i = 0; i < summary->count; i++) {
		const struct mplb_weights *weights = &summary->weights[i];

		summary->settled_backends += !!weights->of[MPLB_VIEW_SETTLED];
		summary->weights_flags |= weights->flags;
		summary->has_stamps |= weights->drain_stamp || weights->down_stamp;
	}
}

static bool weights_equal(const struct mplb_weights *a, const struct mplb_weights *b)
{
	return !weights_compare(a, b) && a->mode == b->mode && a->gue_port == b->gue_port &&
	       a->flags == b->flags && a->drain_stamp == b->drain_stamp &&
	       a->down_stamp == b->down_stamp;
}

bool summary_equal(const struct summary *a, const struct summary *b)
{
	if (!mplb_match_same_ports(&a->match, &b->match))
		return false;
	if (a->rank != b->rank || a->grace != b->grace || a->flags != b->flags ||
	    a->count != b->count || memcmp(a->digests, b->digests, sizeof(a->digests)) != 0)
		return false;
	for (size_t i = 0; i < a->count; i++)
		if (!weights_equal(&a->weights[i], &b->weights[i]))
			return false;
	return true;
}

bool summary_forces(const struct summary *summary, u64 digest)
{
	for (size_t i = 0; i < summary->forced_count; i++)
		if (summary->forced[i] == digest)
			return true;
	return false;
}

u64 summary_held(const struct summary *summary, u64 now)
{
	return summary->held + now - summary->time;
}

u32 summary_deadline(const struct summary *summary, const struct mplb_weights *weights, u64 now)
{
	if (!weights->deadline)
		return 0;
	return weights->deadline - MIN(now - summary->time, weights->deadline - 1);
}

void summary_free(void *summary)
{
	if (summary)
		free(((struct summary *)summary)->weights);
	free(summary);
}

static void put_batch(struct buffer *out, const struct summary *summary, size_t first, u64 now)
{
	size_t mark = message_begin(out, summary->match.mark ? MESSAGE_MARK_WEIGHTS :
							       MESSAGE_WEIGHTS);

	for (size_t i = first; i < MIN(first + WIRE_BATCH, summary->count); i++) {
		struct mplb_weights weights = summary->weights[i];

		weights.deadline = summary_deadline(summary, &weights, now);
		put_weights(out, &weights);
	}
	message_end(out, mark);
}

void summary_put(struct buffer *out, const struct summary *summary, u64 now)
{
	size_t mark = message_begin(out, summary->match.mark ? MESSAGE_MARK_SERVICE :
							       MESSAGE_SERVICE);

	put_match(out, &summary->match);
	put_number(out, summary->rank, 8);
	put_number(out, summary->grace, 4);
	put_number(out, MIN(summary_held(summary, now), UINT32_MAX), 4);
	put_number(out, summary->flags | (summary->match.more_count ? HAS_MORE_PORTS : 0), 4);
	for (int view = 0; view < MPLB_VIEWS; view++)
		put_mapping(out, &summary->mappings[view]);
	put_number(out, summary->count, 4);
	put_number(out, summary->forced_count, 1);
	for (size_t i = 0; i < summary->forced_count; i++)
		put_number(out, summary->forced[i], 8);
	if (summary->match.more_count)
		put_more_ports(out, &summary->match);
	message_end(out, mark);
	for (size_t first = 0; first < summary->count; first += WIRE_BATCH)
		put_batch(out, summary, first, now);
}

struct summary *summary_take(struct input *in, bool of_mark, u64 now, size_t *count)
{
	struct summary *summary = xcalloc(1, sizeof(*summary));
	size_t forced;

	summary->time = now;
	summary->match = take_match(in, of_mark);
	summary->rank = take_number(in, 8);
	summary->grace = take_number(in, 4);
	summary->held = take_number(in, 4);
	summary->flags = take_number(in, 4);
	for (int view = 0; view < MPLB_VIEWS; view++)
		summary->mappings[view] = take_mapping(in, summary->match.ipv6);
	*count = take_number(in, 4);
	forced = take_number(in, 1);
	if (summary->grace > MPLB_MAX_TIME_MS || summary->rank > MAX_RANK ||
	    *count > (size_t)MAX_BACKENDS || forced > MAX_FORCED)
		input_refuse(in, "a number of a service is out of range");
	while (!in->error && summary->forced_count < forced)
		summary->forced[summary->forced_count++] = take_number(in, 8);
	if ((summary->flags & HAS_MORE_PORTS) && in->left)
		take_more_ports(in, &summary->match);
	return summary;
}

void summary_take_weights(struct input *in, struct summary *summary, size_t count)
{
	while (in->left) {
		struct mplb_weights weights = take_weights(in);

		if (summary->count == count)
			input_refuse(in, "a service has more backends than it said");
		if (summary->count &&
		    weights_compare(&summary->weights[summary->count - 1], &weights) >= 0)
			input_refuse(in, "backends are out of order");
		if (in->error)
			return;
		summary->weights = array_grow(summary->weights, summary->count, sizeof(weights));
		summary->weights[summary->count++] = weights;
	}
}
