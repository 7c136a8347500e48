// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <time.h>

#include "base/error.h"
#include "base/memory.h"
#include "fleet/summary.h"
#include "state/state.h"

static u64 read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return (u64)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

struct moment moment_now(void)
{
	struct moment now = {
		.origin = "unknown",
		.uptime = read_clock(CLOCK_BOOTTIME),
		.wall_time = read_clock(CLOCK_REALTIME),
	};
	FILE *file = fopen("/proc/sys/kernel/random/boot_id", "re");
	struct stat namespace;
	char boot[37];

	if (!file)
		return now;
	if (fgets(boot, sizeof(boot), file) && !stat("/proc/thread-self/ns/net", &namespace))
		snprintf(now.origin, sizeof(now.origin), "%s/%llu", boot,
			 (unsigned long long)namespace.st_ino);
	fclose(file);
	return now;
}

static void free_services(struct state *state)
{
	for (size_t i = 0; i < state->view_count; i++)
		service_views_free(&state->views[i]);
	free(state->views);
	state->views = NULL;
	state->view_count = 0;
	config_free(&state->config);
}

void state_free(struct state *state)
{
	free_services(state);
	free(state->pins);
	*state = (struct state){};
}

struct service_views *state_add_views(struct state *state, const struct service_views *views)
{
	size_t count = state->view_count++;

	/* The array holds keys, which realloc() would leave behind in freed memory. */
	if (!(count & (count - 1))) {
		struct service_views *old = state->views;

		state->views = xcalloc(count ? 2 * count : 1, sizeof(*views));
		if (old) {
			memcpy(state->views, old, count * sizeof(*views));
			explicit_bzero(old, count * sizeof(*views));
		}
		free(old);
	}
	state->views[count] = *views;
	return &state->views[count];
}

void state_add_pin(struct state *state, const struct mplb_pin_record *pin)
{
	state->pins = array_grow(state->pins, state->pin_count, sizeof(*pin));
	state->pins[state->pin_count++] = *pin;
}

static struct mplb_mapping current_mapping(const struct config *config,
					   const struct service *service)
{
	struct mplb_mapping mapping = {
		.probes = service->probes,
		.points = service->points,
		.hash = service->hash == MPLB_HASH_PACKET ? MPLB_HASH_FLOW : service->hash,
		.hash_bits = service->hash_bits,
	};

	memcpy(mapping.key, config->key, sizeof(mapping.key));
	return mapping;
}

static bool views_are_settled(const struct config *config, const struct service_views *views)
{
	const struct service *service = config_find_service(config, views->name);
	struct mplb_mapping current = current_mapping(config, service);
	bool same = mplb_mapping_equal(&views->state.mappings[MPLB_VIEW_SETTLED], &current) &&
		    mplb_mapping_equal(&views->state.mappings[MPLB_VIEW_NEXT], &current);
	u64 total = 0;

	explicit_bzero(&current, sizeof(current));
	for (u32 i = 0; same && i < views->state.count; i++) {
		const struct mplb_weights *weights = &views->state.weights[i];
		const struct backend identity = backend_defaults(&weights->address, weights->port);
		const struct backend *backend = service_find_backend(service, &identity);
		u16 live = backend ? backend_live_weight(backend) : 0;

		same = weights->of[MPLB_VIEW_SETTLED] == live &&
		       weights->of[MPLB_VIEW_NEXT] == live;
		total += live;
	}
	return same && total == service_live_weight(service);
}

bool state_is_settled(const struct state *state)
{
	for (size_t i = 0; i < state->view_count; i++)
		if (!views_are_settled(&state->config, &state->views[i]))
			return false;
	return !state->pin_count;
}

static int fail_taking_over(const char *service)
{
	return fail("service '%s' is being taken over from IPVS, which in mode nat %s", service,
		    "cannot be exported");
}

int state_check_whole(const struct state *state)
{
	const struct config *config = &state->config;
	bool is_old = !(config->status.features & MPLB_FEATURE_STATE);

	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		if (is_old && (service->status.settling || service->status.pins))
			return fail("service '%s' has views or pins that this old module %s",
				    service->name, "cannot export");
		if (service->status.settling && !service_has_views(service))
			return fail_taking_over(service->name);
	}
	for (size_t i = 0; i < state->view_count; i++) {
		const struct service_views *views = &state->views[i];

		if (views->state.mappings[MPLB_VIEW_SETTLED].ipvs &&
		    mplb_mode_uses_conntrack(config_find_service(config, views->name)->mode))
			return fail_taking_over(views->name);
	}
	return 0;
}

/*
 * An old module cannot tell its views, but it tells whether a service is in use. That must
 * not be lost, or the service's next change would settle at once.
 */
static void add_settled_views(struct state *state, const struct service *service)
{
	struct service_views *views = state_add_views(state, &(struct service_views){});

	memcpy(views->name, service->name, sizeof(views->name));
	views->state.mappings[MPLB_VIEW_SETTLED] = current_mapping(&state->config, service);
	views->state.mappings[MPLB_VIEW_NEXT] = views->state.mappings[MPLB_VIEW_SETTLED];
	views->state.idle = MIN(service->status.idle, MPLB_NEVER_USED);
	views->state.weights = xcalloc(service->backend_count, sizeof(struct mplb_weights));
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		u16 weight = backend_live_weight(backend);

		if (weight)
			views->state.weights[views->state.count++] = (struct mplb_weights){
				.address = backend->address,
				.port = backend->port,
				.of = { weight, weight, weight },
			};
	}
}

static void take_views(struct service_views *views, void *context)
{
	struct state *state = context;
	const struct service *service = config_find_service(&state->config, views->name);

	if (!service || !service_has_views(service)) {
		service_views_free(views);
		return;
	}
	array_sort(views->state.weights, views->state.count, sizeof(struct mplb_weights),
		   weights_compare);
	state_add_views(state, views);
}

static int compare_views(const void *a, const void *b)
{
	return strcmp(((const struct service_views *)a)->name,
		      ((const struct service_views *)b)->name);
}

static int fetch_views(struct kernel *kernel, struct state *state)
{
	const struct config *config = &state->config;
	struct config after = {};
	int err;

	if (!(config->status.features & MPLB_FEATURE_STATE)) {
		for (size_t i = 0; i < config->service_count; i++)
			if (service_has_views(&config->services[i]))
				add_settled_views(state, &config->services[i]);
		return 0;
	}
	err = kernel_get_views(kernel, &(struct selection){ .flags = MPLB_GET_KEY }, 0, take_views,
			       state) ?: kernel_info(kernel, 0, &after);
	if (!err && after.status.generation != config->status.generation)
		return -EAGAIN;
	array_sort(state->views, state->view_count, sizeof(*state->views), compare_views);
	return err;
}

int state_fetch_services(struct kernel *kernel, struct state *state)
{
	const struct selection everything = { .flags = MPLB_GET_KEY, .denied = true };

	for (unsigned int attempt = 0;; attempt++) {
		int err;

		free_services(state);
		state->taken = moment_now();
		err = kernel_dump(kernel, &everything, &state->config);
		if (err)
			return err;
		err = fetch_views(kernel, state);
		if (err != -EAGAIN || kernel_back_off(attempt))
			return err;
	}
}

int flow_compare(const struct mplb_flow *a, const struct mplb_flow *b)
{
	return memcmp(&a->destination, &b->destination, sizeof(a->destination)) ?:
	       ntohs(a->destination_port) - ntohs(b->destination_port) ?:
	       a->protocol - b->protocol ?:
	       memcmp(&a->source, &b->source, sizeof(a->source)) ?:
	       ntohs(a->source_port) - ntohs(b->source_port);
}

/* Services may share a flow: by its marks, or as the first address and port of a client's pin. */
static int compare_keys(const struct mplb_pin_record *a, const struct mplb_pin_record *b)
{
	return (a->flags & MPLB_PIN_CLIENT) - (b->flags & MPLB_PIN_CLIENT) ?:
	       (a->mark > b->mark) - (a->mark < b->mark) ?: a->prefix_len - b->prefix_len ?:
	       a->port_last - b->port_last ?: flow_compare(&a->flow, &b->flow);
}

/* Of two pins of one flow, the younger comes first. */
static int compare_pins(const void *left, const void *right)
{
	const struct mplb_pin_record *a = left, *b = right;

	return compare_keys(a, b) ?: (a->age > b->age) - (a->age < b->age);
}

static void drop_repeated_pins(struct state *state)
{
	size_t kept = 0;

	array_sort(state->pins, state->pin_count, sizeof(*state->pins), compare_pins);
	for (size_t i = 0; i < state->pin_count; i++)
		if (!kept || compare_keys(&state->pins[kept - 1], &state->pins[i]))
			state->pins[kept++] = state->pins[i];
	state->pin_count = kept;
}

/* No real IPv6 client has an IPv4-mapped address, and the pin of one could not be put back. */
static bool has_one_family(const struct mplb_flow *flow)
{
	return mplb_addr_is_ipv4(&flow->source) != flow->ipv6;
}

int state_fetch_pins(struct kernel *kernel, const char *service, struct state *state)
{
	struct pin_batch *batch = xcalloc(1, sizeof(*batch));
	int more = kernel_start_pin_dump(kernel, service) ?: 1;

	while (more > 0) {
		more = kernel_read_pin_dump(kernel, batch);
		for (size_t i = 0; i < batch->count; i++)
			if (has_one_family(&batch->pins[i].flow))
				state_add_pin(state, &batch->pins[i]);
	}
	free(batch);
	drop_repeated_pins(state);
	return more;
}
