// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/probe.h"

#include <errno.h>
#include <stdlib.h>

#include "base/memory.h"

void prober_init(struct prober *prober, struct event_base *base)
{
	*prober = (struct prober){ .base = base };
	lag_init(&prober->lag, base);
	closer_init(&prober->closer, base);
}

void prober_uninit(struct prober *prober)
{
	steering_uninit(&prober->steering);
	trusts_free(prober->trusts);
	addresses_free(prober->addresses);
	closer_uninit(&prober->closer);
	lag_uninit(&prober->lag);
}

void probe_init(struct probe *probe, const struct service *service,
		const struct health_check *check, const struct backend *backend)
{
	/* With NAT, clients' packets go to the backend's own address, as a plain probe does. */
	bool is_steered = check->via_service && !mplb_mode_is_nat(service->mode);

	health_copy(&probe->check, check);
	probe->address = backend->address;
	probe->port = check->port ?: backend_port(service, backend);
	if (check->kind != HEALTH_EXEC && !is_steered)
		return;
	probe->service = xcalloc(1, sizeof(*probe->service));
	memcpy(probe->service->name, service->name, sizeof(service->name));
	probe->service->match = service->match;
	probe->service->is_steered = is_steered;
}

void probe_uninit(struct probe *probe)
{
	health_free(&probe->check);
	free(probe->service);
}

static int compare_services(const struct probe_service *a, const struct probe_service *b)
{
	if (!a || !b)
		return !b - !a;
	return strcmp(a->name, b->name) ?: a->is_steered - b->is_steered ?:
	       mplb_match_compare(&a->match, &b->match) ?:
	       a->match.more_count - b->match.more_count ?:
	       memcmp(a->match.more, b->match.more, a->match.more_count * sizeof(*a->match.more));
}

int probe_compare(const struct probe *a, const struct probe *b)
{
	return memcmp(&a->address, &b->address, sizeof(a->address)) ?: a->port - b->port ?:
	       strcmp(a->check.line, b->check.line) ?: compare_services(a->service, b->service);
}

static const struct probe_method *probe_method(const struct probe *probe)
{
	if (probe->check.kind == HEALTH_EXEC && !probe->knocking)
		return &exec_method;
	if (probe->check.kind == HEALTH_UDP || probe->check.kind == HEALTH_DNS)
		return &datagram_method;
	return &stream_method;
}

unsigned int probe_descriptors(const struct probe *probe)
{
	return probe->check.kind == HEALTH_EXEC ? 2 : 1;
}

bool probe_is_steered(const struct probe *probe)
{
	return probe->service && probe->service->is_steered && probe_method(probe) != &exec_method;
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

static int choose_source(struct probe *probe)
{
	const struct addresses *addresses = probe->prober->addresses;

	if (!probe_is_steered(probe))
		return source_choose(addresses, &probe->address, &probe->source);
	return source_choose_steered(addresses, &probe->address, &probe->service->match.address,
				     &probe->source, &probe->service->steered.ifindex);
}

/*
 * A source is kept while checks from it pass, which saves a route lookup for each. Returns
 * false if it has ended the probe.
 */
static bool renew_source(struct probe *probe)
{
	u32 version = probe->prober->addresses_version;
	int error;

	/* A command may need another source than the connection before it. */
	if (probe->check.kind == HEALTH_EXEC && probe->check.via_service)
		probe->source_version = 0;
	if (version && probe->source_version == version)
		return true;
	probe->source_version = version;
	error = -choose_source(probe);
	if (error == ENETUNREACH)
		probe_fail(probe, 0, format("%s", strerror(error)));
	else if (error == EADDRNOTAVAIL)
		probe_abort(probe, CAUSE_SOURCE,
			    format("no address of the service's family to send from"));
	else if (error)
		probe_abort(probe, cause_of_error(error), format("%s", strerror(error)));
	return !error;
}

static void report(struct probe *probe, struct result *result)
{
	result->started = probe->started;
	result->ended = clock_ms();
	result->heard = probe->heard;
	if (result->outcome == OUTCOME_FAILED && probe_is_steered(probe))
		result->reason = format("via service: %s", result->reason.s);
	if (probe->timer)
		probe_cancel(probe);
	/* What it has kept from earlier runs may be the cause. */
	if (result->outcome != OUTCOME_PASSED) {
		probe->source_version = 0;
		if (probe->service)
			probe->service->steered = (struct steered){};
	}
	probe->prober->done(probe, result);
}

void probe_start(struct prober *prober, struct probe *probe)
{
	probe->prober = prober;
	probe->started = clock_ms();
	probe->lag_at_start = lag_total(&prober->lag, probe->started);
	probe->expired = false;
	probe->heard = HEARD_NOTHING;
	probe->knocking = probe->check.kind == HEALTH_EXEC && probe->check.via_service;
	if (!renew_source(probe))
		return;
	lag_get(&prober->lag);
	probe->timer = must(evtimer_new(prober->base, on_deadline, probe));
	timer_set(probe->timer, probe->started + probe->check.timeout);
	probe_method(probe)->start(probe);
}

/* No command can be made to use one flow, so a connection of our own tries the way for it. */
static void end_knock(struct probe *probe)
{
	stream_method.release(probe);
	probe->knocking = false;
	probe->exec = (struct exec_probe){};
	if (renew_source(probe))
		exec_method.start(probe);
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
	probe->heard = HEARD_ANSWER;
	if (probe->source.kind == SOURCE_UNUSABLE)
		probe->answered = probe->source.address;
}

void probe_pass(struct probe *probe, struct text reason)
{
	probe_note_answer(probe);
	if (probe->knocking)
		end_knock(probe);
	else
		report(probe, &(struct result){ .outcome = OUTCOME_PASSED, .reason = reason });
}

void probe_pass_unanswered(struct probe *probe, struct text reason)
{
	/* An error could not have come back to such a source. */
	if (may_blame_source(probe))
		probe_abort(probe, CAUSE_SOURCE, reason);
	else
		report(probe, &(struct result){ .outcome = OUTCOME_PASSED, .reason = reason });
}

void probe_refused(struct probe *probe, struct text reason)
{
	probe->heard = HEARD_REFUSAL;
	/* A UDP or SCTP server has no TCP port, and the reset proves the way just as well. */
	if (probe->knocking && probe->service->match.protocol != IPPROTO_TCP)
		end_knock(probe);
	else
		probe_fail(probe, 0, reason);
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

int fail_errno(void)
{
	int error = errno;

	failure_set("%s", strerror(error));
	return -error;
}
