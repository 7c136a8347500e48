// SPDX-License-Identifier: GPL-2.0
/*
 * The order matters. The configuration and the marks come first, since they make the
 * current view and would edit the other two. Those are then replaced, and the pins added.
 * Deadlines and the mark "leaving" come last: before that a backend seems drained, which
 * would cut it off or delete it at once. Until then a plain drain stands in for "leaving".
 */
#include <errno.h>
#include <sys/param.h>

#include "model/format.h"
#include "model/settings.h"
#include "reconcile/guard.h"
#include "reconcile/reconcile.h"
#include "state/restore.h"

/* A deadline is the one thing that runs on, and only by a clock that is known to be the same. */
static void shorten_deadlines(struct config *config, u64 passed)
{
	for (size_t i = 0; i < config->service_count; i++) {
		for (size_t j = 0; j < config->services[i].backend_count; j++) {
			struct backend *backend = &config->services[i].backends[j];

			backend->deadline -= MIN(backend->deadline, passed);
		}
	}
}

/*
 * The balancer that gave the state may have gone on forwarding, so any connection may have
 * sent its last packet just now. Rounds and pins therefore get a whole grace again, which
 * needs no clock. A rank is one member's place in its fleet, and no other may take it.
 */
void state_bring_up_to_date(struct state *state)
{
	const struct moment now = moment_now();
	bool same = !strcmp(now.origin, state->taken.origin) && strchr(now.origin, '/');

	if (same && now.uptime > state->taken.uptime)
		shorten_deadlines(&state->config, now.uptime - state->taken.uptime);
	for (size_t i = 0; i < state->view_count; i++) {
		struct mplb_view_state *views = &state->views[i].state;

		views->held = 0;
		if (views->idle != MPLB_NEVER_USED)
			views->idle = 0;
		if (!same)
			views->rank = 0;
	}
	for (size_t i = 0; i < state->pin_count; i++)
		if (!(state->pins[i].flags & (MPLB_PIN_HALF_OPEN | MPLB_PIN_CLOSING)))
			state->pins[i].age = 0;
}

/* The module follows a drain, and counts a NAT backend's connections, only if it sees it begin. */
static int want_before_marks(const void *context, const struct config *running,
			     struct config *wanted)
{
	config_copy(wanted, context);
	for (size_t i = 0; i < wanted->service_count; i++) {
		const struct service *service = &wanted->services[i];

		for (size_t j = 0; j < service->backend_count; j++) {
			struct backend *backend = &service->backends[j];

			backend->has_deadline = false;
			backend->deadline = 0;
			backend->drain = false;
			backend->leaving = false;
			backend->backup = false;
			backend->standby = false;
			backend->weight = MAX(backend->weight, 1);
		}
	}
	return 0;
}

static int commit_configuration(struct kernel *kernel, const struct config *config, bool dry_run,
				bool force)
{
	const struct change change = {
		.selection = &(struct selection){ .flags = MPLB_GET_KEY, .denied = true },
		.want = want_before_marks,
		.context = config,
		.whole = true,
		.restores = true,
		.dry_run = dry_run,
		.force = force,
	};
	struct change_result result;
	int err = reconcile(kernel, &change, &result);

	change_result_free(&result);
	return err;
}

/* The commit of the configuration checks the rest, but these settings come after it. */
static int check_marks(struct kernel *kernel, const struct config *config)
{
	const u64 later = FIELD_LEAVING | FIELD(MPLB_BACKEND_A_BACKUP);
	struct config running = {};
	int err = kernel_info(kernel, 0, &running);

	for (size_t i = 0; !err && i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		for (size_t j = 0; j < service->backend_count; j++) {
			const struct backend *backend = &service->backends[j];

			if (settings_check_features(backend_settings, backend,
						    backend_custom_fields(backend) & later,
						    running.status.features))
				return fail_within("service %s: backend %s", service->name,
						   format_backend(backend).s);
		}
	}
	return err;
}

int state_check_features(struct kernel *kernel, const struct state *state)
{
	struct config running = {};
	int err = kernel_info(kernel, 0, &running);

	if (err || (running.status.features & MPLB_FEATURE_STATE) || state_is_settled(state))
		return err;
	failure_set("the module is too old to take views and pins, so connections that %s",
		    "a change has moved would break");
	return -ECANCELED;
}

static int check_idle(struct kernel *kernel)
{
	struct config running = {};
	int err = kernel_dump(kernel, &(struct selection){ .flags = MPLB_GET_NO_BACKENDS },
			      &running);

	for (size_t i = 0; !err && i < running.service_count; i++) {
		if (!service_is_busy(&running.services[i]))
			continue;
		failure_set("service '%s' is in use, and other views may break its connections",
			    running.services[i].name);
		err = -ECANCELED;
	}
	config_free(&running);
	return err;
}

int state_check(struct kernel *kernel, const struct state *state, bool force)
{
	int err = force ? 0 : check_idle(kernel) ?: state_check_features(kernel, state);

	return err ?: check_marks(kernel, &state->config) ?:
	       commit_configuration(kernel, &state->config, true, force);
}

static int commit_and_free(struct kernel *kernel, struct edits *edits)
{
	int err = edits->length ? kernel_commit(kernel, edits) : 0;

	edits_free(edits);
	return err;
}

static void edit_marks(struct edits *edits, const struct config *running,
		       const struct service *service, struct backend backend)
{
	const struct service *present = config_find_service(running, service->name);
	const struct backend *before = present ? service_find_backend(present, &backend) : NULL;
	u64 fields;

	if (!before)
		return;
	backend.has_deadline = false;
	backend.deadline = 0;
	backend.drain |= backend.leaving;
	backend.leaving = false;
	fields = backend_differences(before, &backend);
	if (before->health != backend.health)
		fields |= FIELD_HEALTH;
	if ((running->status.features & MPLB_FEATURE_CHECK_ERROR) &&
	    strcmp(before->check_error ?: "", backend.check_error ?: "") != 0)
		fields |= FIELD_CHECK_ERROR;
	if (fields)
		edit_backend(edits, MPLB_ACTION_SET, service->name, &backend, fields);
}

static int commit_marks(struct kernel *kernel, const struct config *config)
{
	struct config running = {};
	struct edits edits = {};
	int err = kernel_dump(kernel, &(struct selection){}, &running);

	for (size_t i = 0; !err && i < config->service_count; i++)
		for (size_t j = 0; j < config->services[i].backend_count; j++)
			edit_marks(&edits, &running, &config->services[i],
				   config->services[i].backends[j]);
	config_free(&running);
	return err ?: commit_and_free(kernel, &edits);
}

static int commit_withdrawn(struct kernel *kernel, bool withdrawn)
{
	struct edits edits = {};

	edit_withdrawn(&edits, withdrawn);
	return commit_and_free(kernel, &edits);
}

static int commit_deadlines(struct kernel *kernel, const struct config *config)
{
	struct edits edits = {};

	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		for (size_t j = 0; j < service->backend_count; j++) {
			const struct backend *backend = &service->backends[j];

			if (backend->has_deadline || backend->leaving)
				edit_backend(&edits, MPLB_ACTION_SET, service->name, backend,
					     FIELD(MPLB_BACKEND_A_DRAIN) |
					     (backend->leaving ? FIELD_LEAVING : 0));
		}
	}
	return commit_and_free(kernel, &edits);
}

static int put_views_and_pins(struct kernel *kernel, const struct state *state, u64 *refused)
{
	struct config running = {};
	int err = kernel_info(kernel, 0, &running);

	if (err)
		return err;
	if (!(running.status.features & MPLB_FEATURE_STATE)) {
		*refused += state->pin_count;
		return 0;
	}
	for (size_t i = 0; i < state->view_count; i++) {
		struct mplb_view_state views = state->views[i].state;

		views.flags = MPLB_VIEWS_RESTORES;
		err = kernel_set_views(kernel, state->views[i].name, &views);
		explicit_bzero(&views, sizeof(views));
		if (err)
			return fail_within("the views of service '%s'", state->views[i].name);
	}
	return kernel_put_pins(kernel, state->pins, state->pin_count, refused);
}

/* A balancer is withdrawn first and announced last, so that a daemon draws no traffic early. */
int state_restore(struct kernel *kernel, const struct state *state, u64 *refused)
{
	const struct config *config = &state->config;

	if (check_marks(kernel, config) ||
	    (config->status.withdrawn && commit_withdrawn(kernel, true)))
		return -1;
	return commit_configuration(kernel, config, false, true) ?: commit_marks(kernel, config) ?:
	       put_views_and_pins(kernel, state, refused) ?: commit_deadlines(kernel, config) ?:
	       commit_withdrawn(kernel, config->status.withdrawn);
}
