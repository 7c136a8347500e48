// SPDX-License-Identifier: GPL-2.0
/*
 * Clients, the router, and the judge. A connection breaks if a packet reaches another
 * backend than the one before. That is excused only by the exceptions of the promise
 * in docs/fleet.md, as far as an operator could see them: from the masks, and from
 * what the daemons report.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "world.h"

/* News take at most this long from one module to another. */
#define NEWS_TIME	(LONGEST_DELAY + 5ULL * STEP_MS)
/* And it takes this long to ask for pins and to get them, or for a mask to go round. */
#define FETCH_TIME	(2 * SECOND + 4 * NEWS_TIME)

static bool is_recent(u64 time, u64 since)
{
	return time && time + FETCH_TIME >= since;
}

static void watch_masks(struct balancer *balancer, int service, int backend)
{
	bool any = false, all = true;
	struct marks marks;

	if (module_masks(balancer->module, service, backend))
		balancer->masked[service][backend] = world.now;
	else if (module_get_marks(balancer->module, service, backend, &marks) &&
		 !is_recent(balancer->masked[service][backend], world.now))
		return;
	for_each_balancer(other) {
		if (!other->module || (other != balancer &&
				       balancer->in_step_with[other->number] != world.now))
			continue;
		if (is_recent(other->masked[service][backend], world.now))
			any = true;
		else if (module_get_marks(other->module, service, backend, &marks))
			all = false;
	}
	if (any && all)
		balancer->given_up[service][backend] = world.now;
}

/* A member that joins cannot get the pins that the others have dropped. */
static void inherit_losses(struct balancer *heir, const struct balancer *other)
{
	for (int backend = 0; backend < BACKENDS; backend++)
		for (int service = 0; service < SERVICES; service++)
			heir->given_up[service][backend] = MAX(heir->given_up[service][backend],
							       other->given_up[service][backend]);
}

static void watch_peers(struct balancer *balancer)
{
	static struct member_report members[FLEET_MAX_MEMBERS];
	size_t count = balancer->fleet ? fleet_members(balancer->fleet, members) : 0;

	for (size_t i = 0; i < count; i++) {
		const struct balancer *other = &world.balancers[members[i].endpoint.address.bytes[15]];

		if (members[i].state != MEMBER_IN_STEP || !other->fleet ||
		    other->side != balancer->side)
			continue;
		if (balancer->in_step_with[other->number] + STEP_MS != world.now) {
			balancer->in_step_since[other->number] = world.now;
			inherit_losses(balancer, other);
		}
		balancer->in_step_with[other->number] = world.now;
	}
}

void clients_watch(void)
{
	u64 refusals = 0;

	for_each_balancer(balancer)
		watch_peers(balancer);
	for_each_balancer(balancer) {
		if (!balancer->module)
			continue;
		refusals += module_refusals(balancer->module);
		for (int service = 0; service < SERVICES; service++)
			for (int backend = 0; backend < BACKENDS; backend++)
				watch_masks(balancer, service, backend);
	}
	if (refusals > world.refusals)
		world.last_refusal = world.now;
	world.refusals = refusals;
}

static u64 longest_life(const struct connection *connection)
{
	return 2ULL * world.file.graces[connection->service];
}

/* A move is covered if its two members are in step, and the last pin has had time to arrive. */
static bool is_covered(const struct connection *connection, const struct balancer *to)
{
	const struct balancer *from = &world.balancers[connection->balancer];

	if (world.scenario->sharing == SHARE_NOTHING)
		return true;
	if (world.last_refusal && world.now < world.last_refusal + longest_life(connection))
		return false;
	return to->in_step_with[from->number] == world.now &&
	       world.now >= MAX(connection->last_packet, to->in_step_since[from->number]) + NEWS_TIME &&
	       balancer_report(to, connection->service).in_step;
}

/* What a machine knew of its connections lives on in any member that was in step with it. */
void clients_lose(const struct balancer *dying)
{
	for (int i = 0; i < CONNECTIONS; i++) {
		struct connection *connection = &world.connections[i];
		const struct balancer *heir = dying;

		if (connection->balancer != dying->number || world.scenario->sharing == SHARE_NOTHING)
			continue;
		for_each_balancer(other)
			if (other != dying && is_covered(connection, other))
				heir = other;
		connection->balancer = heir->number;
		if (heir == dying)
			connection->exposed_until = world.now + longest_life(connection);
	}
}

static bool is_excused(const struct connection *connection, const struct balancer *at)
{
	int service = connection->service, backend = connection->backend;

	return world.now < connection->exposed_until ||
	       is_recent(at->masked[service][backend], world.now) ||
	       (at->deleted[backend] &&
		at->deleted[backend] + longest_life(connection) >= connection->last_packet) ||
	       is_recent(at->given_up[service][backend], connection->last_packet) ||
	       is_recent(world.last_sudden_change, connection->last_packet);
}

/* As ECMP with a resilient hash does: only the flows of a path that has gone move. */
static struct balancer *route(const struct connection *connection)
{
	struct balancer *best = NULL;
	u64 highest = 0;

	for_each_balancer(balancer) {
		u64 score = ((u64)connection->client << 32 | world.router_seed) * 2 + 1;

		for (int i = 0; i < 3; i++)
			score = (score ^ score >> 29) * 0x9e3779b97f4a7c15 + balancer->number;
		if (balancer->has_route && score >= highest) {
			best = balancer;
			highest = score;
		}
	}
	return best;
}

static int send_packet(struct connection *connection, struct balancer *to, enum packet packet)
{
	static const char *const names[] = { "SYN", "data", "FIN" };
	int backend;

	if (connection->last_packet && connection->balancer != to->number) {
		bool covered = is_covered(connection, to);

		world.tally.moves++;
		world.tally.covered_moves += covered && world.now >= connection->exposed_until;
		if (!covered)
			connection->exposed_until = world.now + longest_life(connection);
	}
	backend = module_steer(to->module, connection->service, connection->client, packet,
			       below(UINT32_MAX));
	if (connection->client == world.traced_client)
		trace("%d: CLIENT's %s goes to backend %d", to->number, names[packet], backend);
	return backend;
}

/* Many talk as rarely as the promise allows. */
static void schedule(struct connection *connection, const struct balancer *at)
{
	u64 longest = MIN(shortest_grace(connection->service),
			  connection->half_closed ? MINUTE : NEVER) - STEP_MS;

	connection->balancer = at->number;
	connection->last_packet = world.now;
	connection->next_packet = world.now + (below(3) ? below(longest) : longest);
}

static void forget(struct connection *connection, u64 pause)
{
	*connection = (struct connection){
		.service = connection->service,
		.client = ++world.last_client,
		.backend = NO_BACKEND,
		.next_packet = world.now + pause,
	};
}

static void open_connection(struct connection *connection, struct balancer *at)
{
	bool reuses = connection->last_packet;

	connection->half_closed = false;
	connection->end = world.now + below(below(4) ? 2 * MINUTE : 20 * MINUTE);
	connection->backend = send_packet(connection, at, SYN);
	schedule(connection, at);
	if (connection->backend == NO_BACKEND) {
		forget(connection, SECOND);
		return;
	}
	world.tally.connections++;
	world.tally.reused_ports += reuses;
}

static void note_break(const struct connection *connection, const struct balancer *at, int backend)
{
	if (is_excused(connection, at)) {
		world.tally.excused++;
		return;
	}
	world.tally.broken++;
	trace("BROKEN: %s client %u moves from backend %d to %d, by %d at %.1f and now by %d",
	      connection->service == TCP ? "tcp" : "udp", connection->client, connection->backend,
	      backend, connection->balancer, (double)connection->last_packet / SECOND, at->number);
}

/* A TCP client may go on after its FIN, vanish without one, or use its port again. */
static void talk(struct connection *connection, struct balancer *at)
{
	bool ends = world.now >= connection->end;
	int backend = send_packet(connection, at, ends && below(8) ? FIN : DATA);

	if (backend != connection->backend) {
		note_break(connection, at, backend);
		forget(connection, 0);
		return;
	}
	connection->half_closed = ends;
	schedule(connection, at);
	if (!ends || (connection->service == TCP && !below(4) && !world.scenario->max_pins))
		return;
	connection->backend = NO_BACKEND;
	connection->next_packet = world.now + below(below(2) ? 10 * SECOND : 2 * MINUTE);
	if (connection->service == UDP || below(3))
		forget(connection, below(10 * SECOND));
}

void clients_start(void)
{
	for (int i = 0; i < CONNECTIONS; i++) {
		world.connections[i].service = i % 4 ? TCP : UDP;
		forget(&world.connections[i], below(MINUTE));
	}
}

void clients_step(void)
{
	for (int i = 0; i < CONNECTIONS; i++) {
		struct connection *connection = &world.connections[i];
		struct balancer *at;

		if (world.now < connection->next_packet)
			continue;
		at = route(connection);
		if (!at)
			forget(connection, SECOND);
		else if (connection->backend == NO_BACKEND)
			open_connection(connection, at);
		if (at && connection->backend != NO_BACKEND)
			talk(connection, at);
	}
}
