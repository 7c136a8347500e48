// SPDX-License-Identifier: GPL-2.0
/* A balancer's machine, and a daemon that joins the real protocol to the real module. */
#include <stdlib.h>

#include "base/memory.h"
#include "world.h"

/* Small, so that a dump takes several. */
#define BATCH 32

static const char *const names[SERVICES] = { "tcp", "udp" };
static struct mplb_pin_record batch[BATCH];

static int service_named(const char *name)
{
	return strcmp(name, names[TCP]) ? UDP : TCP;
}

static int number_of(const union mplb_addr *backend)
{
	return backend->bytes[15] - 1;
}

struct endpoint balancer_endpoint(const struct balancer *balancer)
{
	struct endpoint endpoint = { .port = DEFAULT_PEER_PORT };

	mplb_addr_set_ipv4(&endpoint.address, htonl(0xcb007100 + balancer->number));
	return endpoint;
}

static bool dial(void *context, const struct endpoint *peer)
{
	struct balancer *balancer = context;

	if (peer->address.bytes[15] == balancer->number)
		return false;
	network_dial(balancer, peer);
	return true;
}

static void hang_up(void *context, void *connection)
{
	network_hang_up(connection);
}

static void log_line(void *context, const char *line)
{
	trace("%d: %s", ((struct balancer *)context)->number, line);
}

static struct text format_view(const struct mplb_view_state *state, enum mplb_view view)
{
	const struct mplb_mapping *mapping = &state->mappings[view];
	char weights[BACKENDS + 1] = {};

	memset(weights, '.', BACKENDS);
	for (u32 i = 0; i < state->count; i++)
		if (state->weights[i].of[view])
			weights[number_of(&state->weights[i].address)] =
				(char)('0' + state->weights[i].of[view]);
	return format("%s/%u/%u/%u/%u", weights, mapping->key[0], mapping->probes, mapping->points,
		      mapping->hash);
}

static int set_views(void *context, const char *name, const struct mplb_view_state *state)
{
	struct balancer *balancer = context;
	const char *error;

	trace("%d: %s has the views %s %s", balancer->number, name,
	      format_view(state, MPLB_VIEW_SETTLED).s, format_view(state, MPLB_VIEW_NEXT).s);
	balancer->serials[service_named(name)] = 0;
	return module_set_views(balancer->module, service_named(name), state, &error) ?
	       fail("%s", error) : 0;
}

static int set_marks(void *context, const char *name, const struct mplb_weights *backends,
		     size_t count)
{
	struct balancer *balancer = context;
	int service = service_named(name);

	balancer->serials[service] = 0;
	for (const struct mplb_weights *given = backends; given < backends + count; given++) {
		struct marks marks;

		if (!module_get_marks(balancer->module, service, number_of(&given->address), &marks))
			return fail("there is no such backend");
		if (given->drain_stamp) {
			marks.drain_stamp = given->drain_stamp;
			marks.drain = given->drain_stamp & 1;
			marks.deadline = given->deadline;
		}
		if (given->down_stamp) {
			marks.down_stamp = given->down_stamp;
			marks.down = given->down_stamp & 1;
		}
		module_set_marks(balancer->module, service, number_of(&given->address), &marks, false);
	}
	return 0;
}

static void read_backend(void *context, const char *name, const struct endpoint *identity,
			 struct fleet_backend *backend)
{
	struct marks marks = {};

	backend->known = module_get_marks(((struct balancer *)context)->module, service_named(name),
					  number_of(&identity->address), &marks);
	backend->drain_stamp = marks.drain_stamp;
	backend->down_stamp = marks.down_stamp;
}

static int put_pins(void *context, const struct mplb_pin_record *pins, size_t count)
{
	if (world.scenario->sharing == SHARE_ALL)
		module_put_pins(((struct balancer *)context)->module, pins, count);
	return 0;
}

static void *start_pin_dump(void *context)
{
	return module_start_dump(((struct balancer *)context)->module);
}

static int read_pin_dump(void *context, void *dump, const struct mplb_pin_record **pins,
			 size_t *count)
{
	*pins = batch;
	return module_read_dump(dump, batch, BATCH, count);
}

static void end_pin_dump(void *context, void *dump)
{
	free(dump);
}

static const struct fleet_ops ops = {
	.dial = dial,
	.hang_up = hang_up,
	.log = log_line,
	.set_views = set_views,
	.set_marks = set_marks,
	.read_backend = read_backend,
	.put_pins = put_pins,
	.start_pin_dump = start_pin_dump,
	.read_pin_dump = read_pin_dump,
	.end_pin_dump = end_pin_dump,
};

/* The machines' clocks are hours apart. */
static struct fleet_clock clock_of(const struct balancer *balancer)
{
	u64 offset = balancer->number * 7 % BALANCERS * 100ULL * MINUTE;

	return (struct fleet_clock){ world.now + offset, world.now + 1000 * MINUTE - offset };
}

/* No file names the last two balancers, which therefore have to hear of each other. */
static void configure(struct balancer *balancer)
{
	struct peering peering = { .peer_count = BALANCERS - 2, .has_old_key = true };
	u8 key[MPLB_KEY_LEN];

	for (size_t i = 0; i < peering.peer_count; i++)
		peering.peers[i] = balancer_endpoint(&world.balancers[i]);
	memset(peering.old_key, balancer->file.old_key, MPLB_KEY_LEN);
	memset(key, balancer->file.key, MPLB_KEY_LEN);
	fleet_configure(balancer->fleet, &peering, key, DEFAULT_PEER_PORT);
}

static void read_module(struct balancer *balancer)
{
	for (int service = 0; service < SERVICES; service++) {
		struct service_views views = {
			.match = service_match(service),
			.grace = balancer->file.graces[service],
		};

		if (balancer->serials[service] == module_serial(balancer->module, service))
			continue;
		balancer->serials[service] = module_serial(balancer->module, service);
		memcpy(views.name, names[service], strlen(names[service]));
		views.state = module_get_views(balancer->module, service);
		fleet_put_service(balancer->fleet, &views);
	}
}

static void start_daemon(struct balancer *balancer)
{
	trace("%d: its daemon starts", balancer->number);
	balancer->fleet = fleet_new(&ops, balancer, 1 + below(UINT32_MAX), clock_of(balancer));
	memset(balancer->serials, 0, sizeof(balancer->serials));
	configure(balancer);
	read_module(balancer);
}

void balancer_stop_daemon(struct balancer *balancer, u64 pause)
{
	trace("%d: its daemon stops", balancer->number);
	if (balancer->fleet)
		fleet_free(balancer->fleet);
	balancer->fleet = NULL;
	balancer->daemon_back = world.now + pause;
	memset(balancer->dials, 0, sizeof(balancer->dials));
}

/* The last balancer has a longer grace than the others. */
void balancer_apply(struct balancer *balancer, bool now)
{
	trace("%d: it applies the file%s", balancer->number, now ? " at once" : "");
	for (int backend = 0; backend < BACKENDS; backend++)
		if (balancer->file.has[backend] && !world.file.has[backend])
			balancer->deleted[backend] = world.now;
	balancer->file = world.file;
	balancer->file_due = 0;
	for (int service = 0; balancer->number == BALANCERS - 1 && service < SERVICES; service++)
		balancer->file.graces[service] += balancer->file.graces[service] / 4;
	module_apply(balancer->module, &balancer->file, now);
	if (balancer->fleet)
		configure(balancer);
}

void balancer_boot(struct balancer *balancer)
{
	trace("%d: it boots", balancer->number);
	balancer->module = module_load();
	balancer_apply(balancer, false);
}

void balancer_crash(struct balancer *balancer, u64 pause)
{
	trace("%d: it crashes", balancer->number);
	clients_lose(balancer);
	network_silence(balancer);
	balancer_stop_daemon(balancer, 0);
	module_unload(balancer->module);
	balancer->module = NULL;
	balancer->has_route = false;
	balancer->machine_back = world.now + pause;
}

static void carry_service_over(struct module *old, struct module *new, int service)
{
	struct mplb_view_state state = module_get_views(old, service);
	struct marks marks;
	const char *error;

	for (int backend = 0; backend < BACKENDS; backend++)
		if (module_get_marks(old, service, backend, &marks))
			module_set_marks(new, service, backend, &marks, false);
	state.flags = MPLB_VIEWS_RESTORES;
	if (module_set_views(new, service, &state, &error))
		abort();
	free(state.weights);
}

/* As "mplb upgrade" does it. */
void balancer_upgrade(struct balancer *balancer)
{
	struct module *new = module_load();
	struct module_dump *dump = module_start_dump(balancer->module);
	bool more = true;
	size_t count;

	trace("%d: it is upgraded", balancer->number);
	balancer_stop_daemon(balancer, SECOND);
	module_apply(new, &balancer->file, false);
	for (int service = 0; service < SERVICES; service++)
		carry_service_over(balancer->module, new, service);
	while (more) {
		more = module_read_dump(dump, batch, BATCH, &count);
		module_put_pins(new, batch, count);
	}
	free(dump);
	module_unload(balancer->module);
	balancer->module = new;
}

struct service_report balancer_report(const struct balancer *balancer, int service)
{
	struct mplb_match match = service_match(service);
	struct service_report report = {};

	if (balancer->fleet)
		fleet_find_service(balancer->fleet, &match, &report);
	return report;
}

static void run_daemon(struct balancer *balancer)
{
	bool lost = false;
	size_t count;

	do {
		count = module_take_news(balancer->module, fleet_all_heard(balancer->fleet), batch,
					 BATCH, &lost);
		fleet_announce(balancer->fleet, batch, count, lost);
	} while (count == BATCH);
	read_module(balancer);
	if (fleet_step(balancer->fleet, clock_of(balancer))) {
		read_module(balancer);
		fleet_step(balancer->fleet, clock_of(balancer));
	}
}

void balancer_step(struct balancer *balancer)
{
	bool has_peers = world.scenario->sharing != SHARE_NOTHING;

	if (!balancer->module && world.now >= balancer->machine_back)
		balancer_boot(balancer);
	if (!balancer->module)
		return;
	if (world.now % (2ULL * STEP_MS) == 0)
		module_tick(balancer->module);
	if (has_peers && !balancer->fleet && world.now >= balancer->daemon_back)
		start_daemon(balancer);
	if (balancer->fleet)
		run_daemon(balancer);

	if (world.now < balancer->withdrawn_until)
		balancer->has_route = false;
	else if (!has_peers ||
		 (balancer_report(balancer, TCP).in_step && balancer_report(balancer, UDP).in_step))
		balancer->has_route = true;
}
