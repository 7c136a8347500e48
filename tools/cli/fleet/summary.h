/* SPDX-License-Identifier: GPL-2.0 */
/* What a member tells the others about one service. It holds no key. */
#ifndef MPLB_FLEET_SUMMARY_H
#define MPLB_FLEET_SUMMARY_H

#include "fleet/wire.h"

/* A leader may force this many settled views before its followers have taken the first. */
#define MAX_FORCED 4
#define MAX_RANK ((u64)INT64_MAX)

/* These go over the wire, so they never change. */
enum summary_flags {
	SUMMARY_SHARED		= 1 << 0,	/* it has rounds */
	SUMMARY_RIPE		= 1 << 1,
	SUMMARY_DELAYED		= 1 << 2,
	SUMMARY_NOW		= 1 << 3,	/* its current view is to become all views */
	SUMMARY_IDLE		= 1 << 4,	/* it had no connection when it last looked */
	SUMMARY_LACKS_KEY	= 1 << 5,	/* so it cannot follow */
};

struct summary {
	struct mplb_match match;	/* first, for struct index */
	u64 rank;
	u32 grace;
	u32 flags;
	/* Each has the fingerprint of its key, in place of the key. */
	struct mplb_mapping mappings[MPLB_VIEWS];
	/* Digests of settled views that give way to this one without a round. */
	u64 forced[MAX_FORCED];
	size_t forced_count;
	struct mplb_weights *weights;	/* in the order of their identities */
	size_t count;
	u32 held;			/* this and the deadlines are as of @time */
	u64 time;

	/* summary_finish() works these out. */
	u64 digests[MPLB_VIEWS];
	u32 settled_backends;
	u8 weights_flags;		/* of all backends together */
	bool has_stamps;
};

void key_fingerprint(const u8 key[MPLB_KEY_LEN], u8 fingerprint[MPLB_KEY_LEN]);
int weights_compare(const void *a, const void *b);
/* The summary's entry for the backend of @identity, or NULL. */
const struct mplb_weights *summary_find(const struct summary *summary,
					const struct mplb_weights *identity);
void summary_finish(struct summary *summary);
/* Whether they say the same, times apart. */
bool summary_equal(const struct summary *a, const struct summary *b);
bool summary_forces(const struct summary *summary, u64 digest);
u64 summary_held(const struct summary *summary, u64 now);
/* The time that is left of a backend's deadline, or 0 if it has none. */
u32 summary_deadline(const struct summary *summary, const struct mplb_weights *weights, u64 now);
/* Takes NULL too. */
void summary_free(void *summary);

/* Writes a MESSAGE_SERVICE, and as many MESSAGE_WEIGHTS as it takes; or those for a mark. */
void summary_put(struct buffer *out, const struct summary *summary, u64 now);
/* Reads a MESSAGE_SERVICE. *@count is how many backends are to follow. */
struct summary *summary_take(struct input *in, bool of_mark, u64 now, size_t *count);
/* Reads a MESSAGE_WEIGHTS, up to @count backends in all. */
void summary_take_weights(struct input *in, struct summary *summary, size_t count);

/* Things that start with a match, in its order. Starts out zeroed. */
struct index {
	void **items;
	size_t count;
};

/* The position of the first item that is not before @match. */
size_t index_seek(const struct index *index, const struct mplb_match *match);
void *index_find(const struct index *index, const struct mplb_match *match);
/*
 * The item of @index that is the same service as @match, which is one of @others; or NULL.
 * That has the same identity, unless only one side has had an edit of its list of ports.
 */
void *index_find_counterpart(const struct index *index, const struct index *others,
			     const struct mplb_match *match);
/* Each returns the item that had this match, or NULL. */
void *index_put(struct index *index, void *item);
void *index_remove(struct index *index, const struct mplb_match *match);
void index_clear(struct index *index, void (*release)(void *item));

#endif /* MPLB_FLEET_SUMMARY_H */
