// SPDX-License-Identifier: GPL-2.0
/*
 * The question is whether packets get to a backend and back, not whether it is healthy, so
 * any answer counts, and so does a refusal. Each backend gets these probes until one is heard:
 *
 *   1. for a UDP service, a datagram via the service;
 *   2. a TCP connection via the service, which any host either accepts or resets;
 *   3. the same two at the backend's own address.
 *
 * With NAT the first two already go to the backend's own address.
 */
#include "doctor/probes.h"

#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/checks/probe.h"
#include "daemon/process.h"

/* Long enough for TCP to repeat a lost SYN once. */
#define TIMEOUT_MS 2000
/* Each needs a neighbour entry, of which the kernel has 1024 by default. */
#define MAX_RUNNING 256
/* For a service of any port, where a refusal will do. */
#define DISCARD_PORT 9

enum stage {
	STAGE_SERVICE_UDP,
	STAGE_SERVICE_TCP,
	STAGE_OWN_TCP,
	STAGE_OWN_UDP,
	STAGES
};

/* Visits one backend after another. */
struct visitor {
	struct probe probe;	/* first, so that a probe leads to its visitor */
	struct event *turn;
	struct visit *visit;	/* NULL between two */
	enum stage stage;
};

struct round {
	struct prober prober;	/* first, so that a probe leads to its round */
	struct visit *visits;
	size_t count;
	size_t begun;
	size_t ended;
	size_t max_closing;	/* descriptors that the closer may hold */
};

bool service_can_be_probed(const struct service *service)
{
	return mplb_mode_is_nat(service->mode) || !mplb_host_error(&service->match.address);
}

static bool is_udp(enum stage stage)
{
	return stage == STAGE_SERVICE_UDP || stage == STAGE_OWN_UDP;
}

static bool has_stage(const struct service *service, enum stage stage)
{
	return (!is_udp(stage) || service->match.protocol == IPPROTO_UDP) &&
	       (stage < STAGE_OWN_TCP || !mplb_mode_is_nat(service->mode));
}

/* A server is more likely to answer the datagram of its own health check than an empty one. */
static void choose_datagram(const struct visit *visit, struct health_check *check)
{
	const struct health_check *found = NULL;
	struct health_checks checks;

	if (health_parse_all(backend_checks(visit->service, visit->backend), NULL, &checks))
		failure_clear();
	for (size_t i = 0; i < checks.count && !found; i++)
		if ((checks.list[i].kind == HEALTH_UDP || checks.list[i].kind == HEALTH_DNS) &&
		    (!checks.list[i].port || checks.list[i].port == visit->port))
			found = &checks.list[i];
	if (health_parse_line(found ? found->line : visit->port == 53 ? "dns" : "udp", NULL, check))
		abort();
	health_checks_free(&checks);
}

static void start_stage(struct round *round, struct visitor *visitor)
{
	const struct visit *visit = visitor->visit;
	struct health_check check;

	if (is_udp(visitor->stage))
		choose_datagram(visit, &check);
	else if (health_parse_line("tcp", NULL, &check))
		abort();
	check.port = visit->port;
	check.timeout = TIMEOUT_MS;
	check.via_service = visitor->stage < STAGE_OWN_TCP;
	probe_uninit(&visitor->probe);
	visitor->probe = (struct probe){};
	probe_init(&visitor->probe, visit->service, &check, visit->backend);
	health_free(&check);
	while (round->prober.closer.count >= round->max_closing)
		closer_evict(&round->prober.closer);
	probe_start(&round->prober, &visitor->probe);
}

static void end_visit(struct round *round, struct visitor *visitor, enum reach reach)
{
	visitor->visit->reach = reach;
	visitor->visit = NULL;
	if (++round->ended == round->count)
		event_base_loopbreak(round->prober.base);
}

/* Moves on to the next stage that the service has. Returns false if there is none. */
static bool advance(struct visitor *visitor, enum stage first)
{
	for (visitor->stage = first; visitor->stage < STAGES; visitor->stage++)
		if (has_stage(visitor->visit->service, visitor->stage))
			return true;
	return false;
}

static void on_turn(int fd, short what, void *context)
{
	struct visitor *visitor = context;
	struct round *round = (struct round *)visitor->probe.prober;

	if (!visitor->visit && round->begun < round->count) {
		struct visit *visit = &round->visits[round->begun++];

		visit->port = backend_port(visit->service, visit->backend) ?: DISCARD_PORT;
		visitor->visit = visit;
		advance(visitor, STAGE_SERVICE_UDP);
	}
	if (visitor->visit)
		start_stage(round, visitor);
}

/* A refusal is a fault only on a port and in a protocol that the server must have. */
static bool must_listen(const struct visitor *visitor)
{
	const struct mplb_match *match = &visitor->visit->service->match;

	return match->protocol == visitor->probe.socket.protocol &&
	       (visitor->visit->backend->port || match->port == match->port_last);
}

static void on_done(struct probe *probe, const struct result *result)
{
	struct round *round = (struct round *)probe->prober;
	struct visitor *visitor = (struct visitor *)probe;

	if (!is_udp(visitor->stage) || result->outcome == OUTCOME_INCONCLUSIVE)
		visitor->visit->reason = result->reason;
	if (result->heard && visitor->stage >= STAGE_OWN_TCP)
		end_visit(round, visitor, REACH_OWN_ADDRESS);
	else if (result->heard == HEARD_REFUSAL && must_listen(visitor))
		end_visit(round, visitor, REACH_REFUSED);
	else if (result->heard)
		end_visit(round, visitor, REACH_OK);
	else if (result->outcome == OUTCOME_INCONCLUSIVE)
		end_visit(round, visitor, REACH_UNKNOWN);
	else if (!advance(visitor, visitor->stage + 1))
		end_visit(round, visitor, REACH_NONE);
	/* Not from here, since a probe may end within probe_start(). */
	timer_set(visitor->turn, 0);
}

static void run_round(struct round *round)
{
	size_t descriptors = process_prepare(), count = MIN(descriptors / 2, MAX_RUNNING);
	struct visitor *visitors = xcalloc(count, sizeof(*visitors));

	round->max_closing = descriptors - count;
	for (size_t i = 0; i < count; i++) {
		visitors[i].probe.prober = &round->prober;
		visitors[i].turn = must(evtimer_new(round->prober.base, on_turn, &visitors[i]));
		timer_set(visitors[i].turn, 0);
	}
	event_base_dispatch(round->prober.base);
	for (size_t i = 0; i < count; i++) {
		probe_uninit(&visitors[i].probe);
		event_free(visitors[i].turn);
	}
	free(visitors);
}

int visit_all(const struct config *config, struct visit *visits, size_t count)
{
	struct round round = { .visits = visits, .count = count };
	struct addresses *addresses;
	struct event_base *base;

	if (!count)
		return 0;
	addresses = addresses_read();
	if (!addresses)
		return -1;
	for (size_t i = 0; i < config->service_count; i++)
		addresses_mark_service(addresses, &config->services[i]);
	base = loop_new();
	prober_init(&round.prober, base);
	round.prober.done = on_done;
	round.prober.addresses = addresses;
	round.prober.addresses_version = 1;
	run_round(&round);
	prober_uninit(&round.prober);
	event_base_free(base);
	return round.ended == count ? 0 : fail("cannot wait for the probes");
}
