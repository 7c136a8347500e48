// SPDX-License-Identifier: GPL-2.0
#include "syntax/health.h"
#include "syntax/parse.h"
#include "syntax/settings.h"

/* In the order of SETTING_KEYWORDS. */
enum setting {
	SETTING_MODE,
	SETTING_TUNNEL_SOURCE,
	SETTING_HASH,
	SETTING_PROBES,
	SETTING_POINTS,
	SETTING_GRACE,
	SETTING_MAX_PINS,
	SETTING_WHEN_EMPTY,
	SETTING_HEALTH,
};

enum backend_setting {
	BACKEND_WEIGHT,
	BACKEND_MODE,
	BACKEND_DRAIN,
	BACKEND_DOWN,
};

static const char *const settings[] = { SETTING_KEYWORDS };
static const char *const backend_settings[] = {
	[BACKEND_WEIGHT] = "weight",
	[BACKEND_MODE] = "mode",
	[BACKEND_DRAIN] = "drain",
	[BACKEND_DOWN] = "down",
};

static const char *const backend_modes[] = {
	[MPLB_MODE_SERVICE] = "default",
	[MPLB_MODE_DIRECT] = "direct",
	[MPLB_MODE_IPIP] = "ipip",
	[MPLB_MODE_GUE] = "gue",
};

static const struct names setting_names = NAMES(settings);
static const struct names backend_setting_names = NAMES(backend_settings);
static const struct names backend_mode_names = NAMES(backend_modes);

int service_take(struct words *words, struct service *service)
{
	const char *name = words_take(words, "a name"), *address;
	struct mplb_match match = {};
	int protocol;

	if (!name || parse_service_name(name))
		return -1;
	protocol = words_take_name(words, "a protocol", &protocol_names);
	if (protocol < 0)
		return -1;
	match.protocol = protocol;
	address = words_take(words, "ADDRESS:PORT");
	if (!address || parse_match(address, &match))
		return -1;
	*service = service_defaults(name, &match);
	return 0;
}

static int take_u16(struct words *words, const char *what, u16 min, u16 max, u16 *number)
{
	u32 wide;

	if (words_take_number(words, what, min, max, &wide))
		return -1;
	*number = wide;
	return 0;
}

static int take_u8_name(struct words *words, const char *what, const struct names *names, u8 *value)
{
	int found = words_take_name(words, what, names);

	if (found < 0)
		return -1;
	*value = found;
	return 0;
}

static int take_mode(struct words *words, const struct names *names, u8 *mode, u16 *gue_port)
{
	if (take_u8_name(words, "a mode", names, mode))
		return -1;
	*gue_port = *mode == MPLB_MODE_GUE ? MPLB_DEFAULT_GUE_PORT : 0;
	if (*gue_port && words_have_number(words))
		return take_u16(words, "a port", 1, UINT16_MAX, gue_port);
	return 0;
}

static int take_hash(struct words *words, struct service *service)
{
	u16 bits = mplb_addr_bits(service->match.ipv6);

	if (take_u8_name(words, "what to hash", &hash_names, &service->hash))
		return -1;
	if (service->hash == MPLB_HASH_FLOW)
		bits = 0;
	else if (words_have_number(words) && take_u16(words, "a number of bits", 0, bits, &bits))
		return -1;
	service->hash_bits = bits;
	return 0;
}

/* Returns the fields that it set, or -1. */
static int take_tunnel_source(struct words *words, struct service *service)
{
	union mplb_addr address;
	const char *word, *fault;

	if (words_accept(words, "auto")) {
		service->tunnel_source4.s_addr = INADDR_ANY;
		service->tunnel_source6 = in6addr_any;
		return FIELD_TUNNEL_SOURCE4 | FIELD_TUNNEL_SOURCE6;
	}
	word = words_take(words, "an address");
	if (!word || parse_address(word, &address))
		return -1;
	fault = mplb_host_error(&address);
	if (fault)
		return fail("'%s': %s", word, fault);
	if (mplb_addr_is_ipv4(&address)) {
		service->tunnel_source4.s_addr = address.words[3];
		return FIELD_TUNNEL_SOURCE4;
	}
	service->tunnel_source6 = address.in6;
	return FIELD_TUNNEL_SOURCE6;
}

/* Likewise. */
static int take_value(struct words *words, enum setting setting, struct service *service)
{
	switch (setting) {
	case SETTING_MODE:
		return take_mode(words, &mode_names, &service->mode, &service->gue_port) ?:
		       FIELD_MODE;
	case SETTING_TUNNEL_SOURCE:
		return take_tunnel_source(words, service);
	case SETTING_HASH:
		return take_hash(words, service) ?: FIELD_HASH;
	case SETTING_PROBES:
		return take_u16(words, "a number of probes", 1, MPLB_MAX_PROBES,
				&service->probes) ?: FIELD_PROBES;
	case SETTING_POINTS:
		return take_u16(words, "a number of points", 1, MPLB_MAX_POINTS,
				&service->points) ?: FIELD_POINTS;
	case SETTING_GRACE:
		return words_take_time(words, &service->grace) ?: FIELD_GRACE;
	case SETTING_MAX_PINS:
		return words_take_number(words, "a number of pins", 0, UINT32_MAX,
					 &service->max_pins) ?: FIELD_MAX_PINS;
	case SETTING_WHEN_EMPTY:
		return take_u8_name(words, "an action", &when_empty_names, &service->when_empty) ?:
		       FIELD_WHEN_EMPTY;
	default:
		return health_take(words, service) ?: FIELD_HEALTH;
	}
}

int service_take_setting(struct words *words, struct service *service, unsigned int *given)
{
	int setting = words_take_name(words, "a setting", &setting_names);
	int fields = setting < 0 ? -1 : take_value(words, setting, service);

	if (fields < 0)
		return -1;
	if (*given & fields)
		return fail("'%s' is given twice for service '%s'", settings[setting],
			    service->name);
	*given |= fields;
	return 0;
}

static int backend_take_value(struct words *words, enum backend_setting setting,
			      struct backend *backend)
{
	switch (setting) {
	case BACKEND_WEIGHT:
		return take_u16(words, "a weight", 0, MPLB_MAX_WEIGHT, &backend->weight);
	case BACKEND_MODE:
		return take_mode(words, &backend_mode_names, &backend->mode, &backend->gue_port);
	case BACKEND_DRAIN:
		backend->drain = true;
		return 0;
	default:
		backend->down = true;
		return 0;
	}
}

int backend_take_settings(struct words *words, struct backend *backend)
{
	for (int given = 0; words_peek(words);) {
		int setting = words_take_name(words, "a backend's setting", &backend_setting_names);

		if (setting < 0)
			return -1;
		if (given & 1 << setting)
			return fail("'%s' is given twice", backend_settings[setting]);
		given |= 1 << setting;
		if (backend_take_value(words, setting, backend))
			return -1;
	}
	return 0;
}

void service_print(const struct service *service)
{
	printf("service %s %s", service->name, format_match(&service->match).s);
}

struct text format_tunnel_source(const struct service *service, bool ipv6)
{
	union mplb_addr address = { .in6 = service->tunnel_source6 };

	if (ipv6 ? IN6_IS_ADDR_UNSPECIFIED(&address.in6) : !service->tunnel_source4.s_addr)
		return format("auto");
	if (!ipv6)
		mplb_addr_set_ipv4(&address, service->tunnel_source4.s_addr);
	return format_address(&address);
}

void service_print_setting(const struct service *service, enum field field)
{
	switch (field) {
	case FIELD_MODE:
		printf("mode %s", format_mode(service->mode, service->gue_port).s);
		break;
	case FIELD_TUNNEL_SOURCE4:
	case FIELD_TUNNEL_SOURCE6:
		printf("tunnel-source %s",
		       format_tunnel_source(service, field == FIELD_TUNNEL_SOURCE6).s);
		break;
	case FIELD_HASH:
		printf("hash %s", name_of(&hash_names, service->hash));
		if (service->hash == MPLB_HASH_SOURCE &&
		    service->hash_bits != mplb_addr_bits(service->match.ipv6))
			printf(" %u", service->hash_bits);
		break;
	case FIELD_PROBES:
		printf("probes %u", service->probes);
		break;
	case FIELD_POINTS:
		printf("points %u", service->points);
		break;
	case FIELD_GRACE:
		printf("grace %s", format_time(service->grace).s);
		break;
	case FIELD_MAX_PINS:
		printf("max-pins %u", service->max_pins);
		break;
	case FIELD_WHEN_EMPTY:
		printf("when-empty %s", name_of(&when_empty_names, service->when_empty));
		break;
	default:
		printf("health %s", service->health ?: "none");
	}
}

void backend_print(const struct backend *backend)
{
	fputs("backend ", stdout);
	fputs(format_backend(backend).s, stdout);
	if (backend->weight != MPLB_DEFAULT_WEIGHT)
		printf(" weight %u", backend->weight);
	if (backend->mode != MPLB_MODE_SERVICE)
		printf(" mode %s", format_mode(backend->mode, backend->gue_port).s);
	if (backend->drain)
		fputs(" drain", stdout);
	if (backend->down)
		fputs(" down", stdout);
}

unsigned int service_custom_fields(const struct service *service)
{
	struct service plain = service_defaults(service->name, &service->match);

	return service_differences(service, &plain);
}
