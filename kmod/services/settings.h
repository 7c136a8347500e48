/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The settings of services and backends, and a table that describes each.
 *
 * A new setting needs its attribute (in the uapi header and the YNL spec), a
 * member of the same width in one of the structs below, and a row in settings.c.
 * Its default, netlink policy, parsing, dumping and comparison follow from the row.
 */
#ifndef MPLB_SETTINGS_H
#define MPLB_SETTINGS_H

#include <linux/bits.h>
#include <mplb/rules.h>

struct mplb_service_settings {
	union mplb_addr tunnel_source[2];	/* [1] is IPv6; zero lets the route choose */
	u32 grace_ms;
	u32 max_pins;
	u32 persist_ms;
	u32 slow_start_ms;
	u32 quorum;
	u32 on_remove_ms;
	u16 gue_port;
	u16 probes;
	u16 points;
	u8 hash_bits;
	u8 hash;
	u8 mode;
	u8 when_empty;
	u8 on_remove;
	char name[MPLB_MAX_NAME_LEN + 1];	/* identifies the service, and has no row */
};

struct mplb_backend_settings {
	u16 weight;
	u16 gue_port;
	u8 mode;
	u8 drain;
	u8 down;
	u8 health;
	u8 backup;
	u8 leaving;
};

/* What it means when a setting changes. */
enum mplb_effect {
	MPLB_EFFECT_CONFIG,	/* the generation moves on */
	MPLB_EFFECT_HEALTH,	/* the daemon has reported a result; the generation stays */
};

/**
 * struct mplb_setting - one row of a table of settings
 * @attr: its netlink attribute; 0 ends the table
 * @offset: of its member in the struct of settings
 * @size: of that member, and so of the attribute
 * @binary: it is not a u8, u16 or u32 but bytes, which are zero by default
 * @rare: dumps leave it out while it is 0, which keeps those of large pools short
 * @effect: enum mplb_effect
 * @min: the least value that a request may give
 * @max: the greatest
 * @initial: the default
 * @applies: if set, says whether the other settings give this one a meaning.
 *	While they do not, dumps leave it out.
 */
struct mplb_setting {
	u16 attr;
	u16 offset;
	u8 size;
	bool binary;
	bool rare;
	u8 effect;
	u32 min;
	u32 max;
	u32 initial;
	bool (*applies)(const void *settings);
};

extern const struct mplb_setting mplb_service_setting_table[];
extern const struct mplb_setting mplb_backend_setting_table[];

void mplb_service_settings_init(struct mplb_service_settings *settings,
				const struct mplb_match *match, const char *name);
void mplb_backend_settings_init(struct mplb_backend_settings *settings);

/* These return BIT(effect) for each setting that differs. */
unsigned int mplb_service_settings_diff(const struct mplb_service_settings *a,
					const struct mplb_service_settings *b);
unsigned int mplb_backend_settings_diff(const struct mplb_backend_settings *a,
					const struct mplb_backend_settings *b);

#endif /* MPLB_SETTINGS_H */
