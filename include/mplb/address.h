/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Addresses and flows, as the module and the tools both hold them. An IPv4
 * address is held as ::ffff:a.b.c.d, so that one code path serves both.
 */
#ifndef MPLB_ADDRESS_H
#define MPLB_ADDRESS_H

#include <mplb/env.h>

union mplb_addr {
	u8 bytes[16];
	__be32 words[4];
	u64 halves[2];
	struct in6_addr in6;
};

/* Has no padding, so that it can be hashed and compared as bytes. */
struct mplb_flow {
	union mplb_addr source;
	union mplb_addr destination;
	__be16 source_port;
	__be16 destination_port;
	u16 protocol;
	u16 ipv6;
};

static inline bool mplb_addr_is_ipv4(const union mplb_addr *addr)
{
	return !addr->halves[0] && addr->words[2] == htonl(0xffff);
}

static inline void mplb_addr_set_ipv4(union mplb_addr *addr, __be32 ipv4)
{
	addr->halves[0] = 0;
	addr->words[2] = htonl(0xffff);
	addr->words[3] = ipv4;
}

static inline bool mplb_addr_equal(const union mplb_addr *a, const union mplb_addr *b)
{
	return !((a->halves[0] ^ b->halves[0]) | (a->halves[1] ^ b->halves[1]));
}

static inline unsigned int mplb_addr_bits(bool ipv6)
{
	return ipv6 ? 128 : 32;
}

/* The mask that keeps the first @len bits of an address of that family. */
static inline union mplb_addr mplb_addr_mask(bool ipv6, unsigned int len)
{
	unsigned int bits = len + 128 - mplb_addr_bits(ipv6);
	union mplb_addr mask = {};

	memset(mask.bytes, 0xff, bits / 8);
	if (bits % 8)
		mask.bytes[bits / 8] = (u8)(0xff00 >> bits % 8);
	return mask;
}

static inline union mplb_addr mplb_addr_and(const union mplb_addr *addr,
					    const union mplb_addr *mask)
{
	return (union mplb_addr){
		.halves = { addr->halves[0] & mask->halves[0], addr->halves[1] & mask->halves[1] },
	};
}

#endif /* MPLB_ADDRESS_H */
