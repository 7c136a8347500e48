// SPDX-License-Identifier: GPL-2.0
/*
 * The hashes that place flows and points on a ring. Both are SipHash-2-4. Every packet
 * pays for a flow's, so that is unrolled here for the four lengths that it can have,
 * and starts from a state that has the key in it already.
 */
#include "lookup.h"

struct sip {
	u64 v0, v1, v2, v3;
};

static void load_key(siphash_key_t *key, const u8 bytes[MPLB_KEY_LEN])
{
	__le64 halves[2];

	memcpy(halves, bytes, sizeof(halves));
	key->key[0] = le64_to_cpu(halves[0]);
	key->key[1] = le64_to_cpu(halves[1]);
	memzero_explicit(halves, sizeof(halves));
}

void mplb_hash_init(struct mplb_ring *ring, const u8 key[MPLB_KEY_LEN], bool ipv6, int source_bits)
{
	load_key(&ring->key, key);
	ring->keyed[0] = ring->key.key[0] ^ SIPHASH_CONST_0;
	ring->keyed[1] = ring->key.key[1] ^ SIPHASH_CONST_1;
	ring->keyed[2] = ring->key.key[0] ^ SIPHASH_CONST_2;
	ring->keyed[3] = ring->key.key[1] ^ SIPHASH_CONST_3;
	if (source_bits == MPLB_HASH_WHOLE_FLOW) {
		ring->input = ipv6 ? MPLB_INPUT_FLOW6 : MPLB_INPUT_FLOW4;
	} else {
		ring->input = ipv6 ? MPLB_INPUT_SOURCE6 : MPLB_INPUT_SOURCE4;
		ring->source_mask = mplb_addr_mask(ipv6, source_bits);
	}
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

/* SipHash reads bytes as little-endian words, so these give one hash on all CPUs. */
static __always_inline u64 load_le32(const void *bytes)
{
	__le32 word;

	memcpy(&word, bytes, sizeof(word));
	return le32_to_cpu(word);
}

static __always_inline u64 load_le64(const void *bytes)
{
	__le64 word;

	memcpy(&word, bytes, sizeof(word));
	return le64_to_cpu(word);
}

static __always_inline struct sip sip_start(const struct mplb_ring *ring)
{
	/* If the compiler starts on this before it knows the length, it runs out of registers. */
	barrier();
	return (struct sip){ ring->keyed[0], ring->keyed[1], ring->keyed[2], ring->keyed[3] };
}

static __always_inline void sip_two_rounds(struct sip *sip)
{
	SIPHASH_PERMUTATION(sip->v0, sip->v1, sip->v2, sip->v3);
	SIPHASH_PERMUTATION(sip->v0, sip->v1, sip->v2, sip->v3);
}

static __always_inline void sip_add(struct sip *sip, u64 word)
{
	sip->v3 ^= word;
	sip_two_rounds(sip);
	sip->v0 ^= word;
}

static __always_inline void sip_add_address(struct sip *sip, const union mplb_addr *address)
{
	sip_add(sip, load_le64(&address->halves[0]));
	sip_add(sip, load_le64(&address->halves[1]));
}

/* @rest is what the input of @length bytes has after its last whole word. */
static __always_inline u64 sip_end(struct sip *sip, u64 rest, u64 length)
{
	sip_add(sip, length << 56 | rest);
	sip->v2 ^= 0xff;
	sip_two_rounds(sip);
	sip_two_rounds(sip);
	return sip->v0 ^ sip->v1 ^ sip->v2 ^ sip->v3;
}

static __always_inline u64 load_ports(const struct mplb_flow *flow)
{
	return load_le32((const u8 *)flow + offsetof(struct mplb_flow, source_port));
}

static __always_inline u64 hash_flow4(const struct mplb_ring *ring, const struct mplb_flow *flow)
{
	u64 source = load_le32(&flow->source.words[3]);
	struct sip sip = sip_start(ring);

	sip_add(&sip, load_le32(&flow->destination.words[3]) << 32 | source);
	return sip_end(&sip, load_ports(flow), 12);
}

static __always_inline u64 hash_flow6(const struct mplb_ring *ring, const struct mplb_flow *flow)
{
	struct sip sip = sip_start(ring);

	sip_add_address(&sip, &flow->source);
	sip_add_address(&sip, &flow->destination);
	return sip_end(&sip, load_ports(flow), 36);
}

static noinline u64 hash_source(const struct mplb_ring *ring, const struct mplb_flow *flow)
{
	union mplb_addr prefix = mplb_addr_and(&flow->source, &ring->source_mask);
	struct sip sip = sip_start(ring);

	if (ring->input == MPLB_INPUT_SOURCE4)
		return sip_end(&sip, load_le32(&prefix.words[3]), 4);
	sip_add_address(&sip, &prefix);
	return sip_end(&sip, 0, 16);
}

u64 mplb_ring_hash(const struct mplb_ring *ring, const struct mplb_flow *flow)
{
	if (likely(ring->input == MPLB_INPUT_FLOW4))
		return hash_flow4(ring, flow);
	return ring->input == MPLB_INPUT_FLOW6 ? hash_flow6(ring, flow) : hash_source(ring, flow);
}

static noinline struct mplb_member *map_source(struct mplb_ring *ring, const struct mplb_flow *flow,
					       u64 *hash)
{
	*hash = hash_source(ring, flow);
	return mplb_lookup(ring, *hash);
}

struct mplb_member *mplb_ring_map(struct mplb_ring *ring, const struct mplb_flow *flow, u64 *hash)
{
	if (likely(ring->input == MPLB_INPUT_FLOW4))
		*hash = hash_flow4(ring, flow);
	else if (likely(ring->input == MPLB_INPUT_FLOW6))
		*hash = hash_flow6(ring, flow);
	else
		return map_source(ring, flow, hash);
	return mplb_lookup(ring, *hash);
}

static noinline struct mplb_member *map_source_agreed(struct mplb_ring *ring,
						      const struct mplb_flow *flow, u64 *hash)
{
	*hash = hash_source(ring, flow);
	return mplb_ring_lookup_agreed(ring, *hash);
}

struct mplb_member *mplb_ring_map_agreed(struct mplb_ring *ring, const struct mplb_flow *flow,
					 u64 *hash)
{
	const struct mplb_ring_state *state = rcu_dereference(ring->state);

	if (!state->has_main)
		return NULL;
	if (likely(ring->input == MPLB_INPUT_FLOW4))
		*hash = hash_flow4(ring, flow);
	else if (likely(ring->input == MPLB_INPUT_FLOW6))
		*hash = hash_flow6(ring, flow);
	else
		return map_source_agreed(ring, flow, hash);
	return mplb_lookup_agreed(ring, *hash, state);
}
