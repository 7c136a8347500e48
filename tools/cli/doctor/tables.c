// SPDX-License-Identifier: GPL-2.0
/*
 * The tables of connections and of neighbours. When one is full, packets
 * and health checks are lost, and healthy backends look dead.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "doctor/exam.h"
#include "doctor/host/neighbours.h"
#include "doctor/host/sysctl.h"

static bool is_nearly_full(u64 used, u64 limit)
{
	return used * 10 >= limit * 9;
}

static void examine_conntrack(struct exam *exam)
{
	long limit = sysctl_read("net/netfilter/nf_conntrack_max");
	long count = sysctl_read("net/netfilter/nf_conntrack_count");
	bool needed = false;

	if (limit <= 0 || count < 0 || !is_nearly_full(count, limit))
		return;
	for (size_t i = 0; i < exam->config->service_count; i++)
		needed |= mplb_mode_uses_conntrack(exam->config->services[i].mode) ||
			  service_has_checks(&exam->config->services[i]);
	finding(exam, needed && count >= limit ? SEVERITY_ERROR : SEVERITY_WARNING,
		"conntrack-full", NULL,
		"conntrack holds %ld of at most %ld connections; past that, "
		"new NAT connections and health checks are dropped", count, limit);
	cure(exam, "sysctl -w net.netfilter.nf_conntrack_max=%ld", MAX(count, limit) * 4);
}

/* Closed connections stay until they expire or give way, so a full table is no fault in itself. */
static void examine_exempt(struct exam *exam)
{
	const struct config_status *status = &exam->config->status;

	if (!status->drops[MPLB_DROP_EXEMPT_FULL] ||
	    !is_nearly_full(status->exempt, status->max_exempt))
		return;
	finding(exam, SEVERITY_WARNING, "exempt-full", NULL,
		"stateless NAT remembers %u of at most %u connections to backends' own addresses, "
		"and has had to drop new ones", status->exempt, status->max_exempt);
	cure(exam, "echo %" PRIu64 " >/sys/module/mplb/parameters/max_exempt, and keep that in "
		   "/etc/modprobe.d; or let the firewall admit fewer clients to those addresses",
	     4 * (u64)MAX(status->exempt, 1024));
}

static int compare_addresses(const void *left, const void *right)
{
	return memcmp(left, right, sizeof(union mplb_addr));
}

/* Whether a backend takes an entry of the table, unless it turns out to be behind a gateway. */
static bool may_need_entry(const struct exam *exam, const struct neighbours *neighbours,
			   const struct backend *backend)
{
	const struct device *device = network_device(&exam->network, backend->status.ifindex);
	const struct neighbour *entry = neighbours_find(neighbours, backend);

	return backend->status.route == MPLB_REACH_OK && !(entry && entry->exempt) && device &&
	       !(device->flags & IFF_POINTOPOINT);
}

/* The distinct on-link backends, of every mode. 0 if they are clearly too few to matter. */
static size_t count_on_link(const struct exam *exam, const struct neighbours *neighbours, bool ipv6)
{
	union mplb_addr *addresses = NULL;
	size_t count = 0, on_link = 0;

	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		for (size_t j = 0; j < service->backend_count; j++) {
			const struct backend *backend = &service->backends[j];

			if (mplb_addr_is_ipv4(&backend->address) == ipv6 ||
			    !may_need_entry(exam, neighbours, backend))
				continue;
			addresses = array_grow(addresses, count, sizeof(*addresses));
			addresses[count++] = backend->address;
		}
	}
	if (!is_nearly_full(count, neighbours->limit))
		count = 0;
	array_sort(addresses, count, sizeof(*addresses), compare_addresses);
	for (size_t i = 0; i < count; i++)
		if (!i || !mplb_addr_equal(&addresses[i - 1], &addresses[i]))
			on_link += !network_route(&exam->network, &addresses[i]).has_gateway;
	free(addresses);
	return on_link;
}

static void examine_neighbour_limit(struct exam *exam, const struct neighbours *neighbours,
				    bool ipv6)
{
	size_t backends = count_on_link(exam, neighbours, ipv6);
	u32 limit = neighbours->limit;

	if (is_nearly_full(backends, limit))
		finding(exam, backends >= limit ? SEVERITY_ERROR : SEVERITY_WARNING,
			"neighbours-full", NULL,
			"%zu backends are on the link, and the neighbour table holds only %u",
			backends, limit);
	else if (is_nearly_full(neighbours->used, limit))
		finding(exam, SEVERITY_WARNING, "neighbours-full", NULL,
			"the neighbour table has %u of at most %u entries; past that, "
			"packets and health checks for other neighbours are dropped",
			neighbours->used, limit);
	else
		return;
	cure(exam, "sysctl -w net.ipv%d.neigh.default.gc_thresh3=%zu, outside any container, "
		   "and keep that in /etc/sysctl.d",
	     ipv6 ? 6 : 4, 2 * (backends + neighbours->used));
}

static void examine_silent_neighbours(struct exam *exam, const struct neighbours *neighbours,
				      const struct service *service, bool ipv6)
{
	struct affected silent = {};

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		const struct neighbour *entry = neighbours_find(neighbours, backend);

		affected_add_if(&silent, backend, entry && entry->state == NUD_FAILED &&
				backend_live_weight(backend));
	}
	if (!silent.count)
		return;
	finding(exam, SEVERITY_WARNING, "no-neighbour", service,
		"the last %s got no answer from %s",
		ipv6 ? "neighbour solicitation" : "ARP request", format_affected(&silent).s);
	cure(exam, "start the backend, or correct its address; a health check would take it out");
}

void examine_tables(struct exam *exam)
{
	examine_conntrack(exam);
	examine_exempt(exam);
	for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
		struct neighbours neighbours = neighbours_read(&exam->network, ipv6);

		if (neighbours.limit)
			examine_neighbour_limit(exam, &neighbours, ipv6);
		for (size_t i = 0; i < exam->config->service_count; i++)
			examine_silent_neighbours(exam, &neighbours, &exam->config->services[i],
						  ipv6);
		free(neighbours.entries);
	}
}
