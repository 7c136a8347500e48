// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/private.h"

#define LOG_PAUSE_MS 60000
/*
 * Each change is followed by another review at once. So a peer that asks for what no
 * change can give it would keep a core and the module's lock busy, but for this limit.
 */
#define CHANGES_A_SECOND 16

void fleet_log(const struct fleet *fleet, const char *format, ...)
{
	char line[512];
	va_list args;

	va_start(args, format);
	vsnprintf(line, sizeof(line), format, args);
	va_end(args);
	fleet->ops->log(fleet->context, line);
}

void fleet_log_failure(struct fleet *fleet, const char *what)
{
	if (fleet->clock.now < fleet->next_log)
		return;
	fleet->next_log = fleet->clock.now + LOG_PAUSE_MS;
	fleet_log(fleet, "%s: %s", what, failure());
}

struct fleet *fleet_new(const struct fleet_ops *ops, void *context, u64 id,
			struct fleet_clock clock)
{
	struct fleet *fleet = xcalloc(1, sizeof(*fleet));

	fleet->ops = ops;
	fleet->context = context;
	fleet->id = id ?: 1;
	fleet->clock = clock;
	fleet->services_version = 1;
	fleet->pin_epoch = 1;
	return fleet;
}

static void service_release(void *item)
{
	struct fleet_service *service = item;

	explicit_bzero(service->mappings, sizeof(service->mappings));
	summary_free(&service->own);
}

void fleet_free(struct fleet *fleet)
{
	for (struct fleet_link *link = fleet->links; link; link = link->next) {
		link->member = NULL;
		link_doom(link, "this member stops");
	}
	links_prune(fleet);
	members_free(fleet);
	index_clear(&fleet->services, service_release);
	explicit_bzero(&fleet->keys, sizeof(fleet->keys));
	free(fleet);
}

void fleet_configure(struct fleet *fleet, const struct peering *peering,
		     const u8 key[MPLB_KEY_LEN], u16 port)
{
	struct key_ring keys = { .count = 1 + peering->has_old_key };

	memcpy(keys.keys[0], key, MPLB_KEY_LEN);
	if (peering->has_old_key)
		memcpy(keys.keys[1], peering->old_key, MPLB_KEY_LEN);
	if (memcmp(&keys, &fleet->keys, sizeof(keys)) != 0) {
		fleet->keys = keys;
		fleet->keys_version++;
		fleet->review_all = true;
	}
	explicit_bzero(&keys, sizeof(keys));
	fleet->port = port;
	members_configure(fleet, peering);
}

void service_changed(struct fleet *fleet, struct fleet_service *service)
{
	service->version = ++fleet->services_version;
}

void service_set_flag(struct fleet *fleet, struct fleet_service *service, u32 flag, bool set)
{
	if (!!(service->own.flags & flag) == set)
		return;
	service->own.flags ^= flag;
	service_changed(fleet, service);
}

void service_committed(struct fleet *fleet, struct fleet_service *service, int error)
{
	service->pending = true;
	fleet->changed_module = true;
	if (fleet->clock.now >= service->burst_ends) {
		service->burst_ends = fleet->clock.now + 1000;
		service->burst = 0;
	}
	if (++service->burst >= CHANGES_A_SECOND)
		service->not_before = service->burst_ends;
	if (!error)
		return;
	service->not_before = fleet->clock.now + RETRY_MS;
	fleet_log_failure(fleet, format("service %s cannot follow the fleet", service->name).s);
}

static u32 flags_of(const struct service_views *views)
{
	const struct mplb_view_state *state = &views->state;
	bool idle = state->idle > MAX(views->grace, state->fleet_grace);

	if (!(state->flags & MPLB_VIEWS_SHARED))
		return 0;
	return SUMMARY_SHARED | (state->flags & MPLB_VIEWS_RIPE ? SUMMARY_RIPE : 0) |
	       (state->flags & MPLB_VIEWS_DELAYED ? SUMMARY_DELAYED : 0) |
	       (state->flags & MPLB_VIEWS_NOW ? SUMMARY_NOW : 0) | (idle ? SUMMARY_IDLE : 0);
}

/* Takes over the weights of @views. What only the protocol knows comes from @old. */
static struct summary summarise(struct service_views *views, const struct summary *old, u64 now)
{
	struct summary summary = {
		.match = views->match,
		.rank = views->state.rank,
		.grace = views->grace,
		.flags = flags_of(views) | (old->flags & SUMMARY_LACKS_KEY),
		.forced_count = old->forced_count,
		.weights = views->state.weights,
		.count = views->state.count,
		.held = views->state.held,
		.time = now,
	};

	views->state.weights = NULL;
	memcpy(summary.forced, old->forced, sizeof(summary.forced));
	for (int view = 0; view < MPLB_VIEWS; view++) {
		summary.mappings[view] = views->state.mappings[view];
		key_fingerprint(views->state.mappings[view].key, summary.mappings[view].key);
	}
	array_sort(summary.weights, summary.count, sizeof(*summary.weights), weights_compare);
	summary_finish(&summary);
	return summary;
}

/* The module takes no pin for a masked backend, so after a false alarm some are missing. */
static bool has_lifted_a_mask(const struct summary *old, const struct summary *new)
{
	for (size_t i = 0; (old->weights_flags & MPLB_WEIGHTS_MASKED) && i < old->count; i++) {
		const struct mplb_weights *now = summary_find(new, &old->weights[i]);

		if ((old->weights[i].flags & MPLB_WEIGHTS_MASKED) && now &&
		    !(now->flags & MPLB_WEIGHTS_MASKED))
			return true;
	}
	return false;
}

void fleet_put_service(struct fleet *fleet, struct service_views *views)
{
	struct fleet_service *service = index_find(&fleet->services, &views->match);
	struct summary summary;

	if (!service) {
		service = xcalloc(1, sizeof(*service));
		service->own.match = views->match;
		index_put(&fleet->services, service);
	}
	summary = summarise(views, &service->own, fleet->clock.now);
	/* It may also have been deleted and added again since it was last read. */
	if ((summary.flags & SUMMARY_SHARED) &&
	    (!(service->own.flags & SUMMARY_SHARED) || views->state.age < service->age)) {
		service->pin_epoch = ++fleet->pin_epoch;
		service->was_ready = false;
	} else if ((summary.flags & SUMMARY_SHARED) && has_lifted_a_mask(&service->own, &summary)) {
		fleet->pin_epoch++;
	}
	if (!summary_equal(&summary, &service->own))
		service_changed(fleet, service);
	free(service->own.weights);
	service->own = summary;

	memcpy(service->name, views->name, sizeof(service->name));
	memcpy(service->mappings, views->state.mappings, sizeof(service->mappings));
	service->flags = views->state.flags;
	service->fleet_grace = views->state.fleet_grace;
	service->age = views->state.age;
	service->pending = false;
	service->due = 0;
	fleet->expects_news |= service->flags & MPLB_VIEWS_PINNED;
	service_views_free(views);
}

static int compare_matches(const void *a, const void *b)
{
	return mplb_match_compare(a, b);
}

static int compare_items(const void *a, const void *b)
{
	return mplb_match_compare(*(void *const *)a, *(void *const *)b);
}

static void send_gone(struct fleet *fleet, const struct mplb_match *match)
{
	for (struct fleet_link *link = fleet->links; link; link = link->next)
		link_send_gone(link, match);
}

/* The module has refused the peers' pins for the new ports, so those are fetched again. */
static void change_ports(struct fleet *fleet, struct fleet_service *service,
			 const struct mplb_match *match)
{
	service->own.match = *match;
	service->due = 0;
	service_changed(fleet, service);
	fleet->pin_epoch++;
}

/*
 * An edit of a list's first range gives a service another identity. It keeps its place here,
 * or this member would cease to be ready until it had caught up with its peers anew.
 */
void fleet_keep_services(struct fleet *fleet, struct mplb_match *matches, size_t count)
{
	struct index *services = &fleet->services, running = {};
	const struct mplb_match **successors = xcalloc(services->count + 1, sizeof(void *));
	size_t kept = 0;

	array_sort(matches, count, sizeof(*matches), compare_matches);
	for (size_t i = 0; i < count; i++)
		index_put(&running, &matches[i]);
	for (size_t i = 0; i < services->count; i++)
		successors[i] = index_find_counterpart(&running, services, services->items[i]);
	for (size_t i = 0; i < services->count; i++) {
		struct fleet_service *service = services->items[i];

		if (!successors[i] || mplb_match_compare(successors[i], &service->own.match))
			send_gone(fleet, &service->own.match);
		if (!successors[i]) {
			service_release(service);
			continue;
		}
		if (!mplb_match_same_ports(successors[i], &service->own.match))
			change_ports(fleet, service, successors[i]);
		services->items[kept++] = service;
	}
	services->count = kept;
	array_sort(services->items, kept, sizeof(void *), compare_items);
	free(running.items);
	free(successors);
}

void fleet_announce(struct fleet *fleet, const struct mplb_pin_record *pins, size_t count,
		    bool lost)
{
	for_each_member(member, fleet) {
		if (!member->link)
			continue;
		member->link->missed_news |= lost;
		link_send_pins(member->link, pins, count);
	}
}

bool fleet_expects_news(const struct fleet *fleet)
{
	return fleet->expects_news;
}

static void review(struct fleet *fleet, struct fleet_service *service)
{
	if (service->pending || fleet->clock.now < MAX(service->due, service->not_before))
		return;
	service->due = NEVER;
	marks_review(fleet, service);
	if (!service->pending)
		rounds_review(fleet, service);
	replies_review(fleet, service);
}

bool fleet_step(struct fleet *fleet, struct fleet_clock clock)
{
	fleet->clock = clock;
	fleet->changed_module = false;
	links_prune(fleet);
	members_step(fleet);

	fleet->expects_news = false;
	fleet->longest_grace = 0;
	for (size_t i = 0; i < fleet->services.count; i++) {
		struct fleet_service *service = fleet->services.items[i];

		if (fleet->review_all)
			service->due = 0;
		review(fleet, service);
		if (!(service->own.flags & SUMMARY_SHARED))
			continue;
		fleet->expects_news |= service->flags & MPLB_VIEWS_PINNED;
		fleet->longest_grace = MAX(fleet->longest_grace, service->fleet_grace);
	}
	fleet->review_all = false;

	for (struct fleet_link *link = fleet->links; link; link = link->next)
		link_fill(link);
	return fleet->changed_module;
}
