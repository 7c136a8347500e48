// SPDX-License-Identifier: GPL-2.0
/* Checks what a change would leave, and allocates all that publishing it needs. */
#include "change.h"

static int check_backend(struct mplb_change *change, const struct mplb_backend *backend, u8 mode)
{
	const struct mplb_service *service = backend->service;
	const union mplb_addr *address = &backend->member.address;
	u16 port = ntohs(backend->member.port);
	const char *error;

	error = mplb_backend_error(&service->match, mplb_change_snapshot(service)->settings.mode,
				   address, port, mode);
	return error ? mplb_change_fail_backend(change, -EINVAL, service, address, port, error) : 0;
}

static int check_backend_edit(struct mplb_change *change, const struct mplb_backend_draft *edit)
{
	const struct mplb_backend *backend = edit->backend;

	/* The text ends up on terminals and in logs. */
	if (edit->check_text && mplb_has_control_character(edit->check_text))
		return mplb_change_fail_backend(change, -EINVAL, backend->service,
						&backend->member.address,
						ntohs(backend->member.port),
						"a check error cannot hold a control character");
	return check_backend(change, backend, edit->settings.mode);
}

static int check_backends(struct mplb_change *change, const struct mplb_service_draft *draft)
{
	const struct mplb_backend_draft *edit;
	const struct mplb_backend *backend;

	list_for_each_entry(edit, &draft->backends, link) {
		if (edit->action != MPLB_ACTION_DEL && check_backend_edit(change, edit))
			return -EINVAL;
		cond_resched();
	}
	if (!draft->changed)
		return 0;
	/* A new mode of the service must also suit the backends that are not edited. */
	list_for_each_entry(backend, &draft->service->backends, link) {
		if (!backend->drafted && check_backend(change, backend, backend->settings.mode))
			return -EINVAL;
		cond_resched();
	}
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

/* Gives a new snapshot its ring: the old one, unless the mapping changes. */
static int provide_ring(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *old = mplb_service_snapshot(draft->service);
	struct mplb_snapshot *new = draft->snapshot;
	const struct mplb_service_settings *settings = &new->settings;
	int bits = settings->hash == MPLB_HASH_SOURCE ? settings->hash_bits : MPLB_HASH_WHOLE_FLOW;

	if (old && !mplb_change_has_new_key(change) &&
	    !(mplb_service_settings_diff(&old->settings, settings) & BIT(MPLB_EFFECT_MAPPING))) {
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

/* Leaves edit->check_text set only if it differs from the text that is stored. */
static int prepare_check_error(struct mplb_backend_draft *edit)
{
	if (edit->check_text && !strcmp(edit->check_text, mplb_check_error_text(edit->backend)))
		edit->check_text = NULL;
	if (!edit->check_text || !edit->check_text[0])
		return 0;
	edit->check_error = mplb_check_error_create(edit->check_text);
	return edit->check_error ? 0 : -ENOMEM;
}

static void note_difference(struct mplb_change *change, struct mplb_backend_draft *edit)
{
	const struct mplb_backend *backend = edit->backend;
	unsigned int effects = mplb_backend_settings_diff(&edit->settings, &backend->settings);

	if (edit->check_text)
		effects |= BIT(MPLB_EFFECT_HEALTH);
	/* Even with the same settings, @at_once ends the rounds that the backend is in. */
	if (edit->action != MPLB_ACTION_SET || edit->deadline != backend->deadline ||
	    (change->at_once && !list_empty(&backend->unsettled)))
		effects |= BIT(MPLB_EFFECT_CONFIG);

	edit->changed = effects;
	change->changed |= edit->changed;
	if (effects & ~BIT(MPLB_EFFECT_HEALTH))
		change->only_health = false;
}

static int prepare_backend(struct mplb_change *change, struct mplb_reweight *reweight,
			   struct mplb_backend_draft *edit)
{
	bool leaves = edit->action == MPLB_ACTION_DEL || mplb_backend_is_down(&edit->settings);
	u16 weight = leaves ? 0 : mplb_backend_due_weight(&edit->settings);

	if (prepare_check_error(edit))
		return -ENOMEM;
	note_difference(change, edit);
	return mplb_reweight_set(reweight, edit->backend, weight, leaves || change->at_once);
}

/* When a health check is removed, the daemon will never clear its results, so we do. */
static int clear_health_results(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *old = mplb_service_snapshot(draft->service);
	struct mplb_backend_draft *edit;
	struct mplb_backend *backend;

	if (!old || !old->health[0] || draft->snapshot->health[0])
		return 0;
	list_for_each_entry(backend, &draft->service->backends, link) {
		bool has_result = backend->settings.health || mplb_check_error_text(backend)[0];

		if (has_result && !backend->drafted &&
		    IS_ERR(mplb_change_backend(change, draft->service, MPLB_ACTION_SET,
					       &backend->member.address,
					       ntohs(backend->member.port))))
			return -ENOMEM;
		cond_resched();
	}
	list_for_each_entry(edit, &draft->backends, link) {
		edit->settings.health = MPLB_HEALTH_PASSING;
		edit->check_text = "";
		cond_resched();
	}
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
	if (draft->snapshot && (provide_ring(change, draft) || clear_health_results(change, draft)))
		return -ENOMEM;
	list_for_each_entry(edit, &draft->backends, link) {
		if (prepare_backend(change, &draft->reweight, edit))
			return -ENOMEM;
		cond_resched();
	}
	/* Where conntrack remembers every connection's backend, a change needs no rounds. */
	draft->reweight.settles = !snapshot->grace ||
				  mplb_mode_uses_conntrack(snapshot->settings.mode);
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
		cond_resched();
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
