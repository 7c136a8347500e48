/* SPDX-License-Identifier: GPL-2.0 */
/* Compares the lines that make a balancer a member of a fleet. */
#ifndef MPLB_MODEL_PEERING_H
#define MPLB_MODEL_PEERING_H

#include "model/config.h"

#define FIELD_PEERS		FIELD(MPLB_PEERING_A_PEER)
#define FIELD_PEER_LISTEN	FIELD(MPLB_PEERING_A_LISTEN)
#define FIELD_PEER_KEYS		FIELD(MPLB_PEERING_A_KEY)
#define FIELD_OLD_KEY		FIELD(MPLB_PEERING_A_OLD_KEY)

bool peering_has_peer(const struct peering *peering, const struct endpoint *peer);
bool peering_has_key(const struct peering *peering, const u8 key[MPLB_KEY_LEN]);
/* A set of the fields above. The order of the keys counts, and that of the peers does not. */
u64 peering_differences(const struct peering *a, const struct peering *b);
bool peering_is_empty(const struct peering *peering);

#endif /* MPLB_MODEL_PEERING_H */
