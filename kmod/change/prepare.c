// SPDX-License-Identifier: GPL-2.0
/* Checks what a change would leave, and allocates all that publishing it needs. */
#include "change.h"
#include "steering/ipvs.h"
#include "steering/news.h"
#include "steering/pins.h"
#include "steering/warmth.h"

static int check_backend(struct mplb_change *change, const struct mplb_backend *backend, u8 mode)
{
	const struct mplb_service *service = backend->service;
	const union mplb_addr *address = &backend->member.address;
	u16 port = ntohs(backend->member.port);
	u8 service_mode = mplb_change_snapshot(service)->settings.mode;
	const char *error;

	error = mplb_backend_error(&service->draft->match, service_mode, address, port, mode);
	if (!error && port != mplb_identity_port(&service->draft->match, port))
		error = "it names what becomes the service's only port; delete it and add it again";
	return error ? mplb_change_fail_backend(change, -EINVAL, service, address, port, error) : 0;
}

/* The texts end up on terminals, in logs and in saved files. */
static const char *strings_error(const char *const strings[MPLB_BACKEND_TEXTS])
{
	if (mplb_has_control_character(strings[MPLB_TEXT_CHECK_ERROR] ?: ""))
		return "a check error cannot hold a control character";
	return mplb_lines_error(strings[MPLB_TEXT_CHECK] ?: "", MPLB_MAX_CHECKS) ?:
	       mplb_lines_error(strings[MPLB_TEXT_ORIGIN] ?: "", 1);
}

static int check_backend_edit(struct mplb_change *change, const struct mplb_backend_draft *edit)
{
	const char *error = strings_error(edit->strings);
	const struct mplb_backend *backend = edit->backend;

	if (error)
		return mplb_change_fail_backend(change, -EINVAL, backend->service,
						&backend->member.address,
						ntohs(backend->member.port), error);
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
	/* Its new ports were not known when its settings were checked. */
	if (settings->mode == MPLB_MODE_NAT_STATELESS)
		error = mplb_stateless_error(&draft->match);
	if (error)
		return mplb_change_fail(change, -EINVAL, "service %s: %s", settings->name, error);
	if (draft->action != MPLB_ACTION_ADD)
		change->totals.points -=
			service->backend_count * mplb_service_snapshot(service)->settings.points;
	change->totals.points += draft->backend_count * settings->points;
	return draft->action == MPLB_ACTION_DEL ? 0 : check_backends(change, draft);
}

/* Leaves draft->replaces_denied set only if the new list differs from the old. */
static void seal_denied(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_deny_list *old = mplb_service_denied(draft->service);

	if (!draft->replaces_denied)
		return;
	mplb_deny_list_seal(draft->denied);
	draft->replaces_denied = !mplb_deny_lists_equal(draft->denied, old);
	draft->changed |= draft->replaces_denied;
	change->totals.denied += mplb_deny_list_count(draft->denied);
	change->totals.denied -= mplb_deny_list_count(old);
}

static int check_limits(struct mplb_change *change)
{
	const struct mplb_totals *before = &change->balancer->totals, *after = &change->totals;
	u32 foreign = change->balancer->foreign_backends;

	/* With peers a deleted backend stays as a foreign one, and so frees no room. */
	if (change->new_backends && foreign &&
	    (u64)after->backends + foreign > READ_ONCE(mplb_limits.backends))
		return mplb_change_fail(change, -ENOSPC,
					"too many backends with the %u foreign ones: see max_backends",
					foreign);
	return mplb_change_check_limit(change, "backends", after->backends, before->backends,
				       &mplb_limits.backends) ?:
	       mplb_change_check_limit(change, "points", after->points, before->points,
				       &mplb_limits.points) ?:
	       mplb_change_check_limit(change, "denied", after->denied, before->denied,
				       &mplb_limits.denied);
}

/* Returns whether the service gets another mapping. */
static bool remap(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *snapshot = mplb_change_snapshot(draft->service);
	struct mplb_mapping mapping = {
		.probes = snapshot->settings.probes,
		.points = snapshot->settings.points,
		.hash = snapshot->settings.hash == MPLB_HASH_SOURCE ? MPLB_HASH_SOURCE :
								      MPLB_HASH_FLOW,
		.hash_bits = snapshot->settings.hash_bits,
	};
	bool differs;

	memcpy(mapping.key, change->key ?: change->balancer->key, sizeof(mapping.key));
	differs = mplb_reweight_remap(&draft->reweight, &mapping);
	memzero_explicit(&mapping, sizeof(mapping));
	return differs;
}

/* Decides how the service's views take this change. */
static void choose_pace(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *old = mplb_service_snapshot(draft->service);
	const struct mplb_snapshot *new = mplb_change_snapshot(draft->service);
	bool has_rounds = mplb_snapshot_has_rounds(new);
	struct mplb_reweight *reweight = &draft->reweight;
	bool remaps;

	reweight->shared = change->has_peers && has_rounds;
	remaps = remap(change, draft);
	/* Even with the same settings, @at_once ends a change of the mapping that is under way. */
	draft->hurries = change->at_once && old &&
			 (remaps || (draft->action && draft->service->views.remapping));
	/* What conntrack or pins have remembered is lost in a switch, so nothing is spared. */
	reweight->settles = !has_rounds || !old || (draft->hurries && !reweight->shared) ||
			    mplb_mode_uses_conntrack(old->settings.mode) !=
			    mplb_mode_uses_conntrack(new->settings.mode);
}

/* Whether the service's settled view will be that of IPVS. Any sudden change ends that early. */
static bool takes_over(const struct mplb_change *change, const struct mplb_service_draft *draft)
{
	const struct mplb_service *service = draft->service;
	const struct mplb_snapshot *new = mplb_change_snapshot(service);

	if (!mplb_snapshot_round(new) || new->settings.hash == MPLB_HASH_PACKET)
		return false;
	if (draft->action == MPLB_ACTION_ADD)
		return change->takes_over && mplb_ipvs_is_loaded(change->balancer);
	return mplb_service_takes_over(service) && (!draft->hurries || draft->reweight.shared) &&
	       mplb_service_uses_conntrack(service) == mplb_mode_uses_conntrack(new->settings.mode);
}

/* Leaves each of edit->strings set only if it differs from the text that is stored. */
static int prepare_texts(struct mplb_backend_draft *edit)
{
	int kind;

	for (kind = 0; kind < MPLB_BACKEND_TEXTS; kind++) {
		const char *string = edit->strings[kind];

		if (string && !strcmp(string, mplb_backend_text(edit->backend, kind))) {
			edit->strings[kind] = NULL;
		} else if (string && string[0]) {
			edit->texts[kind] = mplb_backend_text_create(string);
			if (!edit->texts[kind])
				return -ENOMEM;
		}
	}
	return 0;
}

static void note_difference(struct mplb_change *change, struct mplb_backend_draft *edit)
{
	const struct mplb_backend *backend = edit->backend;
	const struct mplb_service *service = backend->service;
	unsigned int effects = mplb_backend_settings_diff(&edit->settings, &backend->settings);

	/* A backup's turn adds nothing to the effect of the edit that has caused it. */
	if (edit->strings[MPLB_TEXT_CHECK_ERROR] ||
	    (edit->settings.backup && service->quorum.met != service->draft->quorum.met))
		effects |= BIT(MPLB_EFFECT_HEALTH);
	if (edit->strings[MPLB_TEXT_CHECK] || edit->strings[MPLB_TEXT_ORIGIN])
		effects |= BIT(MPLB_EFFECT_CONFIG);
	/* Even with the same settings, @at_once ends the rounds that the backend is in. */
	if (edit->action != MPLB_ACTION_SET || edit->deadline != backend->deadline ||
	    memcmp(&edit->stamps, &backend->stamps, sizeof(edit->stamps)) ||
	    (change->at_once && !list_empty(&backend->unsettled)))
		effects |= BIT(MPLB_EFFECT_CONFIG);

	edit->changed = effects;
	change->changed |= edit->changed;
	if (effects & ~BIT(MPLB_EFFECT_HEALTH))
		change->only_health = false;
}

/* A backup is needed at once, and so is a backend that no other could stand in for. */
static bool starts_slowly(const struct mplb_change *change, const struct mplb_backend_draft *edit)
{
	const struct mplb_service *service = edit->backend->service;
	const struct mplb_quorum *before = &service->quorum;

	return !change->at_once && !edit->settings.backup && (before->up || before->backups) &&
	       mplb_warmth_applies(edit->backend, mplb_change_snapshot(service));
}

static int prepare_backend(struct mplb_change *change, struct mplb_service_draft *draft,
			   struct mplb_backend_draft *edit)
{
	bool cut = edit->action == MPLB_ACTION_DEL || mplb_backend_is_down(&edit->settings);
	bool standby = edit->settings.backup && draft->quorum.met;
	u16 weight = cut || standby ? 0 : mplb_backend_due_weight(&edit->settings);

	edit->warms = weight && starts_slowly(change, edit);
	if (prepare_texts(edit) || (edit->warms && mplb_pins_prepare(draft->service)))
		return -ENOMEM;
	note_difference(change, edit);
	return mplb_reweight_set(&draft->reweight, edit->backend, weight, cut || change->at_once);
}

static int prepare_service(struct mplb_change *change, struct mplb_service_draft *draft)
{
	struct mplb_backend_draft *edit;

	if (draft->action != MPLB_ACTION_DEL) {
		choose_pace(change, draft);
		draft->reweight.mappings[MPLB_VIEW_SETTLED].ipvs = takes_over(change, draft);
	}
	if (draft->changed || draft->hurries) {
		change->changed = true;
		change->only_health = false;
	}
	if (draft->action == MPLB_ACTION_DEL)
		return 0;
	if (mplb_change_clear_results(change, draft) || mplb_change_count_quorum(change, draft))
		return mplb_change_fail_memory(change);
	list_for_each_entry(edit, &draft->backends, link) {
		if (prepare_backend(change, draft, edit))
			return mplb_change_fail_memory(change);
		cond_resched();
	}
	if (!mplb_reweight_fits(&draft->reweight))
		return mplb_change_fail(change, -ENOSPC,
					"service %s: its earlier views would be too large; %s",
					mplb_change_snapshot(draft->service)->settings.name,
					"let it settle first");
	return mplb_reweight_prepare(&draft->reweight) ? mplb_change_fail_memory(change) : 0;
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
		seal_denied(change, draft);
		cond_resched();
	}
	err = check_limits(change) ?: mplb_change_prepare_replies(change);
	if (err)
		return err;

	if (change->has_peers && mplb_news_prepare(change->balancer))
		return mplb_change_fail_memory(change);

	change->changed = mplb_change_has_new_key(change) || change->new_peering ||
			  change->new_devices || (change->key && !balancer->key_shared) ||
			  change->withdrawn != balancer->withdrawn;
	change->only_health = !change->changed;
	list_for_each_entry(draft, &change->services, link) {
		err = prepare_service(change, draft);
		if (err)
			return err;
		cond_resched();
	}
	return 0;
}
