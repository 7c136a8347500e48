/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The hash of the tables that only an administrator fills. Packets look into
 * them but cannot lengthen a chain, so it may be cheap.
 */
#ifndef MPLB_HASH_H
#define MPLB_HASH_H

#include <linux/bitops.h>
#include <linux/hash.h>
#include <mplb/address.h>

/* A product's low bits depend on few of the word's, so each step swaps the halves. */
static inline u64 mplb_hash_stir(u64 hash, u64 word)
{
	return rol64((hash ^ word) * GOLDEN_RATIO_64, 32);
}

static inline u32 mplb_hash_address(const union mplb_addr *address, u64 extra, u64 seed)
{
	u64 hash = mplb_hash_stir(seed, address->halves[0]);

	hash = mplb_hash_stir(hash, address->halves[1]);
	return mplb_hash_stir(hash, extra);
}

#endif /* MPLB_HASH_H */
