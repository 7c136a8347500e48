// SPDX-License-Identifier: GPL-2.0
#include "daemon/peers/feed.h"

#include <errno.h>
#include <stdlib.h>

#include "base/memory.h"
#include "daemon/peers/node.h"

/* However fast packets make pins, the links get their turn after so many batches. */
#define NEWS_BATCHES_AT_ONCE 32

_Static_assert(PIN_BATCH <= FLEET_DUMP_BATCH, "the protocol takes a whole batch of a dump");

/* A socket can have only one dump under way, and this one lasts as long as a peer takes. */
struct pin_dump {
	struct kernel *kernel;
	struct pin_batch batch;
};

static struct feed *feed_of(void *node)
{
	return &((struct node *)node)->feed;
}

/* For a request that names no service, -ENOENT can only mean that the module has gone. */
static int check_module(int result)
{
	return result == -ENOENT ? -ENODEV : result;
}

int feed_init(struct feed *feed, const struct contact *contact)
{
	feed->contact = contact;
	return check_module(kernel_open_loaded(&feed->kernel));
}

void feed_uninit(struct feed *feed)
{
	kernel_close(feed->kernel);
	free(feed->touched);
}

int feed_read_info(struct feed *feed, struct config *info)
{
	int error = check_module(kernel_info(feed->kernel, MPLB_GET_KEY, info));

	if (error)
		return error;
	/* A module that lacks our contact is a new one, which may still be getting its state. */
	if (!info->peering.peer_count || info->status.contact_length != sizeof(*feed->contact) ||
	    memcmp(info->status.contact, feed->contact, sizeof(*feed->contact)) != 0)
		return -ENODEV;
	return 0;
}

bool feed_is_behind(const struct feed *feed, const struct config *info)
{
	return !feed->started || feed->generation != info->status.generation;
}

static int forget_deleted(struct node *node)
{
	const struct selection all = { .flags = MPLB_GET_NO_BACKENDS | MPLB_GET_UNINTERRUPTED };
	struct config config = {};
	int error = kernel_dump_once(node->feed.kernel, &all, &config);

	if (!error) {
		struct mplb_match *matches = xcalloc(config.service_count + 1, sizeof(*matches));

		for (size_t i = 0; i < config.service_count; i++)
			matches[i] = config.services[i].match;
		fleet_keep_services(node->fleet, matches, config.service_count);
		free(matches);
	}
	config_free(&config);
	return error;
}

static void put_service(struct service_views *views, void *fleet)
{
	fleet_put_service(fleet, views);
}

static int read_views(struct node *node, const char *service, u64 since)
{
	const struct selection selection = { .flags = MPLB_GET_KEY, .service = service };

	return kernel_get_views(node->feed.kernel, &selection, since, put_service, node->fleet);
}

/* A change that failed, or that changed nothing, has not moved the serial. */
static int read_touched(struct node *node)
{
	struct feed *feed = &node->feed;

	for (; feed->touched_count; feed->touched_count--) {
		int error = read_views(node, feed->touched[feed->touched_count - 1].s, 0);

		if (error && error != -ENOENT)
			return error;
	}
	return 0;
}

int feed_services(struct node *node, const struct config *info)
{
	struct feed *feed = &node->feed;
	int error = 0;

	/* This comes first, so that a service with an edited list of ports is not taken for new. */
	if (feed->started && feed_is_behind(feed, info))
		error = forget_deleted(node);
	error = error ?: read_touched(node);
	if (!error && (!feed->started || feed->serial != info->status.serial))
		error = read_views(node, NULL, feed->serial);
	if (error)
		return check_module(error);
	feed->started = true;
	feed->generation = info->status.generation;
	feed->serial = info->status.serial;
	return 0;
}

int feed_news(struct node *node)
{
	struct pin_batch *news = &node->feed.news;

	for (int i = 0; i < NEWS_BATCHES_AT_ONCE; i++) {
		bool all_heard = fleet_all_heard(node->fleet), lost = false;
		int error = kernel_take_news(node->feed.kernel, all_heard, news, &lost);

		/* The module may have taken news from its queue for a reply that never came. */
		if (error) {
			fleet_announce(node->fleet, news->pins, 0, true);
			return check_module(error);
		}
		if (news->count || lost)
			fleet_announce(node->fleet, news->pins, news->count, lost);
		if (news->count < MPLB_MAX_NEWS)
			return 0;
	}
	return 1;
}

static int touch(struct feed *feed, const char *service, int result)
{
	struct service_name name = {};

	memcpy(name.s, service, strnlen(service, MPLB_MAX_NAME_LEN));
	feed->touched = array_grow(feed->touched, feed->touched_count, sizeof(name));
	feed->touched[feed->touched_count++] = name;
	feed->refused |= result < 0;
	return result;
}

int feed_set_views(void *node, const char *service, const struct mplb_view_state *state)
{
	struct feed *feed = feed_of(node);

	return touch(feed, service, kernel_set_views(feed->kernel, service, state));
}

int feed_put_foreign(void *node, const char *service, const struct mplb_weights *backends,
		     size_t count)
{
	return kernel_put_foreign(feed_of(node)->kernel, service, backends, count);
}

static void edit_marks(struct edits *edits, const char *service, const struct mplb_weights *marks)
{
	struct backend backend = backend_defaults(&marks->address, marks->port);
	u64 fields = 0;

	if (marks->drain_stamp)
		fields |= FIELD(MPLB_BACKEND_A_DRAIN) | FIELD_DRAIN_STAMP;
	if (marks->down_stamp)
		fields |= FIELD(MPLB_BACKEND_A_DOWN) | FIELD_DOWN_STAMP;
	backend.drain_stamp = marks->drain_stamp;
	backend.drain = marks->drain_stamp & 1;
	backend.has_deadline = marks->deadline;
	backend.deadline = marks->deadline;
	backend.down_stamp = marks->down_stamp;
	backend.down = marks->down_stamp & 1;
	edit_backend(edits, MPLB_ACTION_SET, service, &backend, fields);
}

int feed_set_marks(void *node, const char *service, const struct mplb_weights *backends,
		   size_t count)
{
	struct feed *feed = feed_of(node);
	struct edits edits = {};
	int error;

	for (size_t i = 0; i < count; i++)
		edit_marks(&edits, service, &backends[i]);
	error = kernel_commit(feed->kernel, &edits);
	edits_free(&edits);
	return touch(feed, service, error);
}

static bool read_one_backend(struct feed *feed, const struct selection *selection,
			     struct fleet_backend *result)
{
	struct config config = {};

	if (!kernel_dump_once(feed->kernel, selection, &config) && config.service_count &&
	    config.services->backend_count) {
		const struct backend *backend = config.services->backends;

		*result = (struct fleet_backend){
			.known = true,
			.foreign = selection->flags & MPLB_GET_FOREIGN,
			.drain = backend->drain,
			.down = backend->down,
			.state = backend->status.state,
			.held = backend->status.held,
			.idle = backend->status.idle,
			.drain_stamp = backend->drain_stamp,
			.down_stamp = backend->down_stamp,
		};
	}
	config_free(&config);
	return result->known;
}

void feed_read_backend(void *node, const char *service, const struct endpoint *identity,
		       struct fleet_backend *backend)
{
	struct backend wanted = backend_defaults(&identity->address, identity->port);
	struct selection selection = {
		.flags = MPLB_GET_UNINTERRUPTED,
		.service = service,
		.backend = &wanted,
	};

	if (read_one_backend(feed_of(node), &selection, backend))
		return;
	selection.flags |= MPLB_GET_FOREIGN;
	read_one_backend(feed_of(node), &selection, backend);
}

int feed_put_pins(void *node, const struct mplb_pin_record *pins, size_t count)
{
	struct feed *feed = feed_of(node);
	u64 refused = 0;
	int error = kernel_put_pins(feed->kernel, pins, count, &refused);

	if (refused && log_allowed(&feed->next_log))
		warning("peers: there is no room for the fleet's pins; see 'mplb doctor'");
	return error;
}

void *feed_start_pin_dump(void *node)
{
	struct pin_dump *dump = xcalloc(1, sizeof(*dump));

	if (!kernel_open_loaded(&dump->kernel) && !kernel_start_pin_dump(dump->kernel, NULL))
		return dump;
	feed_end_pin_dump(node, dump);
	return NULL;
}

int feed_read_pin_dump(void *node, void *context, const struct mplb_pin_record **pins,
		       size_t *count)
{
	struct pin_dump *dump = context;
	int result = kernel_read_pin_dump(dump->kernel, &dump->batch);

	*pins = dump->batch.pins;
	*count = result < 0 ? 0 : dump->batch.count;
	return result;
}

void feed_end_pin_dump(void *node, void *context)
{
	struct pin_dump *dump = context;

	kernel_close(dump->kernel);
	free(dump);
}
