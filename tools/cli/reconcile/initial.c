// SPDX-License-Identifier: GPL-2.0
#include "reconcile/initial.h"
#include "syntax/health.h"

static bool has_initial_down(const char *text, const struct mplb_match *match)
{
	struct health_checks checks;
	bool found = false;

	/* The daemon does not run checks that it cannot read, so nothing would end the wait. */
	if (health_parse_all(text, match, &checks)) {
		failure_clear();
		return false;
	}
	for (size_t i = 0; i < checks.count; i++)
		found |= checks.list[i].initial_down;
	health_checks_free(&checks);
	return found;
}

/* Between one port and a list, a backend that names that port gets another identity. */
static bool passed_before(const struct service_change *change, const struct backend *backend)
{
	struct backend identity = *backend;
	const struct backend *old;

	if (!change->before || !(change->fields & FIELD_PORTS))
		return false;
	identity.port = mplb_identity_port(&change->before->match,
					   backend_port(change->after, backend));
	old = service_find_backend(change->before, &identity);
	return old && old->health == MPLB_HEALTH_PASSING;
}

static size_t hold_back(struct service_change *change, struct service *service, u32 features)
{
	bool by_default = has_initial_down(service->health, &service->match);
	size_t count = 0;

	for (size_t i = 0; i < change->backend_count; i++) {
		struct backend_change *edit = &change->backends[i];
		struct backend *backend;
		const char *own;

		if (edit->before || passed_before(change, edit->after))
			continue;
		own = edit->after->health_check;
		if (own ? !has_initial_down(own, &service->match) : !by_default)
			continue;
		backend = service_find_backend(service, edit->after);
		backend->health = MPLB_HEALTH_FAILING;
		backend_set_check_error(backend, NOT_PASSED_YET);
		edit->fields |= FIELD_HEALTH;
		if (features & MPLB_FEATURE_CHECK_ERROR)
			edit->fields |= FIELD_CHECK_ERROR;
		count++;
	}
	if (count)
		service_find_standby(service);
	return count;
}

size_t plan_hold_back(struct plan *plan, struct config *wanted)
{
	size_t count = 0;

	for (size_t i = 0; i < plan->service_count; i++) {
		struct service_change *change = &plan->services[i];

		if (!change->after || !change->backend_count)
			continue;
		/* The backends of a service that is taken over are serving already. */
		if (plan->take_over && !change->before)
			continue;
		count += hold_back(change, config_find_service(wanted, change->after->name),
				   plan->running->status.features);
	}
	return count;
}

/* The first release's module stores no error, and a mark is then all there is to go by. */
bool backend_has_never_passed(const struct backend *backend)
{
	const char *error = backend->check_error ?: NOT_PASSED_YET;

	return backend->health != MPLB_HEALTH_PASSING &&
	       !strncmp(error, NOT_PASSED_YET, strlen(NOT_PASSED_YET));
}
