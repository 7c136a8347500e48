// SPDX-License-Identifier: GPL-2.0
/* What operators, health checks, the router and accidents do, at random. */
#include <stdlib.h>
#include <sys/param.h>

#include "world.h"

/* Members get a new file up to this long apart. */
#define ROLLOUT (2 * MINUTE)

static struct balancer *any_balancer(void)
{
	return &world.balancers[below(BALANCERS)];
}

static void roll_out(void)
{
	for_each_balancer(balancer)
		if (!balancer->file_due)
			balancer->file_due = world.now + 1 + below(ROLLOUT);
}

static u64 stamp_after(u64 old, bool set)
{
	return MAX(world.now, old / 2 + 1) * 2 + set;
}

/* As "mplb backend drain|undrain|down|up", with --fleet if the balancer has peers. */
static void set_mark(struct balancer *balancer, int backend, bool down, bool set, u32 deadline)
{
	struct marks marks;

	trace("%d: backend %d gets %s %d", balancer->number, backend, down ? "down" : "drain", set);
	for (int service = 0; balancer->module && service < SERVICES; service++) {
		if (!module_get_marks(balancer->module, service, backend, &marks))
			continue;
		if (down) {
			marks.down = set;
			marks.down_stamp = stamp_after(marks.down_stamp, set);
		} else {
			marks.drain = set;
			marks.drain_stamp = stamp_after(marks.drain_stamp, set);
			marks.deadline = deadline;
		}
		module_set_marks(balancer->module, service, backend, &marks, false);
	}
}

static void mark_everywhere(int backend, bool down, bool set, u32 deadline)
{
	const struct balancer *chosen = any_balancer();

	for_each_balancer(balancer)
		if (balancer == chosen || !world.file.has_peers)
			set_mark(balancer, backend, down, set, deadline);
}

static void change_backend(void)
{
	int backend = (int)below(BACKENDS);

	if (world.file.has[backend] && below(2)) {
		mark_everywhere(backend, false, !below(4), 0);
		return;
	}
	world.file.has[backend] = true;
	world.file.weights[backend] = below(6);
	trace("the file gives backend %d the weight %u", backend, world.file.weights[backend]);
	roll_out();
}

static void change_mapping(void)
{
	switch (below(4)) {
	case 0:
		world.file.probes = 1 + below(8);
		break;
	case 1:
		world.file.points = 1 + below(8);
		break;
	case 2:
		world.file.hashes_source = !world.file.hashes_source;
		break;
	default:
		world.file.old_key = world.file.key++;
	}
	trace("the file has a new mapping");
	roll_out();
}

/* Clients go on talking once in the shortest grace. */
static void change_graces(void)
{
	u32 factor = below(2) ? 1 : 4;

	trace("the file has %u times the shortest graces", factor);
	for (int service = 0; service < SERVICES; service++)
		world.file.graces[service] = factor * shortest_grace(service);
	roll_out();
}

static void change_suddenly(void)
{
	struct balancer *balancer = any_balancer();

	if (below(3))
		change_backend();
	else
		change_mapping();
	if (balancer->module)
		balancer_apply(balancer, true);
	world.last_sudden_change = world.now;
}

/* A request that waits for the leader may move connections at any time. */
static void watch_sudden_changes(struct balancer *balancer)
{
	for (int service = 0; world.scenario->sudden_changes && service < SERVICES; service++) {
		struct mplb_view_state state = module_get_views(balancer->module, service);
		bool waits = state.flags & MPLB_VIEWS_NOW;

		for (u32 i = 0; i < state.count; i++)
			waits |= state.weights[i].flags & MPLB_WEIGHTS_NOW;
		if (waits)
			world.last_sudden_change = world.now;
		free(state.weights);
	}
}

static void take_backend_out(void)
{
	int backend = (int)below(BACKENDS);

	switch (below(6)) {
	case 0:
		trace("the file loses backend %d", backend);
		world.file.has[backend] = false;
		roll_out();
		break;
	case 1:
		mark_everywhere(backend, false, true, 1 + below(MINUTE));
		break;
	default:
		mark_everywhere(backend, true, !below(4), 0);
	}
}

/* A check first finds a backend failing, and a while later down. */
static void run_checks(struct balancer *balancer, int backend)
{
	bool fails = (world.is_dead[backend] && !world.is_calm) ||
		     world.now < balancer->alarm_until[backend];
	u8 *health = &balancer->health[backend];
	struct marks marks;

	if (*health == (fails ? MPLB_HEALTH_DOWN : MPLB_HEALTH_PASSING)) {
		balancer->health_due[backend] = world.now + SECOND + below(20 * SECOND);
	} else if (world.now >= balancer->health_due[backend]) {
		*health = fails ? *health + 1 : MPLB_HEALTH_PASSING;
		balancer->health_due[backend] = world.now + below(30 * SECOND);
		trace("%d: backend %d has the health %u", balancer->number, backend, *health);
	}
	for (int service = 0; service < SERVICES; service++) {
		if (!module_get_marks(balancer->module, service, backend, &marks) ||
		    marks.health == *health)
			continue;
		marks.health = *health;
		module_set_marks(balancer->module, service, backend, &marks, false);
	}
}

static u64 any_pause(void)
{
	return SECOND + below(below(3) ? 30 * SECOND : 8 * MINUTE);
}

static void restart(void)
{
	struct balancer *victim = any_balancer();

	for_each_balancer(balancer)
		if (balancer_report(balancer, TCP).leads && below(2))
			victim = balancer;
	if (!victim->module)
		return;
	switch (below(5)) {
	case 0:
		balancer_stop_daemon(victim, any_pause());
		break;
	case 1:
		balancer_upgrade(victim);
		break;
	case 2:
		trace("%d: it is withdrawn", victim->number);
		victim->withdrawn_until = world.now + any_pause();
		break;
	default:
		world.tally.leader_deaths += balancer_report(victim, TCP).leads;
		balancer_crash(victim, any_pause());
	}
}

/* Only the links between peers are cut. All balancers go on forwarding. */
static void partition(bool begins)
{
	for_each_balancer(balancer) {
		int side = begins ? !below(3) : 0;

		if (side != balancer->side)
			trace("%d: it is on side %d", balancer->number, side);
		balancer->side = side;
	}
}

void events_start(void)
{
	world.file = (struct file){
		.key = 1,
		.probes = 4,
		.points = 4,
		.graces = { shortest_grace(TCP), shortest_grace(UDP) },
		.max_pins = world.scenario->max_pins ?: MPLB_DEFAULT_SERVICE_PINS,
		.has_peers = world.scenario->sharing != SHARE_NOTHING,
	};
	for (int backend = 0; backend < BACKENDS - 2; backend++) {
		world.file.has[backend] = true;
		world.file.weights[backend] = 1;
	}
	for (int i = 0; i < BALANCERS; i++)
		world.balancers[i] = (struct balancer){ .number = i, .machine_back = below(MINUTE) };
}

void events_end(void)
{
	world.is_calm = true;
	world.file.max_pins = MPLB_DEFAULT_SERVICE_PINS;
	roll_out();
}

void events_step(void)
{
	const struct scenario *scenario = world.scenario;

	if (happens(scenario->changes))
		change_backend();
	if (happens(scenario->new_mappings))
		change_mapping();
	if (happens(scenario->new_graces))
		change_graces();
	if (happens(scenario->sudden_changes))
		change_suddenly();
	if (happens(scenario->deletes))
		take_backend_out();
	if (happens(scenario->failures)) {
		int backend = (int)below(BACKENDS);

		world.is_dead[backend] = !below(4);
	}
	if (happens(scenario->false_alarms)) {
		struct balancer *balancer = any_balancer();
		u64 backend = below(BACKENDS);

		balancer->alarm_until[backend] = world.now + any_pause();
	}
	if (happens(scenario->restarts))
		restart();
	if (happens(scenario->moves))
		world.router_seed++;
	if (world.now >= world.partition_until) {
		bool begins = happens(scenario->partitions);

		partition(begins);
		world.partition_until = begins ? world.now + any_pause() : 0;
	}
	for_each_balancer(balancer) {
		if (!balancer->module)
			continue;
		if (balancer->file_due && world.now >= balancer->file_due)
			balancer_apply(balancer, false);
		for (int backend = 0; backend < BACKENDS; backend++)
			run_checks(balancer, backend);
		watch_sudden_changes(balancer);
	}
}
