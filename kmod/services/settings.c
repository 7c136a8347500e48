// SPDX-License-Identifier: GPL-2.0
/* The tables of settings, and the defaults and comparisons that follow from them. */
#include <linux/limits.h>
#include <linux/stddef.h>

#include "settings.h"

#define MEMBER(...) .offset = offsetof(__VA_ARGS__), .size = sizeof_field(__VA_ARGS__)
#define SERVICE(attribute, name) \
	.attr = MPLB_SERVICE_A_##attribute, MEMBER(struct mplb_service_settings, name)
#define BACKEND(attribute, name) \
	.attr = MPLB_BACKEND_A_##attribute, MEMBER(struct mplb_backend_settings, name)

static bool hashes_source(const void *data)
{
	const struct mplb_service_settings *settings = data;

	return settings->hash == MPLB_HASH_SOURCE;
}

const struct mplb_setting mplb_service_setting_table[] = {
	{ SERVICE(MODE, mode), .min = MPLB_MODE_DIRECT, .max = MPLB_MODE_NAT_STATELESS,
	  .initial = MPLB_MODE_DIRECT },
	{ SERVICE(GUE_PORT, gue_port), .min = 1, .max = U16_MAX, .initial = MPLB_DEFAULT_GUE_PORT },
	{ SERVICE(TUNNEL_SOURCE4, tunnel_source[0].words[3]), .binary = true },
	{ SERVICE(TUNNEL_SOURCE6, tunnel_source[1]), .binary = true },
	{ SERVICE(HASH, hash), .max = MPLB_HASH_PACKET },
	{ SERVICE(HASH_BITS, hash_bits), .max = 128, .applies = hashes_source },
	{ SERVICE(PROBES, probes), .min = 1, .max = MPLB_MAX_PROBES,
	  .initial = MPLB_DEFAULT_PROBES },
	{ SERVICE(POINTS, points), .min = 1, .max = MPLB_MAX_POINTS,
	  .initial = MPLB_DEFAULT_POINTS },
	/* The default depends on the protocol: see mplb_service_settings_init(). */
	{ SERVICE(GRACE, grace_ms), .max = MPLB_MAX_TIME_MS },
	{ SERVICE(MAX_PINS, max_pins), .max = U32_MAX, .initial = MPLB_DEFAULT_SERVICE_PINS },
	{ SERVICE(WHEN_EMPTY, when_empty), .max = MPLB_WHEN_EMPTY_DROP },
	{ SERVICE(PERSIST, persist_ms), .max = MPLB_MAX_TIME_MS },
	{ SERVICE(QUORUM, quorum), .min = 1, .max = MPLB_MAX_SERVICE_BACKENDS, .initial = 1 },
	{ SERVICE(SLOW_START, slow_start_ms), .max = MPLB_MAX_TIME_MS },
	{ SERVICE(ON_REMOVE, on_remove), .max = MPLB_ON_REMOVE_DRAIN },
	{ SERVICE(ON_REMOVE_TIME, on_remove_ms), .max = MPLB_MAX_TIME_MS },
	{}
};

const struct mplb_setting mplb_backend_setting_table[] = {
	{ BACKEND(WEIGHT, weight), .max = MPLB_MAX_WEIGHT, .initial = MPLB_DEFAULT_WEIGHT },
	{ BACKEND(MODE, mode), .max = MPLB_MODE_NAT_STATELESS },
	{ BACKEND(GUE_PORT, gue_port), .min = 1, .max = U16_MAX, .initial = MPLB_DEFAULT_GUE_PORT },
	{ BACKEND(DRAIN, drain), .max = 1 },
	{ BACKEND(DOWN, down), .max = 1 },
	{ BACKEND(HEALTH, health), .max = MPLB_HEALTH_DOWN, .effect = MPLB_EFFECT_HEALTH },
	{ BACKEND(BACKUP, backup), .max = 1, .rare = true },
	{ BACKEND(LEAVING, leaving), .max = 1, .rare = true },
	{}
};

/* @settings is zeroed. */
static void set_defaults(const struct mplb_setting *row, void *settings)
{
	for (; row->attr; row++) {
		void *member = settings + row->offset;

		if (row->binary)
			continue;
		if (row->size == sizeof(u8))
			*(u8 *)member = row->initial;
		else if (row->size == sizeof(u16))
			*(u16 *)member = row->initial;
		else
			*(u32 *)member = row->initial;
	}
}

void mplb_service_settings_init(struct mplb_service_settings *settings,
				const struct mplb_match *match, const char *name)
{
	memset(settings, 0, sizeof(*settings));
	set_defaults(mplb_service_setting_table, settings);
	settings->grace_ms = mplb_default_grace(match->protocol);
	strscpy(settings->name, name, sizeof(settings->name));
}

void mplb_backend_settings_init(struct mplb_backend_settings *settings)
{
	memset(settings, 0, sizeof(*settings));
	set_defaults(mplb_backend_setting_table, settings);
}

static unsigned int diff(const struct mplb_setting *row, const void *a, const void *b)
{
	unsigned int effects = 0;

	for (; row->attr; row++)
		if (memcmp(a + row->offset, b + row->offset, row->size))
			effects |= BIT(row->effect);
	return effects;
}

unsigned int mplb_service_settings_diff(const struct mplb_service_settings *a,
					const struct mplb_service_settings *b)
{
	unsigned int effects = diff(mplb_service_setting_table, a, b);

	if (strcmp(a->name, b->name))
		effects |= BIT(MPLB_EFFECT_CONFIG);
	return effects;
}

unsigned int mplb_backend_settings_diff(const struct mplb_backend_settings *a,
					const struct mplb_backend_settings *b)
{
	return diff(mplb_backend_setting_table, a, b);
}
