// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/probe.h"

#include <errno.h>

#include "base/memory.h"

void probe_init(struct probe *probe, const struct service *service,
		const struct health_check *check, const struct backend *backend)
{
	health_copy(&probe->check, check);
	probe->address = backend->address;
	probe->port = check->port ?: backend_port(service, backend);
	if (check->kind == HEALTH_EXEC || check->via_service) {
		memcpy(probe->service, service->name, sizeof(service->name));
		probe->match = service->match;
	}
}

void probe_uninit(struct probe *probe)
{
	health_free(&probe->check);
}

int probe_compare(const struct probe *a, const struct probe *b)
{
	return memcmp(&a->address, &b->address, sizeof(a->address)) ?: a->port - b->port ?:
	       strcmp(a->check.line, b->check.line) ?: strcmp(a->service, b->service) ?:
	       mplb_match_compare(&a->match, &b->match) ?:
	       memcmp(a->match.more, b->match.more, sizeof(a->match.more));
}

const struct probe_method *probe_method(const struct probe *probe)
{
	return probe->check.kind == HEALTH_EXEC ? &exec_method : &socket_method;
}

/* For how long the event loop was held up since the probe started. */
static u64 lag_of(struct probe *probe, u64 now)
{
	return lag_total(&probe->prober->lag, now) - probe->lag_at_start;
}

/* The backend gets its whole timeout, on top of the time that the daemon has lost. */
static void on_deadline(int fd, short what, void *context)
{
	struct probe *probe = context;
	u64 now = clock_ms();
	u64 deadline = probe->started + probe->check.timeout + lag_of(probe, now);

	if (now < deadline) {
		timer_set(probe->timer, deadline);
		return;
	}
	probe->expired = true;
	probe_method(probe)->expire(probe);
}

/* A source is kept while checks from it pass, which saves a route lookup for each. */
static int renew_source(struct probe *probe)
{
	const struct prober *prober = probe->prober;

	if (probe->source_version == prober->addresses_version)
		return 0;
	probe->source_version = prober->addresses_version;
	return source_choose(prober->addresses, &probe->address, &probe->source);
}

static void report(struct probe *probe, struct result *result)
{
	result->started = probe->started;
	result->ended = clock_ms();
	if (result->outcome != OUTCOME_PASSED)
		probe->source_version = 0;
	if (probe->timer)
		probe_cancel(probe);
	probe->prober->done(probe, result);
}

void probe_start(struct prober *prober, struct probe *probe)
{
	int error;

	probe->prober = prober;
	probe->started = clock_ms();
	error = -renew_source(probe);
	if (error) {
		probe_abort(probe, cause_of_error(error), format("%s", strerror(error)));
		return;
	}
	lag_get(&prober->lag);
	probe->lag_at_start = lag_total(&prober->lag, probe->started);
	probe->expired = false;
	probe->timer = must(evtimer_new(prober->base, on_deadline, probe));
	timer_set(probe->timer, probe->started + probe->check.timeout);
	probe_method(probe)->start(probe);
}

void probe_cancel(struct probe *probe)
{
	probe_method(probe)->release(probe);
	lag_put(&probe->prober->lag);
	event_free(probe->timer);
	probe->timer = NULL;
}

/* Not every backend holds every service's address, and one that has answered it does not. */
static bool may_blame_source(const struct probe *probe)
{
	return probe->source.kind == SOURCE_UNUSABLE &&
	       !mplb_addr_equal(&probe->source.address, &probe->answered);
}

void probe_note_answer(struct probe *probe)
{
	if (probe->source.kind == SOURCE_UNUSABLE)
		probe->answered = probe->source.address;
}

void probe_pass(struct probe *probe, struct text reason)
{
	probe_note_answer(probe);
	report(probe, &(struct result){ .outcome = OUTCOME_PASSED, .reason = reason });
}

void probe_abort(struct probe *probe, enum cause cause, struct text reason)
{
	report(probe, &(struct result){
		.outcome = OUTCOME_INCONCLUSIVE, .cause = cause, .reason = reason });
}

/*
 * A failure that is read after a long delay may be long out of date, or come
 * from a server that tired of waiting for the request. A timeout is neither,
 * since on_deadline() has made up for the delay.
 */
void probe_fail(struct probe *probe, unsigned int suspects, struct text reason)
{
	if (!probe->expired && lag_of(probe, clock_ms()) > probe->check.timeout)
		probe_abort(probe, CAUSE_DELAY, reason);
	else if ((suspects & CAUSE_BIT(CAUSE_SOURCE)) && may_blame_source(probe))
		probe_abort(probe, CAUSE_SOURCE, reason);
	else
		report(probe, &(struct result){
			.outcome = OUTCOME_FAILED, .suspects = suspects, .reason = reason });
}

enum cause cause_of_error(int error)
{
	switch (error) {
	case EMFILE:
	case ENFILE:
		return CAUSE_DESCRIPTORS;
	case ENOMEM:
	case ENOBUFS:
	case EAGAIN:
		return CAUSE_MEMORY;
	case EADDRNOTAVAIL:
	case EADDRINUSE:
		return CAUSE_PORTS;
	default:
		return CAUSE_OTHER;
	}
}
