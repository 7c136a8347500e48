// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model/matches.h"
#include "model/service-index.h"
#include "state/file.h"
#include "syntax/file.h"
#include "syntax/key.h"
#include "syntax/words.h"

static void print_number(const char *keyword, u64 number)
{
	if (number)
		printf(" %s %" PRIu64, keyword, number);
}

static void print_flag(const char *keyword, bool set)
{
	if (set)
		printf(" %s", keyword);
}

static void print_mode(u8 mode, u16 gue_port)
{
	if (mode)
		printf(" mode %s", format_mode(mode, gue_port).s);
}

static void print_marks(const struct service *service, const struct backend *backend)
{
	if (!backend->health && !backend->has_deadline && !backend->drain_stamp &&
	    !backend->down_stamp && !backend->check_error)
		return;
	printf("marks %s %s", service->name, format_backend(backend).s);
	if (backend->health)
		printf(" health %s", name_of(&health_names, backend->health));
	if (backend->has_deadline)
		printf(" deadline %u", backend->deadline);
	print_number("drain-stamp", backend->drain_stamp);
	print_number("down-stamp", backend->down_stamp);
	if (backend->check_error) {
		fputs(" error ", stdout);
		word_print(stdout, backend->check_error);
	}
	putchar('\n');
}

static void print_mapping(const char *view, const struct mplb_mapping *mapping)
{
	char hex[KEY_DIGITS + 1];

	sodium_bin2hex(hex, sizeof(hex), mapping->key, sizeof(mapping->key));
	printf(" %s %s %u %u %s %u", view, hex, mapping->probes, mapping->points,
	       mapping->hash == MPLB_HASH_SOURCE ? "source" : "flow", mapping->hash_bits);
	print_flag("ipvs", mapping->ipvs);
	explicit_bzero(hex, sizeof(hex));
}

static void print_weights(const struct mplb_weights *weights)
{
	printf("    weights %s %u %u", format_endpoint(&weights->address, weights->port).s,
	       weights->of[MPLB_VIEW_SETTLED], weights->of[MPLB_VIEW_NEXT]);
	print_mode(weights->mode, weights->gue_port);
	print_flag("foreign", weights->flags & MPLB_WEIGHTS_FOREIGN);
	print_flag("masked", weights->flags & MPLB_WEIGHTS_MASKED);
	putchar('\n');
}

static void print_views(const struct service_views *views)
{
	const struct mplb_view_state *state = &views->state;

	printf("views %s", views->name);
	print_mapping("settled", &state->mappings[MPLB_VIEW_SETTLED]);
	print_mapping("next", &state->mappings[MPLB_VIEW_NEXT]);
	print_number("held", state->held);
	if (state->idle != MPLB_NEVER_USED)
		printf(" idle %u", state->idle);
	print_number("rank", state->rank);
	print_number("fleet-grace", state->fleet_grace);
	putchar('\n');
	for (u32 i = 0; i < state->count; i++)
		print_weights(&state->weights[i]);
}

static void print_pin(const struct mplb_pin_record *pin)
{
	const struct mplb_flow *flow = &pin->flow;

	printf("pin %s %s %u %s %u %s %u", name_of(&protocol_names, flow->protocol),
	       format_address(&flow->source).s, ntohs(flow->source_port),
	       format_address(&flow->destination).s, ntohs(flow->destination_port),
	       format_endpoint(&pin->backend, pin->backend_port).s, pin->age);
	print_mode(pin->mode, pin->gue_port);
	if (pin->flags & MPLB_PIN_SAW_OPENING)
		printf(" opening %u", pin->opening_number);
	print_flag("half-open", pin->flags & MPLB_PIN_HALF_OPEN);
	print_flag("closing", pin->flags & MPLB_PIN_CLOSING);
	print_number("fwmark", pin->mark);
	putchar('\n');
}

static void print_client(const struct service_index *services, const struct mplb_pin_record *pin)
{
	const struct mplb_match match = pin_service(pin);
	const struct service *service = service_index_find_match(services, &match);

	/* The pins are read apart from the services, which may have changed in between. */
	if (!service || !service->persist)
		return;
	printf("client %s %s %s %u", service->name, format_address(&pin->flow.source).s,
	       format_endpoint(&pin->backend, pin->backend_port).s, pin->age);
	print_mode(pin->mode, pin->gue_port);
	putchar('\n');
}

static void print_pins(const struct state *state)
{
	struct service_index services = service_index_make(&state->config);

	for (size_t i = 0; i < state->pin_count; i++) {
		if (state->pins[i].flags & MPLB_PIN_CLIENT)
			print_client(&services, &state->pins[i]);
		else
			print_pin(&state->pins[i]);
	}
	free(services.sorted);
}

static void print_body(const struct state *state)
{
	const struct config *config = &state->config;

	printf("mplb-state %d\n", STATE_VERSION);
	printf("taken %" PRIu64 " %s %" PRIu64 "\n", state->taken.wall_time, state->taken.origin,
	       state->taken.uptime);
	puts("configuration");
	config_print(config);
	puts("end-configuration");
	if (config->status.withdrawn)
		puts("withdrawn");
	for (size_t i = 0; i < config->service_count; i++)
		for (size_t j = 0; j < config->services[i].backend_count; j++)
			print_marks(&config->services[i], &config->services[i].backends[j]);
	for (size_t i = 0; i < state->view_count; i++)
		print_views(&state->views[i]);
	print_pins(state);
}

/* A stream that passes its text on, and adds each line to a checksum. */
struct summer {
	FILE *out;
	struct checksum checksum;
	size_t length;
	char line[MAX_LINE_BYTES];
	char buffer[BUFSIZ];
};

/* The error flag of @out tells main() of a failure to write. */
static ssize_t sum_and_write(void *cookie, const char *text, size_t size)
{
	struct summer *summer = cookie;

	for (size_t i = 0; i < size; i++) {
		if (text[i] == '\n') {
			checksum_add_line(&summer->checksum, summer->line, summer->length);
			summer->length = 0;
		} else if (summer->length < sizeof(summer->line)) {
			summer->line[summer->length++] = text[i];
		}
	}
	fwrite(text, 1, size, summer->out);
	return (ssize_t)size;
}

void state_print(const struct state *state)
{
	struct summer *summer = xcalloc(1, sizeof(*summer));
	char sum[CHECKSUM_SIZE];

	/* The configuration's printer knows only stdout, which glibc lets us replace. */
	summer->out = stdout;
	checksum_start(&summer->checksum);
	stdout = must(fopencookie(summer, "w", (cookie_io_functions_t){ .write = sum_and_write }));
	setvbuf(stdout, summer->buffer, _IOFBF, sizeof(summer->buffer));
	print_body(state);
	fclose(stdout);
	stdout = summer->out;
	checksum_finish(&summer->checksum, sum);
	printf("end %s\n", sum);
	explicit_bzero(summer, sizeof(*summer));
	free(summer);
}
