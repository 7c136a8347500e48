// SPDX-License-Identifier: GPL-2.0
#include "daemon/peers/node.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/clock.h"
#include "base/memory.h"
#include "daemon/peers/dial.h"

#define POLL_MS 100
/* A connection that moves before its pin has reached the peers may break, so this is short. */
#define NEWS_MS 20

static void log_fleet(void *node, const char *line)
{
	log_line("%s", line);
}

static const struct fleet_ops ops = {
	.dial = dial_peer,
	.hang_up = connection_hang_up,
	.log = log_fleet,
	.set_views = feed_set_views,
	.set_marks = feed_set_marks,
	.put_foreign = feed_put_foreign,
	.read_backend = feed_read_backend,
	.put_pins = feed_put_pins,
	.start_pin_dump = feed_start_pin_dump,
	.read_pin_dump = feed_read_pin_dump,
	.end_pin_dump = feed_end_pin_dump,
};

static struct fleet_clock read_clocks(void)
{
	return (struct fleet_clock){ .now = clock_ms() + 1, .wall = wall_ms() };
}

static void configure(struct node *node, const struct config *info)
{
	node->peering = info->peering;
	listener_follow(node);
	connections_check_keys(node);
	fleet_configure(node->fleet, &node->peering, info->key, node->listener.local.port);
}

static int poll_module(struct node *node)
{
	struct config info = {};
	u64 start = clock_ms(), cpu_start = cpu_ms();
	int error = feed_read_info(&node->feed, &info);

	if (!error && (feed_is_behind(&node->feed, &info) || listener_is_due(node)))
		configure(node, &info);
	error = error ?: feed_services(node, &info);
	config_free(&info);
	node->rested = rest_until(cpu_start);
	node->next_poll = MAX(start + POLL_MS, node->rested);
	if (!error)
		node->polled = start;
	return error;
}

/* The peers go on hearing from us while the module fails, as for want of memory. */
int node_turn(struct node *node, u64 *due)
{
	int error = clock_ms() >= node->next_poll ? poll_module(node) : 0;
	int more = error == -ENODEV ? error : feed_news(node);

	if (more == -ENODEV)
		return more;
	if ((error || more < 0) && log_allowed(&node->next_log))
		warning("peers: %s; trying again", failure());
	/* A request that the module refuses is not repeated before the next poll. */
	node->feed.refused = false;
	node->turn_wanted = false;
	if (fleet_step(node->fleet, read_clocks()) && !node->feed.refused)
		node->next_poll = 0;
	connections_send(node);

	*due = more > 0 ? 0 : node->next_poll;
	if (fleet_expects_news(node->fleet))
		*due = MIN(*due, clock_ms() + NEWS_MS);
	return 0;
}

int node_new(struct node **made, struct event *turn, const struct contact *contact,
	     const struct addresses *addresses)
{
	struct node *node = xcalloc(1, sizeof(*node));
	int error;
	u64 id;

	node->base = event_get_base(turn);
	node->turn = turn;
	node->addresses = addresses;
	randombytes_buf(&id, sizeof(id));
	node->fleet = fleet_new(&ops, node, id, read_clocks());
	error = connections_init(node) ?: feed_init(&node->feed, contact) ?: poll_module(node);
	if (error)
		node_free(node);
	else
		*made = node;
	return error;
}

void node_free(struct node *node)
{
	if (!node)
		return;
	fleet_free(node->fleet);
	listener_close(&node->listener);
	connections_uninit(node);
	feed_uninit(&node->feed);
	explicit_bzero(node, sizeof(*node));
	free(node);
}
