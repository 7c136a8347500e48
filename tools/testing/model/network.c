// SPDX-License-Identifier: GPL-2.0
/* Connections between daemons: ordered bytes that come late, in any pieces, or not at all. */
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "world.h"

#define DIAL_TIMEOUT (3 * SECOND)

struct segment {
	struct segment *next;
	u64 due;
	size_t length;		/* 0 for the end of the connection */
	u8 bytes[];
};

struct end {
	struct balancer *balancer;
	struct fleet_link *link;	/* NULL once it is closed */
	bool is_silent;
	struct segment *outgoing;
};

struct cable {
	struct cable *next;
	struct end ends[2];
	u64 delay;
};

static void send_segment(struct end *end, const void *bytes, size_t length, u64 delay)
{
	struct segment *segment = xcalloc(1, sizeof(*segment) + length), **place = &end->outgoing;

	segment->due = world.now + delay;
	segment->length = length;
	if (length)
		memcpy(segment->bytes, bytes, length);
	while (*place)
		place = &(*place)->next;
	*place = segment;
}

void network_dial(struct balancer *from, const struct endpoint *peer)
{
	int to = peer->address.bytes[15];

	from->dials[to] = true;
	from->dial_ends[to] = world.now + DIAL_TIMEOUT;
}

void network_hang_up(void *connection)
{
	struct end *end = connection;

	end->link = NULL;
	send_segment(end, NULL, 0, 0);
}

void network_silence(const struct balancer *balancer)
{
	for (struct cable *cable = world.cables; cable; cable = cable->next)
		for (int i = 0; i < 2; i++)
			cable->ends[i].is_silent |= cable->ends[i].balancer == balancer;
}

static void lay_cable(struct balancer *from, struct balancer *to)
{
	struct endpoint dialled = balancer_endpoint(to), source = balancer_endpoint(from);
	struct cable *cable = xcalloc(1, sizeof(*cable));

	source.port = 40000;
	cable->delay = below(4) ? STEP_MS : LONGEST_DELAY;
	cable->ends[0].balancer = from;
	cable->ends[0].link = fleet_link_open(from->fleet, &cable->ends[0], &dialled, true);
	cable->ends[1].balancer = to;
	cable->ends[1].link = fleet_link_open(to->fleet, &cable->ends[1], &source, false);
	cable->next = world.cables;
	world.cables = cable;
}

static void finish_dial(struct balancer *from, struct balancer *to)
{
	struct endpoint dialled = balancer_endpoint(to);
	bool is_reached = to->module && to->side == from->side;

	if (!from->dials[to->number] || (!is_reached && world.now < from->dial_ends[to->number]))
		return;
	from->dials[to->number] = false;
	if (is_reached && to->fleet)
		lay_cable(from, to);
	else
		fleet_dial_failed(from->fleet, &dialled, is_reached ? "refused" : "timed out");
}

static void deliver(struct end *to, const struct segment *segment)
{
	size_t cut = below(segment->length + 1);

	if (!segment->length) {
		fleet_link_close(to->link, "it has closed the connection");
		network_hang_up(to);
		return;
	}
	fleet_link_receive(to->link, segment->bytes, cut);
	fleet_link_receive(to->link, segment->bytes + cut, segment->length - cut);
}

/* A partition holds bytes up, as TCP would, until it heals or the link has timed out. */
static void carry(const struct cable *cable, struct end *from, struct end *to)
{
	size_t length = 0;
	const void *bytes = from->link ? fleet_link_output(from->link, &length) : NULL;

	if (length) {
		send_segment(from, bytes, length, below(cable->delay));
		fleet_link_sent(from->link, length);
		world.tally.bytes += length;
	}
	while (from->outgoing && from->outgoing->due <= world.now &&
	       (from->balancer->side == to->balancer->side || !to->link)) {
		struct segment *segment = from->outgoing;

		from->outgoing = segment->next;
		if (to->link && !from->is_silent)
			deliver(to, segment);
		free(segment);
	}
}

static void free_cable(struct cable *cable)
{
	for (int i = 0; i < 2; i++) {
		while (cable->ends[i].outgoing) {
			struct segment *segment = cable->ends[i].outgoing;

			cable->ends[i].outgoing = segment->next;
			free(segment);
		}
	}
	free(cable);
}

void network_step(void)
{
	struct cable **place = &world.cables, *cable;

	for_each_balancer(from)
		for_each_balancer(to)
			finish_dial(from, to);
	while ((cable = *place)) {
		carry(cable, &cable->ends[0], &cable->ends[1]);
		carry(cable, &cable->ends[1], &cable->ends[0]);
		if (cable->ends[0].link || cable->ends[1].link) {
			place = &cable->next;
		} else {
			*place = cable->next;
			free_cable(cable);
		}
	}
}

void network_free(void)
{
	while (world.cables) {
		struct cable *cable = world.cables;

		world.cables = cable->next;
		free_cable(cable);
	}
}
