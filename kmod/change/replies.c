// SPDX-License-Identifier: GPL-2.0
/*
 * In stateless NAT a reply's source must name its service. So this refuses a change after
 * which a served port would belong to two NAT services, and makes the ranges for the index.
 */
#include <linux/slab.h>

#include "change.h"

static u8 new_mode(const struct mplb_service *service)
{
	return mplb_change_snapshot(service)->settings.mode;
}

static const struct mplb_match *new_match(const struct mplb_service *service)
{
	return service->draft ? &service->draft->match : &service->match;
}

/* Whether the change makes the ranges of all of the service's backends anew, or ends them. */
static bool is_renewed(const struct mplb_service *service)
{
	const struct mplb_service_draft *draft = service->draft;

	return draft && (draft->action == MPLB_ACTION_ADD || draft->action == MPLB_ACTION_DEL ||
			 new_mode(service) != mplb_service_snapshot(service)->settings.mode ||
			 !mplb_match_same_ports(&draft->match, &service->match));
}

static bool stays(const struct mplb_backend *backend)
{
	return !backend->foreign && backend->drafted != MPLB_ACTION_DEL &&
	       !is_renewed(backend->service);
}

/* A backend that will serve some of these @ports in stateless NAT, or NULL. */
static const struct mplb_backend *find_server(struct mplb_change *change,
					      const struct mplb_ports *ports)
{
	const struct rb_root *tree = mplb_served_tree(change->balancer->served, &ports->address);
	const struct mplb_served_range *range = mplb_served_first(&change->served, ports);

	if (range)
		return range->backend;
	for (range = mplb_served_first(tree, ports); range; range = mplb_served_next(range, ports))
		if (stays(range->backend))
			return range->backend;
	return NULL;
}

static int refuse(struct mplb_change *change, const struct mplb_backend *backend,
		  const struct mplb_service *other)
{
	char error[MPLB_MAX_NAME_LEN + sizeof(MPLB_SHARED_BACKEND_ERROR)];

	snprintf(error, sizeof(error), MPLB_SHARED_BACKEND_ERROR,
		 mplb_change_snapshot(other)->settings.name);
	return mplb_change_fail_backend(change, -EADDRINUSE, backend->service,
					&backend->member.address, ntohs(backend->member.port),
					error);
}

static int draft_ranges(struct mplb_change *change, struct mplb_backend *backend)
{
	struct mplb_service_draft *draft = backend->service->draft;
	struct mplb_served *served = mplb_served_create(backend, &draft->match);
	const struct mplb_backend *other;
	u32 i;

	if (!served)
		return mplb_change_fail_memory(change);
	list_add_tail(&served->link, &draft->served);
	for (i = 0; i < served->count; i++) {
		other = find_server(change, &served->ranges[i].ports);
		if (other)
			return refuse(change, backend, other->service);
		mplb_served_link(&change->served, &served->ranges[i]);
	}
	return 0;
}

/* For a backend whose connections conntrack holds. That of a mark may get any protocol. */
static int check_tracked(struct mplb_change *change, struct mplb_backend *backend)
{
	static const u8 protocols[] = { IPPROTO_TCP, IPPROTO_UDP, IPPROTO_SCTP };
	const struct mplb_match *match = new_match(backend->service);
	u32 i, count = match->mark ? ARRAY_SIZE(protocols) : mplb_match_range_count(match);

	for (i = 0; i < count; i++) {
		struct mplb_ports ports = mplb_ports_of(backend, match, match->mark ? 0 : i);
		const struct mplb_backend *other;

		ports.protocol = ports.protocol ?: protocols[i];
		other = find_server(change, &ports);
		if (other)
			return refuse(change, other, backend->service);
	}
	return 0;
}

/* Visits the backends that the change adds to the service, and with @all those that it keeps. */
static int visit_backends(struct mplb_change *change, struct mplb_service *service, bool all,
			  int (*visit)(struct mplb_change *change, struct mplb_backend *backend))
{
	struct mplb_backend_draft *edit;
	struct mplb_backend *backend;
	int err = 0;

	list_for_each_entry(backend, &service->backends, link) {
		if (err || !all)
			break;
		if (backend->drafted != MPLB_ACTION_DEL)
			err = visit(change, backend);
		cond_resched();
	}
	if (!service->draft)
		return err;
	list_for_each_entry(edit, &service->draft->backends, link) {
		if (!err && edit->action == MPLB_ACTION_ADD)
			err = visit(change, edit->backend);
		cond_resched();
	}
	return err;
}

/* New ranges may meet any tracked backend. Otherwise only those that the change brings matter. */
static int check_tracked_services(struct mplb_change *change)
{
	const struct mplb_table *table = change->table ?: mplb_balancer_table(change->balancer);
	bool has_new_ranges = !RB_EMPTY_ROOT(&change->served);
	int err = 0;
	u32 i;

	for (i = 0; !err && i < table->count; i++) {
		struct mplb_service *service = table->by_name[i].service;

		if (mplb_mode_uses_conntrack(new_mode(service)))
			err = visit_backends(change, service, has_new_ranges || is_renewed(service),
					     check_tracked);
		cond_resched();
	}
	return err;
}

int mplb_change_prepare_replies(struct mplb_change *change)
{
	struct mplb_service_draft *draft;
	int err;

	list_for_each_entry(draft, &change->services, link)
		draft->renews_served = is_renewed(draft->service);
	if (!change->totals.stateless)
		return 0;
	if (mplb_served_prepare(change->balancer))
		return mplb_change_fail_memory(change);
	list_for_each_entry(draft, &change->services, link) {
		if (draft->action == MPLB_ACTION_DEL ||
		    new_mode(draft->service) != MPLB_MODE_NAT_STATELESS)
			continue;
		err = visit_backends(change, draft->service, draft->renews_served, draft_ranges);
		if (err)
			return err;
	}
	return mplb_totals_use_conntrack(&change->totals) ? check_tracked_services(change) : 0;
}

/* The service has its new snapshot and ports, but no request has followed them yet. */
void mplb_change_publish_replies(struct mplb_service_draft *draft)
{
	struct mplb_service *service = draft->service;
	struct mplb_served *served, *next;
	struct mplb_backend *backend;

	list_for_each_entry_safe(served, next, &draft->served, link) {
		list_del(&served->link);
		mplb_served_publish(served);
		cond_resched();
	}
	if (!draft->renews_served || !service->balancer->served)
		return;
	mplb_for_each_known_backend(backend, service) {
		if (backend->foreign ||
		    mplb_service_snapshot(service)->settings.mode != MPLB_MODE_NAT_STATELESS)
			mplb_served_offer(backend, true);
		cond_resched();
	}
}

void mplb_change_discard_replies(struct mplb_service_draft *draft)
{
	struct mplb_served *served, *next;

	list_for_each_entry_safe(served, next, &draft->served, link) {
		kfree(served);
		cond_resched();
	}
}
