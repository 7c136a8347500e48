// SPDX-License-Identifier: GPL-2.0
/* Checks what a change would leave, and allocates all that publishing it needs. */
#include "change.h"

static int check_backend(struct mplb_change *change, const struct mplb_backend *backend, u8 mode)
{
	const struct mplb_service *service = backend->service;
	const union mplb_addr *address = &backend->member.address;
	u16 port = ntohs(backend->member.port);
	const char *error;

	cond_resched();
	error = mplb_backend_error(&service->match, mplb_change_snapshot(service)->settings.mode,
				   address, port, mode);
	return error ? mplb_change_fail_backend(change, -EINVAL, service, address, port, error) : 0;
}

static int check_backends(struct mplb_change *change, const struct mplb_service_draft *draft)
{
	const struct mplb_backend_draft *edit;
	const struct mplb_backend *backend;

	list_for_each_entry(edit, &draft->backends, link)
		if (edit->action != MPLB_ACTION_DEL &&
		    check_backend(change, edit->backend, edit->settings.mode))
			return -EINVAL;
	if (!draft->changed)
		return 0;
	/* A new mode must suit the others too. */
	list_for_each_entry(backend, &draft->service->backends, link)
		if (!backend->drafted && check_backend(change, backend, backend->settings.mode))
			return -EINVAL;
	return 0;
}

static int check_service(struct mplb_change *change, const struct mplb_service_draft *draft)
{
	const struct mplb_service *service = draft->service;
	const struct mplb_service_settings *settings = &mplb_change_snapshot(service)->settings;
	const char *error = mplb_size_error(draft->backend_count, settings->points);

	if (error)
		return mplb_change_fail(change, -ENOSPC, "service %s: %s", settings->name, error);
	if (draft->action != MPLB_ACTION_ADD)
		change->totals.points -=
			service->backend_count * mplb_service_snapshot(service)->settings.points;
	change->totals.points += draft->backend_count * settings->points;
	return draft->action == MPLB_ACTION_DEL ? 0 : check_backends(change, draft);
}

static int check_limits(struct mplb_change *change)
{
	const struct mplb_totals *before = &change->balancer->totals, *after = &change->totals;

	return mplb_change_check_limit(change, "backends", after->backends, before->backends,
				       &mplb_limits.backends) ?:
	       mplb_change_check_limit(change, "points", after->points, before->points,
				       &mplb_limits.points);
}

/* Gives new settings their ring: the old one, unless the mapping changes. */
static int provide_ring(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *old = mplb_service_snapshot(draft->service);
	struct mplb_snapshot *new = draft->snapshot;
	const struct mplb_service_settings *settings = &new->settings;
	int bits = settings->hash == MPLB_HASH_SOURCE ? settings->hash_bits : MPLB_HASH_WHOLE_FLOW;

	if (old && mplb_service_settings_share_ring(&old->settings, settings) &&
	    !mplb_change_has_new_key(change)) {
		new->ring = old->ring;
		return 0;
	}
	new->ring = mplb_ring_create(change->key ?: change->balancer->key, settings->probes,
				     settings->points, draft->service->match.ipv6, bits);
	if (!new->ring)
		return -ENOMEM;
	mplb_ring_set_lock(new->ring, &change->balancer->lock);
	new->owns_ring = true;
	draft->reweight.new_ring = true;
	return 0;
}

static bool differs_beyond_health(const struct mplb_backend_draft *edit)
{
	struct mplb_backend_settings settings = edit->settings;

	settings.health = edit->backend->settings.health;
	return edit->action != MPLB_ACTION_SET || edit->deadline != edit->backend->deadline ||
	       memcmp(&settings, &edit->backend->settings, sizeof(settings));
}

static int reweight_backend(struct mplb_change *change, struct mplb_reweight *reweight,
			 struct mplb_backend_draft *edit)
{
	bool leaves = edit->action == MPLB_ACTION_DEL || mplb_backend_is_down(&edit->settings);
	struct mplb_backend *backend = edit->backend;
	bool hastened = change->at_once && !list_empty(&backend->unsettled);

	edit->changed = differs_beyond_health(edit) || hastened;
	if (edit->changed)
		change->only_health = false;
	edit->changed |= edit->settings.health != backend->settings.health;
	change->changed |= edit->changed;
	return mplb_reweight_set(reweight, backend, leaves ? 0 : mplb_backend_due_weight(&edit->settings),
			      leaves || change->at_once);
}

/* Nothing would ever clear the marks of a health check that is gone. */
static int forget_health(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *old = mplb_service_snapshot(draft->service);
	struct mplb_backend_draft *edit;
	struct mplb_backend *backend;

	if (!old || !old->health[0] || draft->snapshot->health[0])
		return 0;
	list_for_each_entry(backend, &draft->service->backends, link) {
		if (backend->settings.health && !backend->drafted &&
		    IS_ERR(mplb_change_backend(change, draft->service, MPLB_ACTION_SET,
					       &backend->member.address,
					       ntohs(backend->member.port))))
			return -ENOMEM;
		cond_resched();
	}
	list_for_each_entry(edit, &draft->backends, link)
		edit->settings.health = MPLB_HEALTH_PASSING;
	return 0;
}

static int prepare_service(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *snapshot = mplb_change_snapshot(draft->service);
	struct mplb_backend_draft *edit;

	if (draft->changed) {
		change->changed = true;
		change->only_health = false;
	}
	if (draft->action == MPLB_ACTION_DEL)
		return 0;
	if (draft->snapshot && (provide_ring(change, draft) || forget_health(change, draft)))
		return -ENOMEM;
	list_for_each_entry(edit, &draft->backends, link)
		if (reweight_backend(change, &draft->reweight, edit))
			return -ENOMEM;
	/* Conntrack holds every connection of a NAT service, so that needs no rounds. */
	draft->reweight.settles = !snapshot->grace || mplb_mode_uses_conntrack(snapshot->settings.mode);
	return mplb_reweight_prepare(&draft->reweight, snapshot->ring);
}

int mplb_change_prepare(struct mplb_change *change)
{
	const struct mplb_balancer *balancer = change->balancer;
	struct mplb_service_draft *draft;
	int err;

	list_for_each_entry(draft, &change->services, link) {
		err = check_service(change, draft);
		if (err)
			return err;
	}
	err = check_limits(change);
	if (err)
		return err;

	change->changed = mplb_change_has_new_key(change) ||
			  (change->key && !balancer->key_shared) ||
			  change->withdrawn != balancer->withdrawn;
	change->only_health = !change->changed;
	list_for_each_entry(draft, &change->services, link) {
		if (prepare_service(change, draft))
			return mplb_change_fail_memory(change);
		cond_resched();
	}
	return 0;
}
