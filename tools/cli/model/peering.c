// SPDX-License-Identifier: GPL-2.0
#include "model/peering.h"

static bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
	return mplb_addr_equal(&a->address, &b->address) && a->port == b->port;
}

bool peering_has_peer(const struct peering *peering, const struct endpoint *peer)
{
	for (size_t i = 0; i < peering->peer_count; i++)
		if (endpoint_equal(&peering->peers[i], peer))
			return true;
	return false;
}

bool peering_has_key(const struct peering *peering, const u8 key[MPLB_KEY_LEN])
{
	for (size_t i = 0; i < peering->key_count; i++)
		if (!memcmp(peering->keys[i], key, MPLB_KEY_LEN))
			return true;
	return false;
}

static bool has_all_peers(const struct peering *peering, const struct peering *other)
{
	for (size_t i = 0; i < other->peer_count; i++)
		if (!peering_has_peer(peering, &other->peers[i]))
			return false;
	return true;
}

u64 peering_differences(const struct peering *a, const struct peering *b)
{
	u64 fields = 0;

	if (!has_all_peers(a, b) || !has_all_peers(b, a))
		fields |= FIELD_PEERS;
	if (!endpoint_equal(&a->listen, &b->listen))
		fields |= FIELD_PEER_LISTEN;
	if (a->key_count != b->key_count ||
	    memcmp(a->keys, b->keys, a->key_count * MPLB_KEY_LEN) != 0)
		fields |= FIELD_PEER_KEYS;
	if (a->has_old_key != b->has_old_key ||
	    (a->has_old_key && memcmp(a->old_key, b->old_key, MPLB_KEY_LEN) != 0))
		fields |= FIELD_OLD_KEY;
	return fields;
}

bool peering_is_empty(const struct peering *peering)
{
	return !peering_differences(peering, &(const struct peering){});
}
