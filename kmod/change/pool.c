// SPDX-License-Identifier: GPL-2.0
/*
 * Edits that follow from other edits. Each drafts further backends of a service, so
 * that they take the same way to the rings, and into the events, as the user's own.
 */
#include "change.h"

static struct mplb_backend_draft *draft_backend(struct mplb_change *change,
						struct mplb_backend *backend, u8 action)
{
	return mplb_change_backend(change, backend->service, action, &backend->member.address,
				   ntohs(backend->member.port));
}

static bool has_result(const struct mplb_backend *backend)
{
	return backend->settings.health || mplb_backend_text(backend, MPLB_TEXT_CHECK_ERROR)[0];
}

static bool loses_check(const struct mplb_backend_draft *edit, bool service_has, bool service_loses)
{
	const char *given = edit->strings[MPLB_TEXT_CHECK];
	const char *own = given ?: mplb_backend_text(edit->backend, MPLB_TEXT_CHECK);

	if (own[0] ? strcmp(own, MPLB_NO_CHECK) != 0 : service_has)
		return false;
	return given || service_loses;
}

/* When a health check is removed, the daemon will never clear its results, so we do. */
int mplb_change_clear_results(struct mplb_change *change, struct mplb_service_draft *draft)
{
	const struct mplb_snapshot *old = mplb_service_snapshot(draft->service);
	bool has = mplb_change_snapshot(draft->service)->texts.of[MPLB_TEXT_HEALTH][0];
	bool loses = !has && old && old->texts.of[MPLB_TEXT_HEALTH][0];
	struct mplb_backend_draft *edit;
	struct mplb_backend *backend;

	list_for_each_entry(backend, &draft->service->backends, link) {
		if (!loses)
			break;
		if (has_result(backend) && !backend->drafted &&
		    IS_ERR(draft_backend(change, backend, MPLB_ACTION_SET)))
			return -ENOMEM;
		cond_resched();
	}
	list_for_each_entry(edit, &draft->backends, link) {
		if (loses_check(edit, has, loses)) {
			edit->settings.health = MPLB_HEALTH_PASSING;
			edit->strings[MPLB_TEXT_CHECK_ERROR] = "";
		}
		cond_resched();
	}
	return 0;
}

static void count(struct mplb_quorum *quorum, const struct mplb_backend_settings *backend,
		  int delta)
{
	if (backend->backup)
		quorum->backups += delta;
	else if (mplb_backend_due_weight(backend))
		quorum->up += delta;
}

/* Works out whether the backups will be in use, and drafts them all if that changes. */
int mplb_change_count_quorum(struct mplb_change *change, struct mplb_service_draft *draft)
{
	struct mplb_service *service = draft->service;
	struct mplb_quorum *quorum = &draft->quorum;
	const struct mplb_backend_draft *edit;
	struct mplb_backend *backend;

	*quorum = service->quorum;
	list_for_each_entry(edit, &draft->backends, link) {
		if (edit->action != MPLB_ACTION_ADD)
			count(quorum, &edit->backend->settings, -1);
		if (edit->action != MPLB_ACTION_DEL)
			count(quorum, &edit->settings, 1);
		cond_resched();
	}
	quorum->met = quorum->up >= mplb_change_snapshot(service)->settings.quorum;
	if (quorum->met == service->quorum.met || !quorum->backups)
		return 0;
	list_for_each_entry(backend, &service->backends, link) {
		if (backend->settings.backup && !backend->drafted &&
		    IS_ERR(draft_backend(change, backend, MPLB_ACTION_SET)))
			return -ENOMEM;
		cond_resched();
	}
	return 0;
}

/*
 * A service that has just been added with peers does not know the fleet's views yet. Its
 * leaving backends look drained, and deleting them would cut the fleet's connections.
 */
static bool has_left(const struct mplb_backend *backend)
{
	enum mplb_state state = mplb_backend_state(backend);

	return backend->settings.leaving && !backend->service->views.fresh &&
	       (state == MPLB_STATE_DRAINED || state == MPLB_STATE_DOWN);
}

/* Deletes each backend that was marked as leaving and has drained. Drains make services busy. */
int mplb_change_delete_leavers(struct mplb_change *change)
{
	struct mplb_service *service;
	struct mplb_backend *backend;

	list_for_each_entry(service, &change->balancer->busy, busy) {
		list_for_each_entry(backend, &service->draining, draining) {
			if (has_left(backend) &&
			    IS_ERR(draft_backend(change, backend, MPLB_ACTION_DEL)))
				return -ENOMEM;
			cond_resched();
		}
	}
	return 0;
}
