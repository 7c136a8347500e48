// SPDX-License-Identifier: GPL-2.0
/* Checks what a change would leave, and allocates all that publishing it needs. */
#include "change.h"

static int check_backend(struct mplb_change *change, const struct mplb_backend *backend, u8 mode)
{
	const struct mplb_service *service = backend->service;
	const union mplb_addr *address = &backend->member.address;
	u16 port = ntohs(backend->member.port);
	const char *fault;

	cond_resched();
	fault = mplb_backend_fault(&service->match, mplb_change_settings(service)->options.mode,
				   address, port, mode);
	return fault ? mplb_change_fail_backend(change, -EINVAL, service, address, port, fault) : 0;
}

static int check_backends(struct mplb_change *change, const struct mplb_service_draft *draft)
{
	const struct mplb_backend_draft *edit;
	const struct mplb_backend *backend;

	list_for_each_entry(edit, &draft->backends, link)
		if (edit->action != MPLB_ACTION_DEL &&
		    check_backend(change, edit->backend, edit->options.mode))
			return -EINVAL;
	if (!draft->changed)
		return 0;
	/* A new mode must suit the others too. */
	list_for_each_entry(backend, &draft->service->backends, link)
		if (!backend->drafted && check_backend(change, backend, backend->options.mode))
			return -EINVAL;
	return 0;
}

static int check_service(struct mplb_change *change, const struct mplb_service_draft *draft)
{
	const struct mplb_service *service = draft->service;
	const struct mplb_options *options = &mplb_change_settings(service)->options;
	const char *fault = mplb_size_fault(draft->backend_count, options->points);

	if (fault)
		return mplb_change_fail(change, -ENOSPC, "service %s: %s", options->name, fault);
	if (draft->action != MPLB_ACTION_ADD)
		change->totals.points -=
			service->backend_count * mplb_service_settings(service)->options.points;
	change->totals.points += draft->backend_count * options->points;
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
	const struct mplb_settings *old = mplb_service_settings(draft->service);
	struct mplb_settings *new = draft->settings;
	const struct mplb_options *options = &new->options;
	int bits = options->hash == MPLB_HASH_SOURCE ? options->hash_bits : MPLB_HASH_WHOLE_FLOW;

	if (old && mplb_options_share_ring(&old->options, options) &&
	    !mplb_change_has_new_key(change)) {
		new->ring = old->ring;
		return 0;
	}
	new->ring = mplb_ring_create(change->key ?: change->balancer->key, options->probes,
				     options->points, draft->service->match.ipv6, bits);
	if (!new->ring)
		return -ENOMEM;
	new->owns_ring = true;
	draft->shift.new_ring = true;
	return 0;
}

static bool differs_beyond_health(const struct mplb_backend_draft *edit)
{
	struct mplb_backend_options options = edit->options;

	options.health = edit->backend->options.health;
	return edit->action != MPLB_ACTION_SET || edit->deadline != edit->backend->deadline ||
	       memcmp(&options, &edit->backend->options, sizeof(options));
}

static int shift_backend(struct mplb_change *change, struct mplb_shift *shift,
			 struct mplb_backend_draft *edit)
{
	bool leaves = edit->action == MPLB_ACTION_DEL || mplb_backend_is_down(&edit->options);
	struct mplb_backend *backend = edit->backend;
	bool hastened = change->at_once && !list_empty(&backend->unsettled);

	edit->changed = differs_beyond_health(edit) || hastened;
	if (edit->changed)
		change->only_health = false;
	edit->changed |= edit->options.health != backend->options.health;
	change->changed |= edit->changed;
	return mplb_shift_set(shift, backend, leaves ? 0 : mplb_backend_due_weight(&edit->options),
			      leaves || change->at_once);
}

/* Nothing would ever clear the marks of a health check that is gone. */
static int forget_health(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_settings *old = mplb_service_settings(draft->service);
	struct mplb_backend_draft *edit;
	struct mplb_backend *backend;

	if (!old || !old->health[0] || draft->settings->health[0])
		return 0;
	list_for_each_entry(backend, &draft->service->backends, link) {
		if (backend->options.health && !backend->drafted &&
		    IS_ERR(mplb_change_backend(change, draft->service, MPLB_ACTION_SET,
					       &backend->member.address,
					       ntohs(backend->member.port))))
			return -ENOMEM;
		cond_resched();
	}
	list_for_each_entry(edit, &draft->backends, link)
		edit->options.health = MPLB_HEALTH_PASSING;
	return 0;
}

static int prepare_service(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_settings *settings = mplb_change_settings(draft->service);
	struct mplb_backend_draft *edit;

	if (draft->changed) {
		change->changed = true;
		change->only_health = false;
	}
	if (draft->action == MPLB_ACTION_DEL)
		return 0;
	if (draft->settings && (provide_ring(change, draft) || forget_health(change, draft)))
		return -ENOMEM;
	list_for_each_entry(edit, &draft->backends, link)
		if (shift_backend(change, &draft->shift, edit))
			return -ENOMEM;
	/* Conntrack holds every connection of a NAT service, so that needs no rounds. */
	draft->shift.settles = !settings->grace || mplb_mode_is_nat(settings->options.mode);
	return mplb_shift_prepare(&draft->shift, settings->ring);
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
