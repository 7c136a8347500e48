// SPDX-License-Identifier: GPL-2.0
/* Creates and destroys a ring, and computes the hashes that place flows and points on it. */
#include "state.h"

static void load_key(siphash_key_t *key, const u8 bytes[MPLB_KEY_LEN])
{
	__le64 halves[2];

	memcpy(halves, bytes, sizeof(halves));
	key->key[0] = le64_to_cpu(halves[0]);
	key->key[1] = le64_to_cpu(halves[1]);
	memzero_explicit(halves, sizeof(halves));
}

struct mplb_ring *mplb_ring_create(const u8 key[MPLB_KEY_LEN], unsigned int probes,
				   unsigned int points, bool ipv6, int source_bits)
{
	struct mplb_ring_state *state = mplb_pool_zalloc(sizeof(*state));
	struct mplb_ring *ring = mplb_pool_zalloc(sizeof(*ring));

	if (!state || !ring) {
		kvfree(state);
		kvfree(ring);
		return NULL;
	}
	RCU_INIT_POINTER(ring->state, state);
	load_key(&ring->key, key);
	ring->params = (struct mplb_ring_params){ .points = points, .probes = probes };
	ring->ipv6 = ipv6;
	ring->hash_source = source_bits != MPLB_HASH_WHOLE_FLOW;
	if (ring->hash_source)
		ring->source_mask = mplb_addr_mask(ipv6, source_bits);
	return ring;
}

#ifdef __KERNEL__
void mplb_ring_set_lock(struct mplb_ring *ring, struct mutex *lock)
{
	ring->lock = lock;
}
#endif

void mplb_ring_destroy(struct mplb_ring *ring)
{
	struct mplb_ring_state *state;
	unsigned int i;

	might_sleep();
	if (!ring)
		return;
	/* Neither readers nor a writer are left, so no lock is held. */
	state = rcu_access_pointer(ring->state);
	for (i = 0; i < state->count; i++)
		mplb_layer_free(&state->layers[i]);
	kvfree(state);
	memzero_explicit(&ring->key, sizeof(ring->key));
	kvfree(ring);
}

size_t mplb_ring_memory(const struct mplb_ring *ring)
{
	size_t bytes = mplb_pool_footprint(sizeof(*ring));
	const struct mplb_ring_state *state;
	unsigned int i;

	rcu_read_lock();
	state = rcu_dereference(ring->state);
	bytes += mplb_pool_footprint(struct_size(state, layers, state->count));
	for (i = 0; i < state->count; i++)
		bytes += state->layers[i].bytes;
	rcu_read_unlock();
	return bytes;
}

u32 mplb_ring_position(const struct mplb_ring *ring, const struct mplb_member *member,
		       unsigned int point)
{
	const struct {
		union mplb_addr address;
		__be16 port;
		__be16 point;
	} input = { member->address, member->port, htons(point) };

	return siphash(&input, MPLB_IDENTITY_LEN + sizeof(input.point), &ring->key) >> 32;
}

/* SipHash reads bytes as little-endian words, so this gives one hash on all CPUs. */
static __always_inline u32 load_le32(const void *bytes)
{
	__le32 word;

	memcpy(&word, bytes, sizeof(word));
	return le32_to_cpu(word);
}

static noinline u64 hash_source(const struct mplb_ring *ring, const struct mplb_flow *flow)
{
	union mplb_addr prefix = mplb_addr_and(&flow->source, &ring->source_mask);

	if (ring->ipv6)
		return siphash(&prefix, sizeof(prefix), &ring->key);
	return siphash_1u32(load_le32(&prefix.words[3]), &ring->key);
}

u64 mplb_ring_hash(const struct mplb_ring *ring, const struct mplb_flow *flow)
{
	const u8 *ports = (const u8 *)flow + offsetof(struct mplb_flow, source_port);

	if (ring->hash_source)
		return hash_source(ring, flow);
	if (ring->ipv6)
		return siphash(flow, offsetofend(struct mplb_flow, destination_port), &ring->key);
	return siphash_3u32(load_le32(&flow->source.words[3]),
			    load_le32(&flow->destination.words[3]), load_le32(ports), &ring->key);
}
