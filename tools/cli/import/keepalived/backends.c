// SPDX-License-Identifier: GPL-2.0
/* Real servers and sorry servers as backends, with their ports, weights and quorum. */
#include <search.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "import/keepalived/backends.h"

struct pool {
	struct site *site;
	const struct ka_virtual *virtual;
	struct service *service;
	struct ka_server **servers;	/* one for each backend */
	void *seen;			/* a tree of struct endpoint, for tsearch() */
};

#define note(pool, place, ...) ka_note(&(pool)->site->notes, place, __VA_ARGS__)

#define for_each_server(server, target) \
	for (const struct ka_target *twin = (target); twin; twin = twin->twin) \
		for (struct ka_server *(server) = twin->virtual->servers; (server); \
		     (server) = (server)->next)

static u16 gue_port(const struct method *method)
{
	return method->mode == MPLB_MODE_GUE ? method->gue_port : 0;
}

/* NAT does not mix with the other modes, so the side with more real servers wins. */
static void choose_mode(const struct ka_target *target, struct service *service)
{
	const struct method *method = &target->virtual->servers->method, *other = NULL;
	bool nat = mplb_mode_is_nat(method->mode);
	long lead = 0;

	for_each_server(server, target) {
		bool alike = mplb_mode_is_nat(server->method.mode) == nat;

		if (!server->sorry)
			lead += alike ? 1 : -1;
		if (!alike && !other)
			other = &server->method;
	}
	if (other && lead < 0)
		method = other;
	service->mode = method->mode;
	service->gue_port = gue_port(method);
}

static u16 forwarded_port(struct pool *pool, const struct ka_server *server)
{
	const struct mplb_match *match = &pool->service->match;
	u16 port = mplb_identity_port(match, server->port);

	if (!port)
		return 0;
	if (!mplb_mode_is_nat(server->method.mode) || (!match->port && !match->mark)) {
		note(pool, server->place, "IPVS keeps the client's port %s, so %s",
		     mplb_mode_is_nat(server->method.mode) ? "in a service of all ports" :
							     "without NAT",
		     "only the checks use this server's");
		return 0;
	}
	if (pool->virtual->persistence &&
	    (match->mark || (pool->virtual->group && pool->site->groups_share_mark)))
		note(pool, server->place, "mplb sends to this server's port, where IPVS %s",
		     "keeps the client's if a mark is persistent; remove the port to get that");
	return port;
}

static int compare_endpoints(const void *left, const void *right)
{
	const struct endpoint *a = left, *b = right;

	return memcmp(a->address.bytes, b->address.bytes, sizeof(a->address)) ?: a->port - b->port;
}

static bool is_first(struct pool *pool, const struct backend *backend)
{
	struct endpoint endpoint = { backend->address, backend->port };

	if (tfind(&endpoint, &pool->seen, compare_endpoints))
		return false;
	must(tsearch(xmemdup(&endpoint, sizeof(endpoint)), &pool->seen, compare_endpoints));
	return true;
}

static const char *why_left_out(struct pool *pool, const struct ka_server *server,
				const struct backend *backend)
{
	const struct service *service = pool->service;

	if (mplb_mode_is_nat(server->method.mode) != mplb_mode_is_nat(service->mode))
		return "mplb does not mix NAT with other modes in a service";
	return mplb_backend_error(&service->match, service->mode, &backend->address, backend->port,
				  backend->mode) ?:
	       is_first(pool, backend) ? NULL :
	       server->sorry ? "it is also a real server, which is used only while it passes" :
			       "it is given twice, and keepalived too keeps the first";
}

static bool is_loopback(const union mplb_addr *address)
{
	return mplb_addr_is_ipv4(address) ? address->bytes[12] == IN_LOOPBACKNET :
					    IN6_IS_ADDR_LOOPBACK(&address->in6);
}

static void add_backend(struct pool *pool, struct ka_server *server)
{
	struct service *service = pool->service;
	struct backend backend = backend_defaults(&server->address, forwarded_port(pool, server));
	const char *reason;

	backend.line = server->place.line;
	backend.backup = server->sorry;
	if (server->method.mode != service->mode ||
	    gue_port(&server->method) != service->gue_port) {
		backend.mode = server->method.mode;
		backend.gue_port = gue_port(&server->method);
	}
	reason = why_left_out(pool, server, &backend);
	if (reason) {
		note(pool, server->place, "the server %s is left out: %s",
		     format_endpoint(&server->address, server->port).s, reason);
		return;
	}
	if (is_loopback(&server->address))
		note(pool, server->place, "a loopback address needs NAT and route_localnet; %s",
		     "or give this server one of the balancer's other addresses");
	pool->servers = array_grow(pool->servers, service->backend_count, sizeof(void *));
	pool->servers[service->backend_count] = server;
	service_add_backend(service, &backend);
}

/* Weights past mplb's limit shrink together, so that the shares stay. */
static void convert_weights(struct pool *pool)
{
	struct service *service = pool->service;
	int64_t heaviest = MPLB_MAX_WEIGHT;

	for (size_t i = 0; i < service->backend_count; i++)
		heaviest = MAX(heaviest, pool->servers[i]->tuning.weight);
	for (size_t i = 0; i < service->backend_count; i++) {
		int64_t weight = pool->servers[i]->tuning.weight;
		int64_t scaled = (weight * MPLB_MAX_WEIGHT + heaviest / 2) / heaviest;

		service->backends[i].weight = weight ? MAX(scaled, 1) : 0;
		if (weight > MPLB_MAX_WEIGHT)
			note(pool, pool->servers[i]->place,
			     "the service's weights are scaled down, since %d is mplb's highest",
			     MPLB_MAX_WEIGHT);
	}
}

static int compare_weights(const void *a, const void *b)
{
	return (*(const int64_t *)a > *(const int64_t *)b) -
	       (*(const int64_t *)a < *(const int64_t *)b);
}

/* How many of the @count @weights reach @quorum, going from the first in steps of @step. */
static u32 count_to_reach(const int64_t *weights, size_t count, ptrdiff_t step, int64_t quorum)
{
	u32 taken = 0;

	while (taken < count && quorum > 0)
		quorum -= weights[step * (ptrdiff_t)taken++];
	return taken;
}

/* keepalived's quorum is a sum of weights, and mplb's the fewest backends that could make it. */
static void convert_quorum(struct pool *pool)
{
	const struct ka_virtual *virtual = pool->virtual;
	struct service *service = pool->service;
	int64_t *weights = xcalloc(service->backend_count, sizeof(*weights));
	bool has_sorry = false;
	size_t count = 0;

	for (size_t i = 0; i < service->backend_count; i++) {
		has_sorry |= pool->servers[i]->sorry;
		if (!service->backends[i].backup && pool->servers[i]->tuning.weight)
			weights[count++] = pool->servers[i]->tuning.weight;
	}
	array_sort(weights, count, sizeof(*weights), compare_weights);
	if (count)
		service->quorum = count_to_reach(weights + count - 1, count, -1, virtual->quorum);
	if (count && service->quorum != count_to_reach(weights, count, 1, virtual->quorum))
		note(pool, virtual->quorum_place, "mplb's quorum counts backends, not weight: %s",
		     "it becomes the fewest that could reach this");
	if (has_sorry && service->quorum > 1)
		note(pool, virtual->quorum_place, "below the quorum the sorry server %s",
		     "joins the backends that are left, where keepalived removed those");
	free(weights);
}

/* The scheduler fo uses only the heaviest server that is up. */
static void convert_failover(struct pool *pool)
{
	struct service *service = pool->service;
	size_t best = 0;

	/* Of equals, IPVS takes the one that was added last. */
	for (size_t i = 0; i < service->backend_count; i++)
		if (!pool->servers[i]->sorry &&
		    pool->servers[i]->tuning.weight >= pool->servers[best]->tuning.weight)
			best = i;
	for (size_t i = 0; i < service->backend_count; i++)
		service->backends[i].backup |= i != best;
}

static void note_ignored_weights(struct pool *pool)
{
	u16 first = 0;

	for (size_t i = 0; i < pool->service->backend_count; i++) {
		const struct backend *backend = &pool->service->backends[i];

		if (backend->backup || !backend->weight)
			continue;
		first = first ?: backend->weight;
		if (backend->weight != first)
			note(pool, pool->servers[i]->place,
			     "an unequal weight meant nothing to rr and lc, and will count");
	}
}

struct ka_server **ka_convert_servers(struct site *site, const struct ka_target *target,
				      struct service *service)
{
	struct pool pool = { .site = site, .virtual = target->virtual, .service = service };
	const char *scheduler = target->virtual->scheduler;

	choose_mode(target, service);
	for_each_server(server, target)
		add_backend(&pool, server);
	tdestroy(pool.seen, free);
	if (!pool.servers)
		return NULL;
	convert_weights(&pool);
	if (!strcmp(scheduler, "fo"))
		convert_failover(&pool);
	if (!strcmp(scheduler, "rr") || !strcmp(scheduler, "lc"))
		note_ignored_weights(&pool);
	convert_quorum(&pool);
	return pool.servers;
}
