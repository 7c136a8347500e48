// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/error.h"
#include "base/memory.h"
#include "model/matches.h"
#include "model/service-index.h"
#include "netlink/conntrack.h"
#include "state/connections.h"
#include "state/state.h"

struct collector {
	struct service_index services;
	const struct connection_filter *filter;
	struct connections *connections;
};

static bool has_client(const struct mplb_match *prefix, const struct connection *connection)
{
	if (connection->flags & MPLB_PIN_CLIENT)
		return prefix_meets_network(prefix, &connection->flow,
					    connection->service->hash_bits);
	return prefix_has_client(prefix, &connection->flow);
}

static bool passes(const struct connection_filter *filter, const struct connection *connection)
{
	u16 port = connection->backend_port ?: ntohs(connection->flow.destination_port);
	const struct backend *backend = filter->backend;

	if (filter->service && filter->service != connection->service)
		return false;
	if (filter->client && !has_client(filter->client, connection))
		return false;
	return !backend || (mplb_addr_equal(&backend->address, &connection->backend) &&
			    (!backend->port || backend->port == port));
}

static void collect(struct collector *collector, struct connection connection)
{
	struct connections *all = collector->connections;

	if (!passes(collector->filter, &connection))
		return;
	if (!(connection.flags & MPLB_PIN_CLIENT) &&
	    connection.backend_port == ntohs(connection.flow.destination_port))
		connection.backend_port = 0;
	all->list = array_grow(all->list, all->count, sizeof(connection));
	all->list[all->count++] = connection;
}

/* The host's own rules may give a service's mark to an entry that was never balanced. */
static void collect_entry(const struct conntrack_entry *entry, void *context)
{
	struct collector *collector = context;
	bool translated = !mplb_addr_equal(&entry->server, &entry->flow.destination) ||
			  entry->server_port != ntohs(entry->flow.destination_port);
	const struct service *service = service_index_find_flow(&collector->services, &entry->flow,
								translated ? entry->mark : 0);

	if (service && mplb_mode_uses_conntrack(service->mode))
		collect(collector, (struct connection){
			.service = service,
			.flow = entry->flow,
			.backend = entry->server,
			.backend_port = entry->server_port,
			.flags = entry->flags,
			.tracked = true,
			.time = entry->seconds_left * 1000ULL,
		});
}

static void collect_pin(struct collector *collector, const struct mplb_pin_record *pin)
{
	const struct service_index *services = &collector->services;
	const struct mplb_match named = pin_service(pin);
	const struct service *service =
		pin_names_service(pin) ? service_index_find_match(services, &named) :
					 service_index_find_flow(services, &pin->flow, 0);

	if (service && ((pin->flags & MPLB_PIN_CLIENT) || !mplb_mode_uses_conntrack(service->mode)))
		collect(collector, (struct connection){
			.service = service,
			.flow = pin->flow,
			.backend = pin->backend,
			.backend_port = pin->backend_port,
			.flags = pin->flags,
			.time = pin->age,
		});
}

static int collect_pins(struct kernel *kernel, struct collector *collector)
{
	const struct service *service = collector->filter->service;
	struct state state = {};
	int err = state_fetch_pins(kernel, service ? service->name : NULL, &state);

	for (size_t i = 0; !err && i < state.pin_count; i++)
		collect_pin(collector, &state.pins[i]);
	state_free(&state);
	return err;
}

static int compare_connections(const void *left, const void *right)
{
	const struct connection *a = left, *b = right;

	return (a->service > b->service) - (a->service < b->service) ?:
	       (b->flags & MPLB_PIN_CLIENT) - (a->flags & MPLB_PIN_CLIENT) ?:
	       flow_compare(&a->flow, &b->flow);
}

static int fail_old_module(void)
{
	return fail("the loaded module is too old to tell of its pins; see 'mplb upgrade'");
}

int connections_read(struct kernel *kernel, const struct config *config,
		     const struct connection_filter *filter, struct connections *connections)
{
	struct collector collector = { .filter = filter, .connections = connections };
	bool pinned = false, tracked = false;
	int err;

	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		if (filter->service && filter->service != service)
			continue;
		pinned |= service->status.pins > 0;
		tracked |= mplb_mode_uses_conntrack(service->mode);
	}
	if (pinned && !(config->status.features & MPLB_FEATURE_STATE))
		return fail_old_module();
	collector.services = service_index_make(config);
	err = pinned ? collect_pins(kernel, &collector) : 0;
	if (!err && tracked)
		err = conntrack_read(NULL, collect_entry, &collector);
	free(collector.services.sorted);
	array_sort(connections->list, connections->count, sizeof(struct connection),
		   compare_connections);
	return err;
}

int connections_check_module(const struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++)
		if (!mplb_mode_uses_conntrack(config->services[i].mode) &&
		    !(config->status.features & MPLB_FEATURE_STATE))
			return fail_old_module();
	return 0;
}

static const struct cause causes[] = {
	[MPLB_CAUSE_HASH] = { "hash", "all views send it there" },
	[MPLB_CAUSE_PIN] = { "pin", "a pin holds it there" },
	[MPLB_CAUSE_CURRENT] = { "current", "the settled view has no backend for it" },
	[MPLB_CAUSE_SETTLED] = { "settled", "it has no pin yet, and follows the settled view" },
	[MPLB_CAUSE_NO_ROOM] = { "no_room", "there is no room for its pin" },
	[MPLB_CAUSE_IPVS] = { "ipvs", "IPVS has sent it there" },
	[MPLB_CAUSE_CLIENT] = { "client", "its client persists there" },
	[MPLB_CAUSE_SLOW_START] = { "slow_start", "the backend of its hash is still warming up" },
	[MPLB_CAUSE_RANDOM] = { "random", "each datagram is drawn by weight" },
};

static const struct cause unknown = { "unknown", "the module is newer than this tool" };
static const struct cause tracked = { "conntrack", "its conntrack entry leads there" };
static const struct cause untracked = { "hash", "it has no conntrack entry, and counts as new" };

/* Only a mark's service needs to be told the protocol, which an older module would refuse. */
static struct mplb_flow question(const struct service *service, const struct mplb_flow *flow)
{
	struct mplb_flow asked = *flow;

	if (!service->match.mark)
		asked.protocol = 0;
	return asked;
}

int connection_predict(struct kernel *kernel, const struct service *service,
		       const struct mplb_flow *flow, struct backend *backend)
{
	const struct mplb_flow asked = question(service, flow);

	return kernel_lookup(kernel, service->name, &asked, backend);
}

static void copy_entry(const struct conntrack_entry *entry, void *copy)
{
	*(struct conntrack_entry *)copy = *entry;
}

static int find_tracked(struct kernel *kernel, const struct service *service,
			const struct mplb_flow *flow, struct backend *backend,
			const struct cause **cause)
{
	struct conntrack_entry entry = {};

	if (conntrack_read(flow, copy_entry, &entry))
		return -1;
	/* Conntrack also finds an entry by its replies. */
	if (flow_compare(flow, &entry.flow)) {
		*cause = &untracked;
		return connection_predict(kernel, service, flow, backend);
	}
	*cause = &tracked;
	*backend = backend_defaults(&entry.server, entry.server_port);
	if (backend->port == ntohs(flow->destination_port))
		backend->port = 0;
	return 1;
}

int connection_find(struct kernel *kernel, const struct service *service,
		    const struct mplb_flow *flow, struct backend *backend,
		    const struct cause **cause)
{
	const struct mplb_flow asked = question(service, flow);
	enum mplb_cause number = MPLB_CAUSE_HASH;
	int found;

	if (mplb_mode_uses_conntrack(service->mode))
		return find_tracked(kernel, service, flow, backend, cause);
	found = kernel_lookup_established(kernel, service->name, &asked, backend, &number);
	*cause = number < ARRAY_SIZE(causes) ? &causes[number] : &unknown;
	return found;
}
