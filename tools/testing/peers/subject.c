// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "subject.h"

#define KEY_BYTE	0x11
#define OLD_KEY_BYTE	0x22
/* Joining, storing the grace, taking marks and ending a round each take one, and few follow. */
#define MOST_STEPS	64

static const char *const names[SERVICES] = { "web", "dns" };

static void require(bool condition, const char *otherwise)
{
	if (condition)
		return;
	fprintf(stderr, "the protocol %s\n", otherwise);
	abort();
}

static struct endpoint ipv4(u32 address, u16 port)
{
	struct endpoint endpoint = { .port = port };

	mplb_addr_set_ipv4(&endpoint.address, htonl(address));
	return endpoint;
}

static union mplb_addr ipv6(u8 network, u8 host)
{
	return (union mplb_addr){ .bytes = { 0x20, 0x01, 0x0d, 0xb8, 0, network, [15] = host } };
}

struct endpoint member_endpoint(int number)
{
	return ipv4(0xc6336400 + 200 + number, DEFAULT_PEER_PORT);
}

struct mplb_match service_match(int service)
{
	if (service == WEB)
		return (struct mplb_match){
			ipv4(0xc000020a, 0).address, .port = 80, .port_last = 80, .prefix_len = 32,
			.protocol = IPPROTO_TCP,
		};
	return (struct mplb_match){
		ipv6(5, 0x10), .port = 53, .port_last = 53, .prefix_len = 128,
		.protocol = IPPROTO_UDP, .ipv6 = true,
	};
}

struct endpoint sample_backend(int service, int number)
{
	if (service == WEB)
		return ipv4(0xc6336400 + number, 0);
	return (struct endpoint){ ipv6(1, number), 0 };
}

struct mplb_pin_record sample_pin(size_t number)
{
	return (struct mplb_pin_record){
		.flow = {
			.source = ipv4(0xc6120000 + (number >> 15), 0).address,
			.destination = service_match(WEB).address,
			.source_port = htons(0x8000 | (number & 0x7fff)),
			.destination_port = htons(80),
			.protocol = IPPROTO_TCP,
		},
		.backend = sample_backend(WEB, 1).address,
		.flags = MPLB_PIN_SAW_OPENING,
		.opening_number = number,
		.age = 250,
	};
}

static int service_named(const char *name)
{
	require(!strcmp(name, names[WEB]) || !strcmp(name, names[DNS]), "names an unknown service");
	return strcmp(name, names[WEB]) ? DNS : WEB;
}

static struct mplb_weights *find_backend(struct stored_service *stored, struct endpoint identity)
{
	for (u32 i = 0; i < stored->state.count; i++)
		if (mplb_addr_equal(&stored->weights[i].address, &identity.address) &&
		    stored->weights[i].port == identity.port)
			return &stored->weights[i];
	return NULL;
}

static struct mplb_weights *provide_backend(struct stored_service *stored, struct endpoint identity,
					    u8 flags)
{
	struct mplb_weights *weights = find_backend(stored, identity);

	if (weights || stored->state.count == SUBJECT_BACKENDS)
		return weights;
	weights = &stored->weights[stored->state.count++];
	*weights = (struct mplb_weights){ .address = identity.address, .port = identity.port };
	weights->flags = flags;
	return weights;
}

struct mplb_weights *subject_backend(struct subject *subject, int service, struct endpoint identity)
{
	subject->services[service].is_unread = true;
	return provide_backend(&subject->services[service], identity, 0);
}

static struct endpoint identity_of(const struct mplb_weights *weights)
{
	return (struct endpoint){ weights->address, weights->port };
}

static bool dial(void *context, const struct endpoint *peer)
{
	struct subject *subject = context;

	if (mplb_addr_equal(&peer->address, &subject->local.address))
		return false;
	subject->dials++;
	subject->dialled = *peer;
	return true;
}

static void hang_up(void *context, void *line)
{
	require(((struct line *)line)->link, "hangs up twice");
	((struct line *)line)->link = NULL;
}

static void log_line(void *context, const char *line)
{
	for (; *line; line++)
		require(*line >= ' ' && *line <= '~', "logs a byte that is no printable character");
}

static bool is_our_key(const u8 key[MPLB_KEY_LEN])
{
	return (*key == KEY_BYTE || *key == OLD_KEY_BYTE) &&
	       !memcmp(key, key + 1, MPLB_KEY_LEN - 1);
}

static bool is_ripe(const struct subject *subject, const struct stored_service *stored)
{
	return subject->clock.now - stored->round_start >=
	       MAX(SUBJECT_GRACE, stored->state.fleet_grace);
}

static bool is_own_mode(u8 mode)
{
	return mode <= MPLB_MODE_DIRECT || mplb_mode_is_tunnel(mode);
}

static int store_weights(struct stored_service *stored, const struct mplb_view_state *state)
{
	for (u32 i = 0; i < stored->state.count; i++)
		memset(stored->weights[i].of, 0, MPLB_VIEW_CURRENT * sizeof(u16));
	for (u32 i = 0; i < state->count; i++) {
		const struct mplb_weights *given = &state->weights[i];
		struct mplb_weights *ours;

		if (!given->of[MPLB_VIEW_SETTLED] && !given->of[MPLB_VIEW_NEXT])
			continue;
		ours = provide_backend(stored, identity_of(given), MPLB_WEIGHTS_FOREIGN);
		if (!ours)
			return fail("there are too many backends");
		require(!ours->of[MPLB_VIEW_SETTLED] && !ours->of[MPLB_VIEW_NEXT],
			"names a backend twice");
		require(is_own_mode(given->mode), "gives a backend an impossible mode");
		memcpy(ours->of, given->of, MPLB_VIEW_CURRENT * sizeof(u16));
		if (!(ours->flags & MPLB_WEIGHTS_FOREIGN))
			continue;
		ours->mode = given->mode;
		ours->gue_port = given->gue_port;
	}
	/* A request for --now lasts until it has been met. */
	for (u32 i = 0; i < stored->state.count; i++) {
		const u16 *of = stored->weights[i].of;

		if (of[0] == of[1] && of[1] == of[2])
			stored->weights[i].flags &= ~MPLB_WEIGHTS_NOW;
	}
	return 0;
}

static int set_views(void *context, const char *name, const struct mplb_view_state *state)
{
	struct subject *subject = context;
	struct stored_service *stored = &subject->services[service_named(name)], new = *stored;

	subject->changes++;
	stored->is_unread = true;
	require(state->fleet_grace <= MPLB_MAX_TIME_MS, "sets a grace that is out of range");
	for (int view = 0; view < MPLB_VIEW_CURRENT; view++) {
		require(is_our_key(state->mappings[view].key), "sets a key that it never got");
		require(!mplb_mapping_error(&state->mappings[view], service_named(name) == DNS),
			"sets an impossible mapping");
		new.state.mappings[view] = state->mappings[view];
	}
	if (subject->refuses || state->mappings[MPLB_VIEW_NEXT].ipvs ||
	    ((state->flags & MPLB_VIEWS_ENDS_ROUND) && !is_ripe(subject, stored)))
		return fail("the module refuses these views");
	if (store_weights(&new, state))
		return -1;
	if (memcmp(new.weights, stored->weights, sizeof(new.weights)) != 0 ||
	    memcmp(new.state.mappings, stored->state.mappings, sizeof(new.state.mappings)) != 0)
		new.round_start = subject->clock.now;
	new.state.rank = state->rank ?: new.state.rank;
	new.state.fleet_grace = state->fleet_grace ?: new.state.fleet_grace;
	new.is_unread = true;
	*stored = new;
	return 0;
}

static int set_marks(void *context, const char *name, const struct mplb_weights *backends,
		     size_t count)
{
	struct subject *subject = context;
	struct stored_service *stored = &subject->services[service_named(name)];

	subject->changes++;
	stored->is_unread = true;
	if (subject->refuses)
		return fail("the module refuses these marks");
	for (const struct mplb_weights *given = backends; given < backends + count; given++) {
		struct mplb_weights *ours = find_backend(stored, identity_of(given));

		require(ours && !(ours->flags & MPLB_WEIGHTS_FOREIGN), "marks an unknown backend");
		require(given->deadline <= MPLB_MAX_TIME_MS, "sets a deadline out of range");
		if (given->drain_stamp)
			ours->deadline = given->deadline;
		ours->drain_stamp = given->drain_stamp ?: ours->drain_stamp;
		ours->down_stamp = given->down_stamp ?: ours->down_stamp;
	}
	return 0;
}

static void read_backend(void *context, const char *name, const struct endpoint *identity,
			 struct fleet_backend *backend)
{
	struct subject *subject = context;
	const struct mplb_weights *ours = find_backend(&subject->services[service_named(name)],
						       *identity);

	if (!ours)
		return;
	*backend = (struct fleet_backend){
		.known = true,
		.foreign = ours->flags & MPLB_WEIGHTS_FOREIGN,
		.drain = ours->drain_stamp & 1,
		.down = ours->down_stamp & 1,
		.state = ours->drain_stamp & 1 ? MPLB_STATE_DRAINING : MPLB_STATE_UP,
		.held = 7,
		.idle = 1500,
		.drain_stamp = ours->drain_stamp,
		.down_stamp = ours->down_stamp,
	};
}

static int put_pins(void *context, const struct mplb_pin_record *pins, size_t count)
{
	const u8 shared_flags = MPLB_PIN_SAW_OPENING | MPLB_PIN_CLOSING | MPLB_PIN_ENDED |
				MPLB_PIN_CLIENT;
	struct subject *subject = context;

	if (subject->refuses)
		return fail("the module refuses these pins");
	for (const struct mplb_pin_record *pin = pins; pin < pins + count; pin++) {
		require(is_own_mode(pin->mode) && !(pin->flags & ~shared_flags) &&
			mplb_addr_is_ipv4(&pin->flow.source) != pin->flow.ipv6 &&
			mplb_addr_is_ipv4(&pin->flow.destination) != pin->flow.ipv6,
			"passes on an impossible pin");
		if (subject->pin_count < SUBJECT_KEPT_PINS)
			subject->pins[subject->pin_count] = *pin;
		subject->pin_count++;
	}
	return 0;
}

/* A dump is the number of pins that it has given. */
static void *start_pin_dump(void *context)
{
	struct subject *subject = context;

	if (subject->refuses) {
		failure_set("the module refuses a dump");
		return NULL;
	}
	subject->open_dumps++;
	return xcalloc(1, sizeof(size_t));
}

static int read_pin_dump(void *context, void *dump, const struct mplb_pin_record **pins,
			 size_t *count)
{
	static struct mplb_pin_record batch[FLEET_DUMP_BATCH];
	const struct subject *subject = context;
	size_t *given = dump;

	if (subject->refuses)
		return fail("the module has lost the dump");
	*pins = batch;
	for (*count = 0; *count < FLEET_DUMP_BATCH && *given < subject->own_pins; ++*count)
		batch[*count] = sample_pin((*given)++);
	return *given < subject->own_pins;
}

static void end_pin_dump(void *context, void *dump)
{
	((struct subject *)context)->open_dumps--;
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

static void read_service(struct subject *subject, int service)
{
	struct stored_service *stored = &subject->services[service];
	struct service_views views = { .match = stored->match, .grace = SUBJECT_GRACE };
	u32 flags = MPLB_VIEWS_SHARED | (is_ripe(subject, stored) ? MPLB_VIEWS_RIPE : 0) |
		    (stored->state.rank ? 0 : MPLB_VIEWS_FRESH);

	if (!stored->is_unread && flags == stored->state.flags)
		return;
	stored->is_unread = false;
	stored->state.flags = flags;
	memcpy(views.name, names[service], strlen(names[service]));
	views.state = stored->state;
	views.state.age = subject->clock.now;
	views.state.held = MIN(subject->clock.now - stored->round_start, UINT32_MAX);
	views.state.idle = stored->is_busy ? 0 : MPLB_NEVER_USED;
	views.state.weights = xmemdup(stored->weights, sizeof(stored->weights));
	fleet_put_service(subject->fleet, &views);
}

static void read_module(struct subject *subject)
{
	struct mplb_match matches[SERVICES];
	size_t count = 0;

	for (int service = 0; service < SERVICES; service++)
		if (!subject->services[service].is_deleted)
			matches[count++] = subject->services[service].match;
	fleet_keep_services(subject->fleet, matches, count);
	for (int service = 0; service < SERVICES; service++) {
		if (subject->services[service].is_deleted)
			subject->services[service].is_unread = true;
		else
			read_service(subject, service);
	}
}

static void add_service(struct subject *subject, int service)
{
	struct stored_service *stored = &subject->services[service];

	stored->match = service_match(service);
	stored->round_start = subject->clock.now;
	for (int view = 0; view < MPLB_VIEWS; view++) {
		stored->state.mappings[view] = (struct mplb_mapping){ .probes = 21, .points = 32 };
		memset(stored->state.mappings[view].key, KEY_BYTE, MPLB_KEY_LEN);
		subject_backend(subject, service, sample_backend(service, 1))->of[view] = 1;
		subject_backend(subject, service, sample_backend(service, 2))->of[view] = 1;
	}
}

struct subject *subject_new(int number, int peers)
{
	struct subject *subject = xcalloc(1, sizeof(*subject));
	struct peering peering = { .peer_count = peers, .has_old_key = true };
	u8 key[MPLB_KEY_LEN];

	subject->clock = (struct fleet_clock){ 1, SUBJECT_EPOCH + 1 };
	subject->local = member_endpoint(number);
	subject->fleet = fleet_new(&ops, subject, number, subject->clock);
	for (int i = 0; i < peers; i++)
		peering.peers[i] = member_endpoint(i + 1);
	memset(key, KEY_BYTE, sizeof(key));
	memset(peering.old_key, OLD_KEY_BYTE, sizeof(key));
	fleet_configure(subject->fleet, &peering, key, DEFAULT_PEER_PORT);
	for (int service = 0; service < SERVICES; service++)
		add_service(subject, service);
	read_module(subject);
	return subject;
}

void subject_free(struct subject *subject)
{
	fleet_free(subject->fleet);
	require(!subject->open_dumps, "leaves a dump open");
	free(subject);
}

/* The daemon reads the module again at once after a change, so endless ones take a whole core. */
void subject_step(struct subject *subject, u64 ms)
{
	int steps = 0;

	subject->clock.now += ms;
	subject->clock.wall += ms;
	do {
		require(steps++ < MOST_STEPS, "keeps changing the module while nothing happens");
		read_module(subject);
	} while (fleet_step(subject->fleet, subject->clock));
}

void line_open(struct line *line, struct subject *subject, struct endpoint remote, bool dialled)
{
	line->link = fleet_link_open(subject->fleet, line, &remote, dialled);
}

void line_carry(struct line *from, struct line *to)
{
	size_t length = 0;
	const void *bytes = from->link ? fleet_link_output(from->link, &length) : NULL;

	if (!length)
		return;
	if (to && to->link)
		fleet_link_receive(to->link, bytes, length);
	fleet_link_sent(from->link, length);
}
