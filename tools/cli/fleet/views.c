// SPDX-License-Identifier: GPL-2.0
/* Composes a settled and a next view from members' summaries, and gives them to the module. */
#include <stdlib.h>

#include "base/memory.h"
#include "fleet/private.h"

static bool is_same_key(const u8 *a, const u8 *b)
{
	return !memcmp(a, b, MPLB_KEY_LEN);
}

/* The key with this fingerprint, from the file or from the service's own views; or NULL. */
static const u8 *find_key(const struct fleet *fleet, const struct fleet_service *service,
			  const u8 *fingerprint)
{
	u8 ours[MPLB_KEY_LEN];

	for (int view = 0; view < MPLB_VIEWS; view++)
		if (is_same_key(service->own.mappings[view].key, fingerprint))
			return service->mappings[view].key;
	for (size_t i = 0; i < fleet->keys.count; i++) {
		key_fingerprint(fleet->keys.keys[i], ours);
		if (is_same_key(ours, fingerprint))
			return fleet->keys.keys[i];
	}
	return NULL;
}

bool party_has_key(const struct fleet *fleet, const struct party *party, struct view view)
{
	const u8 *fingerprint = view.of->mappings[view.which].key;

	if (!party->member)
		return find_key(fleet, index_find(&fleet->services, &party->summary->match),
				fingerprint);
	for (int which = 0; which < MPLB_VIEWS; which++)
		if (is_same_key(party->summary->mappings[which].key, fingerprint))
			return true;
	for (size_t i = 0; i < party->member->fingerprints.count; i++)
		if (is_same_key(party->member->fingerprints.keys[i], fingerprint))
			return true;
	return false;
}

static void take_mapping_of(const struct fleet *fleet, const struct fleet_service *service,
			    struct draft *draft, enum mplb_view which, struct view source)
{
	struct mplb_mapping *mapping = &draft->state.mappings[which];
	const u8 *key = find_key(fleet, service, source.of->mappings[source.which].key);

	*mapping = source.of->mappings[source.which];
	if (key)
		memcpy(mapping->key, key, sizeof(mapping->key));
	draft->lacks_key |= !key;
}

/* Merges the two sorted lists. Each backend of either gets an entry, even without a weight. */
static void take_weights_of(struct mplb_view_state *state, struct view settled, struct view next)
{
	size_t i = 0, j = 0;

	state->weights = xcalloc(settled.of->count + next.of->count + 1, sizeof(*state->weights));
	while (i < settled.of->count || j < next.of->count) {
		struct mplb_weights *merged = &state->weights[state->count++];
		int order = i == settled.of->count ? 1 : j == next.of->count ? -1 :
			    weights_compare(&settled.of->weights[i], &next.of->weights[j]);
		const struct mplb_weights *known = order < 0 ? &settled.of->weights[i] :
							       &next.of->weights[j];

		merged->address = known->address;
		merged->port = known->port;
		merged->mode = known->mode;
		merged->gue_port = known->gue_port;
		if (order <= 0)
			merged->of[MPLB_VIEW_SETTLED] = settled.of->weights[i++].of[settled.which];
		if (order >= 0)
			merged->of[MPLB_VIEW_NEXT] = next.of->weights[j++].of[next.which];
	}
}

struct draft draft_views(const struct fleet *fleet, const struct fleet_service *service,
			 struct view settled, struct view next)
{
	struct draft draft = { .state.idle = MPLB_NEVER_USED };

	take_mapping_of(fleet, service, &draft, MPLB_VIEW_SETTLED, settled);
	take_mapping_of(fleet, service, &draft, MPLB_VIEW_NEXT, next);
	take_weights_of(&draft.state, settled, next);
	return draft;
}

struct draft draft_unchanged(const struct fleet *fleet, const struct fleet_service *service)
{
	return draft_views(fleet, service, (struct view){ &service->own, MPLB_VIEW_SETTLED },
			   (struct view){ &service->own, MPLB_VIEW_NEXT });
}

void draft_commit(struct fleet *fleet, struct fleet_service *service, struct draft *draft)
{
	if (!draft->lacks_key)
		service_committed(fleet, service,
				  fleet->ops->set_views(fleet->context, service->name,
							&draft->state));
	draft_discard(draft);
}

void draft_discard(struct draft *draft)
{
	free(draft->state.weights);
	explicit_bzero(draft, sizeof(*draft));
}
