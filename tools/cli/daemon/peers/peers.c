// SPDX-License-Identifier: GPL-2.0
#include "daemon/peers/peers.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/peers/answers.h"
#include "daemon/thread.h"
#include "output/json.h"

#define RETRY_MS 1000

/* All that the two threads tell each other. */
struct board {
	pthread_mutex_t lock;

	/* From the main thread. */
	struct addresses *new_addresses;	/* NULL once the other thread has taken them */
	struct service_name *checked;
	size_t checked_count;

	/* From the peers' thread. */
	struct mplb_match *in_step;		/* sorted */
	size_t in_step_count;
	u64 as_of;				/* when the module was read for that */
	bool outdated;				/* it was asked about a younger service */
};

struct peers {
	struct thread thread;
	struct wakeup wake;	/* for the peers' thread */
	struct wakeup news;	/* for the main thread */
	struct contact contact;
	struct board board;

	/* Only for the peers' thread. */
	struct control *control;
	struct questions questions;
	struct addresses *addresses;
	struct event *turn;
	struct node *node;	/* NULL while there is no fleet */
	bool woken;		/* the main thread has seen peer lines, so there should be one */
	u64 published;		/* the node's poll that the board tells of */
	u64 next_log;
};

static void take_addresses(struct peers *peers)
{
	struct addresses *addresses;

	pthread_mutex_lock(&peers->board.lock);
	addresses = peers->board.new_addresses;
	peers->board.new_addresses = NULL;
	pthread_mutex_unlock(&peers->board.lock);
	if (!addresses)
		return;
	addresses_free(peers->addresses);
	peers->addresses = addresses;
	if (!peers->node)
		return;
	peers->node->addresses = addresses;
	/* Which peer line is our own may have changed, and with it the port. */
	peers->node->listener.next_try = 1;
}

static bool same_matches(const struct mplb_match *a, const struct mplb_match *b, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (mplb_match_compare(&a[i], &b[i]))
			return false;
	return true;
}

static void publish(struct peers *peers)
{
	size_t total = peers->node ? fleet_service_count(peers->node->fleet) : 0, count = 0;
	struct mplb_match *in_step = xcalloc(total + 1, sizeof(*in_step));
	struct board *board = &peers->board;

	for (size_t i = 0; i < total; i++) {
		struct service_report service = fleet_service(peers->node->fleet, i);

		if (service.in_step)
			in_step[count++] = *service.match;
	}
	peers->published = peers->node ? peers->node->polled : 0;
	pthread_mutex_lock(&board->lock);
	if ((board->outdated && peers->node) || count != board->in_step_count ||
	    !same_matches(in_step, board->in_step, count))
		wakeup_signal(&peers->news);
	free(board->in_step);
	board->in_step = in_step;
	board->in_step_count = count;
	board->as_of = peers->published;
	board->outdated = false;
	pthread_mutex_unlock(&board->lock);
}

/* Gives the node its turn, and ends it if the fleet has. Returns when the next one is due. */
static u64 run_node(struct peers *peers)
{
	u64 due;

	if (!node_turn(peers->node, &due))
		return due;
	node_free(peers->node);
	peers->node = NULL;
	log_line("peers: this balancer has left its fleet");
	return NEVER;
}

static u64 start_node(struct peers *peers)
{
	int error = node_new(&peers->node, peers->turn, &peers->contact, peers->addresses);

	if (!error)
		return run_node(peers);
	if (error == -ENODEV)
		return NEVER;
	if (log_allowed(&peers->next_log))
		warning("peers: %s; trying again", failure());
	return clock_ms() + RETRY_MS;
}

/* A node that ends with its module may be followed at once by one for the next module. */
static void take_turn(struct peers *peers)
{
	u64 due = NEVER;

	take_addresses(peers);
	if (peers->node)
		due = run_node(peers);
	if (!peers->node && peers->woken && peers->addresses)
		due = start_node(peers);
	peers->woken &= !peers->node && due != NEVER;
	if (peers->published != (peers->node ? peers->node->polled : 0))
		publish(peers);
	questions_advance(&peers->questions, peers->node);
	if (due != NEVER)
		timer_set(peers->turn, peers->node && peers->node->turn_wanted ? 0 : due);
}

static void on_turn(int fd, short what, void *peers)
{
	take_turn(peers);
}

static void on_wake(void *context)
{
	struct peers *peers = context;

	peers->woken = true;
	if (peers->node)
		peers->node->next_poll = MIN(peers->node->next_poll, peers->node->rested);
	take_turn(peers);
}

static json_t *describe_checked(struct board *board)
{
	json_t *names = must(json_object());

	pthread_mutex_lock(&board->lock);
	for (size_t i = 0; i < board->checked_count; i++)
		json_put(names, board->checked[i].s, json_true());
	pthread_mutex_unlock(&board->lock);
	return names;
}

/* The tool may just have changed the module, and must not be told of the state before. */
static void on_request(struct client *client, const json_t *request, void *context)
{
	struct peers *peers = context;

	if (peers->node)
		peers->node->next_poll = 0;
	take_turn(peers);
	if (text_is(request, "ask", "ready"))
		control_answer(client, answer_ready(peers->node, describe_checked(&peers->board)));
	else
		answer_request(peers->node, &peers->questions, client, request);
}

struct peers *peers_new(struct event_base *base, void (*news)(void *context), void *context)
{
	struct peers *peers = xcalloc(1, sizeof(*peers));
	int error = thread_init(&peers->thread);
	struct event_base *own = peers->thread.base;

	pthread_mutex_init(&peers->board.lock, NULL);
	peers->turn = must(evtimer_new(own, on_turn, peers));
	error = error ?: wakeup_init(&peers->wake, own, on_wake, peers) ?:
		wakeup_init(&peers->news, base, news, context);
	if (!error)
		peers->control = control_new(own, &peers->contact, on_request, peers);
	if (peers->control && !thread_start(&peers->thread, "mplb-peers"))
		return peers;
	peers_free(peers);
	return NULL;
}

void peers_free(struct peers *peers)
{
	if (!peers)
		return;
	thread_stop(&peers->thread);
	node_free(peers->node);
	control_free(peers->control);
	event_free(peers->turn);
	wakeup_uninit(&peers->wake);
	wakeup_uninit(&peers->news);
	thread_uninit(&peers->thread);
	addresses_free(peers->addresses);
	addresses_free(peers->board.new_addresses);
	free(peers->board.checked);
	free(peers->board.in_step);
	explicit_bzero(&peers->contact, sizeof(peers->contact));
	free(peers);
}

const struct contact *peers_contact(const struct peers *peers)
{
	return &peers->contact;
}

void peers_wake(struct peers *peers)
{
	wakeup_signal(&peers->wake);
}

void peers_set_addresses(struct peers *peers, struct addresses *addresses)
{
	pthread_mutex_lock(&peers->board.lock);
	addresses_free(peers->board.new_addresses);
	peers->board.new_addresses = addresses;
	pthread_mutex_unlock(&peers->board.lock);
}

void peers_note_checks(struct peers *peers, const struct mirror *mirror)
{
	struct service_name *checked = xcalloc(mirror->pool_count + 1, sizeof(*checked));
	const struct pool *pool;
	size_t count = 0;

	TAILQ_FOREACH(pool, &mirror->pools, link)
		if (pool->had_first_pass)
			memcpy(checked[count++].s, pool->service.name, sizeof(checked->s));
	pthread_mutex_lock(&peers->board.lock);
	free(peers->board.checked);
	peers->board.checked = checked;
	peers->board.checked_count = count;
	pthread_mutex_unlock(&peers->board.lock);
}

static int compare_matches(const void *a, const void *b)
{
	return mplb_match_compare(a, b);
}

/* What the board says of a match may be about a service that has since been deleted and added. */
bool peers_in_step(struct peers *peers, const struct pool *pool)
{
	struct board *board = &peers->board;
	bool in_step = false;

	pthread_mutex_lock(&board->lock);
	if (board->as_of <= pool->added)
		board->outdated = true;
	else
		in_step = bsearch(&pool->service.match, board->in_step, board->in_step_count,
				  sizeof(*board->in_step), compare_matches);
	pthread_mutex_unlock(&board->lock);
	return in_step;
}
