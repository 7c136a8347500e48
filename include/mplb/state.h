/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Views and pins as they leave and enter the module. The module and the tool
 * hold them alike; uapi/linux/mplb.h has their attributes and flags. Times are
 * milliseconds.
 */
#ifndef MPLB_STATE_H
#define MPLB_STATE_H

#include <mplb/address.h>

/*
 * A view is a mapping and a weight for each backend. A service has three, so that a
 * lookup can tell where a flow went before a change and where it goes after. See
 * docs/changes.md.
 */
enum mplb_view {
	MPLB_VIEW_SETTLED,
	MPLB_VIEW_NEXT,
	MPLB_VIEW_CURRENT,
	MPLB_VIEWS
};

/* Has no padding, so that it can be compared as bytes. */
struct mplb_mapping {
	u8 key[MPLB_KEY_LEN];
	u16 probes;
	u16 points;
	u8 hash;
	u8 hash_bits;
	u16 ipvs;
};

/* One backend's place in the views. */
struct mplb_weights {
	union mplb_addr address;
	u16 port;
	u16 gue_port;		/* 0 unless @mode is gue */
	u16 of[MPLB_VIEWS];
	u8 mode;		/* its own, or MPLB_MODE_SERVICE */
	u8 flags;		/* enum mplb_weights_flags */
	u32 deadline;		/* 0 if its drain has none */
	u64 drain_stamp;
	u64 down_stamp;
};

/* The @idle time of a service that has never forwarded a packet. */
#define MPLB_NEVER_USED 0xffffffffU

/* All views of a service, with the members of enum mplb_views_attr. */
struct mplb_view_state {
	struct mplb_mapping mappings[MPLB_VIEWS];
	u64 serial;
	u64 age;
	u64 rank;		/* 0 for none, or to keep it */
	u32 fleet_grace;	/* likewise */
	u32 flags;		/* enum mplb_views_flags */
	u32 held;
	u32 idle;
	u32 count;		/* of @weights */
	struct mplb_weights *weights;
};

/* A pin, with the members of enum mplb_pin_attr. */
struct mplb_pin_record {
	struct mplb_flow flow;
	union mplb_addr backend;
	u16 backend_port;
	u16 gue_port;		/* 0 unless @mode is gue */
	u8 mode;
	u8 flags;		/* enum mplb_pin_flags */
	u32 opening_number;
	u32 age;
	u32 mark;		/* of its service, or 0 */
	u16 port_last;		/* this and @prefix_len: of its service, with MPLB_PIN_CLIENT */
	u8 prefix_len;
};

static inline bool mplb_mapping_equal(const struct mplb_mapping *a, const struct mplb_mapping *b)
{
	return !memcmp(a, b, sizeof(*a));
}

static inline const char *mplb_mapping_error(const struct mplb_mapping *mapping, bool ipv6)
{
	if (!mapping->probes || mapping->probes > MPLB_MAX_PROBES)
		return "a view has 1 to 64 probes";
	if (!mapping->points || mapping->points > MPLB_MAX_POINTS)
		return "a view has 1 to 256 points";
	if (mapping->hash > MPLB_HASH_SOURCE)
		return "a view hashes the flow or the source";
	if (mapping->hash_bits > (mapping->hash == MPLB_HASH_SOURCE ? mplb_addr_bits(ipv6) : 0))
		return "a view's hash has too many bits";
	return NULL;
}

#endif /* MPLB_STATE_H */
