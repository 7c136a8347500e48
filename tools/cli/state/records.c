// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/summary.h"
#include "model/matches.h"
#include "state/file.h"
#include "state/records.h"
#include "syntax/key.h"
#include "syntax/parse.h"

#define MAX_STATE_WEIGHTS 16777216

int words_take_u64(struct words *words, const char *what, u64 *number)
{
	const char *word = words_take(words, what);

	if (!word)
		return -1;
	errno = 0;
	*number = strtoull(word, NULL, 10);
	if (errno || !*word || word[strspn(word, "0123456789")])
		return fail("'%s': expected %s below 2^64", word, what);
	return 0;
}

static int take_u16(struct words *words, const char *what, u16 *number)
{
	u32 wide;

	if (words_take_number(words, what, 0, UINT16_MAX, &wide))
		return -1;
	*number = wide;
	return 0;
}

/* These two leave @number alone unless the next word is @keyword. */
static int take_option(struct words *words, const char *keyword, u32 max, u32 *number)
{
	if (!words_accept(words, keyword))
		return 0;
	return words_take_number(words, "a time", 0, max, number);
}

static int take_wide_option(struct words *words, const char *keyword, u64 *number)
{
	return words_accept(words, keyword) ? words_take_u64(words, "a number", number) : 0;
}

static int take_backend(struct words *words, union mplb_addr *address, u16 *port)
{
	const char *word = words_take(words, "a backend");

	return word ? parse_endpoint(word, address, port) : -1;
}

static struct service *take_service(struct records *records, struct words *words)
{
	const char *name = words_take(words, "a service");
	struct service *service = name ? config_find_service(&records->state->config, name) : NULL;

	if (name && !service)
		failure_set("the configuration has no service '%s'", name);
	return service;
}

static int take_mode(struct words *words, u8 *mode, u16 *gue_port)
{
	const char *port;
	int value;

	if (!words_accept(words, "mode"))
		return 0;
	value = words_take_name(words, "a mode", &mode_names);
	if (value < 0)
		return -1;
	*mode = value;
	if (mplb_mode_is_nat(*mode))
		return fail("a backend's own mode must be direct, ipip, gue or gre");
	if (*mode != MPLB_MODE_GUE)
		return 0;
	port = words_take(words, "a port");
	return port ? parse_port(port, gue_port) : -1;
}

static int take_health(struct words *words, struct backend *backend)
{
	int health;

	if (!words_accept(words, "health"))
		return 0;
	health = words_take_name(words, "a state of health", &health_names);
	backend->health = MAX(health, 0);
	return MIN(health, 0);
}

static int take_deadline(struct words *words, struct backend *backend)
{
	if (!words_accept(words, "deadline"))
		return 0;
	if (!backend->drain && !backend->leaving)
		return fail("only a backend that drains has a deadline");
	backend->has_deadline = true;
	return words_take_number(words, "a time", 0, MPLB_MAX_TIME_MS, &backend->deadline);
}

static int take_check_error(struct words *words, struct backend *backend)
{
	const char *text;

	if (!words_accept(words, "error"))
		return 0;
	text = words_take(words, "a text");
	backend_set_check_error(backend, text);
	return text ? 0 : -1;
}

static int read_marks(struct records *records, struct words *words)
{
	const struct service *service = take_service(records, words);
	struct backend identity = {}, *backend;

	if (!service || take_backend(words, &identity.address, &identity.port))
		return -1;
	backend = service_find_backend(service, &identity);
	if (!backend)
		return fail("service '%s' has no backend '%s'", service->name,
			    format_backend(&identity).s);
	return take_health(words, backend) ?: take_deadline(words, backend) ?:
	       take_wide_option(words, "drain-stamp", &backend->drain_stamp) ?:
	       take_wide_option(words, "down-stamp", &backend->down_stamp) ?:
	       take_check_error(words, backend);
}

/* The word stays out of the message, since a damaged key is still most of one. */
static int take_key(struct words *words, u8 key[MPLB_KEY_LEN])
{
	const char *word = words_take(words, "a key");

	if (!word || strlen(word) != (size_t)KEY_DIGITS ||
	    sodium_hex2bin(key, MPLB_KEY_LEN, word, strlen(word), NULL, NULL, NULL))
		return fail("expected a key of %d hex digits", KEY_DIGITS);
	return 0;
}

static int take_view(struct words *words, const char *view, bool ipv6,
		     struct mplb_mapping *mapping)
{
	static const char *const hashes[] = {
		[MPLB_HASH_FLOW] = "flow",
		[MPLB_HASH_SOURCE] = "source",
	};
	const char *error;
	u32 bits;
	int hash;

	if (!words_accept(words, view))
		return fail("expected the view '%s'", view);
	if (take_key(words, mapping->key) || take_u16(words, "probes", &mapping->probes) ||
	    take_u16(words, "points", &mapping->points))
		return -1;
	hash = words_take_name(words, "what to hash", &(struct names)NAMES(hashes));
	if (hash < 0 || words_take_number(words, "a number of bits", 0, 128, &bits))
		return -1;
	mapping->hash = hash;
	mapping->hash_bits = bits;
	mapping->ipvs = !strcmp(view, "settled") && words_accept(words, "ipvs");
	error = mplb_mapping_error(mapping, ipv6);
	return error ? fail("%s", error) : 0;
}

static int read_views(struct records *records, struct words *words)
{
	const struct service *service = take_service(records, words);
	struct service_views *views;
	struct mplb_view_state *state;

	if (!service)
		return -1;
	if (!service_has_views(service))
		return fail("service '%s' is in a NAT mode, which has no views without 'persist'",
			    service->name);
	if (records->service && strcmp(records->service->name, service->name) >= 0)
		return fail("the views of service '%s' are out of order", service->name);
	records->service = service;
	memset(records->members, 0, sizeof(records->members));
	views = state_add_views(records->state,
				&(struct service_views){ .state.idle = MPLB_NEVER_USED });
	memcpy(views->name, service->name, sizeof(views->name));
	state = &views->state;
	return take_view(words, "settled", service->match.ipv6,
			 &state->mappings[MPLB_VIEW_SETTLED]) ?:
	       take_view(words, "next", service->match.ipv6, &state->mappings[MPLB_VIEW_NEXT]) ?:
	       take_option(words, "held", UINT32_MAX, &state->held) ?:
	       take_option(words, "idle", MPLB_NEVER_USED - 1, &state->idle) ?:
	       take_wide_option(words, "rank", &state->rank) ?:
	       take_option(words, "fleet-grace", MPLB_MAX_TIME_MS, &state->fleet_grace);
}

static int check_weights(struct records *records, const struct mplb_view_state *state,
			 const struct mplb_weights *weights)
{
	const struct service *service = records->service;
	const struct backend identity = backend_defaults(&weights->address, weights->port);
	const struct backend *own = service_find_backend(service, &identity);
	const char *error = mplb_backend_error(&service->match, service->mode, &weights->address,
					       weights->port, own ? own->mode : weights->mode);

	if (state->count && weights_compare(&state->weights[state->count - 1], weights) >= 0)
		error = "its weights are out of order";
	for (int view = 0; view < MPLB_VIEW_CURRENT; view++) {
		records->members[view] += weights->of[view] != 0;
		error = error ?:
			mplb_size_error(records->members[view], state->mappings[view].points);
	}
	return error ? fail("backend '%s': %s", format_backend(&identity).s, error) : 0;
}

static int read_weights(struct records *records, struct words *words)
{
	struct mplb_weights weights = {};
	struct mplb_view_state *state;

	if (!records->service)
		return fail("expected a 'views' line before 'weights'");
	if (++records->weights > MAX_STATE_WEIGHTS)
		return fail("more than the limit of %d weights", MAX_STATE_WEIGHTS);
	state = &records->state->views[records->state->view_count - 1].state;
	if (take_backend(words, &weights.address, &weights.port) ||
	    take_u16(words, "a weight", &weights.of[MPLB_VIEW_SETTLED]) ||
	    take_u16(words, "a weight", &weights.of[MPLB_VIEW_NEXT]) ||
	    take_mode(words, &weights.mode, &weights.gue_port) ||
	    check_weights(records, state, &weights))
		return -1;
	if (words_accept(words, "foreign"))
		weights.flags |= MPLB_WEIGHTS_FOREIGN;
	if (words_accept(words, "masked"))
		weights.flags |= MPLB_WEIGHTS_MASKED;
	state->weights = array_grow(state->weights, state->count, sizeof(weights));
	state->weights[state->count++] = weights;
	return 0;
}

static int take_flow_end(struct words *words, union mplb_addr *address, __be16 *port)
{
	const char *word = words_take(words, "an address");
	u16 number;

	if (!word || parse_address(word, address) || take_u16(words, "a port", &number))
		return -1;
	*port = htons(number);
	return 0;
}

static int take_flow(struct words *words, struct mplb_flow *flow)
{
	int protocol = words_take_name(words, "a protocol", &protocol_names);

	if (protocol < 0 || take_flow_end(words, &flow->source, &flow->source_port) ||
	    take_flow_end(words, &flow->destination, &flow->destination_port))
		return -1;
	flow->protocol = protocol;
	flow->ipv6 = !mplb_addr_is_ipv4(&flow->destination);
	if (mplb_addr_is_ipv4(&flow->source) == flow->ipv6)
		return fail("the client and the destination are of different address families");
	return 0;
}

static int take_pin_flags(struct words *words, struct mplb_pin_record *pin)
{
	if (words_accept(words, "opening")) {
		pin->flags |= MPLB_PIN_SAW_OPENING;
		if (words_take_number(words, "a number", 0, UINT32_MAX, &pin->opening_number))
			return -1;
		if (words_accept(words, "half-open"))
			pin->flags |= MPLB_PIN_HALF_OPEN;
	}
	if (words_accept(words, "closing"))
		pin->flags |= MPLB_PIN_CLOSING;
	if (words_accept(words, "fwmark"))
		return words_take_number(words, "a firewall mark", 1, UINT32_MAX, &pin->mark);
	return 0;
}

/* The words that the pins of connections and of clients have in common. */
static int take_pinned_backend(struct words *words, struct mplb_pin_record *pin)
{
	const char *error;

	if (take_backend(words, &pin->backend, &pin->backend_port))
		return -1;
	error = mplb_host_error(&pin->backend);
	if (error)
		return fail("backend '%s': %s", format_address(&pin->backend).s, error);
	return words_take_number(words, "an age", 0, UINT32_MAX, &pin->age) ?:
	       take_mode(words, &pin->mode, &pin->gue_port);
}

static int add_pin(struct records *records, const struct mplb_pin_record *pin)
{
	if (records->state->pin_count == MAX_STATE_PINS)
		return fail("more than the limit of %d pins", MAX_STATE_PINS);
	state_add_pin(records->state, pin);
	return 0;
}

static int read_pin(struct records *records, struct words *words)
{
	struct mplb_pin_record pin = {};

	return take_flow(words, &pin.flow) ?: take_pinned_backend(words, &pin) ?:
	       take_pin_flags(words, &pin) ?: add_pin(records, &pin);
}

static int read_client(struct records *records, struct words *words)
{
	const struct service *service = take_service(records, words);
	const char *client = service ? words_take(words, "an address") : NULL;
	struct mplb_pin_record pin = {};

	if (!client || parse_address(client, &pin.flow.source))
		return -1;
	if (!service->persist)
		return fail("service '%s' remembers no clients, as it lacks 'persist'",
			    service->name);
	if (mplb_addr_is_ipv4(&pin.flow.source) == service->match.ipv6)
		return fail("the client and the service are of different address families");
	pin_set_client_of(&pin, &service->match);
	return take_pinned_backend(words, &pin) ?: add_pin(records, &pin);
}

static int read_withdrawn(struct records *records, struct words *words)
{
	records->state->config.status.withdrawn = true;
	return 0;
}

int record_read(struct records *records, struct words *words)
{
	static const char *const keywords[] = {
		"pin", "client", "weights", "views", "marks", "withdrawn",
	};
	static int (*const readers[])(struct records *records, struct words *words) = {
		read_pin, read_client, read_weights, read_views, read_marks, read_withdrawn,
	};
	int kind = words_take_name(words, "a keyword", &(struct names)NAMES(keywords));

	return kind < 0 ? -1 : readers[kind](records, words) ?: words_end(words);
}
