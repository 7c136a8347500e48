// SPDX-License-Identifier: GPL-2.0
#include <sys/param.h>

#include "base/memory.h"
#include "model/served.h"

#define FTP_PORT 21

static unsigned int count_ranges(const struct service *service, const struct backend *backend)
{
	if (service->match.mark)
		return 3;
	return backend->port ? 1 : mplb_match_range_count(&service->match);
}

/* A mark's backend has a range for each protocol. */
static struct served_range range_of(const struct service *service, const struct backend *backend,
				    unsigned int index)
{
	static const u8 protocols[] = { IPPROTO_TCP, IPPROTO_UDP, IPPROTO_SCTP };
	const struct mplb_match *match = &service->match;

	return (struct served_range){
		.service = service,
		.backend = backend,
		.ports = backend->port ? (struct mplb_port_range){ backend->port, backend->port } :
					 mplb_match_range(match, match->mark ? 0 : index),
		.protocol = match->mark ? protocols[index] : match->protocol,
	};
}

static int compare_hosts(const struct served_range *a, const struct served_range *b)
{
	return memcmp(&a->backend->address, &b->backend->address, sizeof(a->backend->address)) ?:
	       a->protocol - b->protocol;
}

static int compare_ranges(const void *left, const void *right)
{
	const struct served_range *a = left, *b = right;

	return compare_hosts(a, b) ?: a->ports.first - b->ports.first;
}

static void add_service(struct served_ranges *ranges, const struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++) {
		for (unsigned int j = 0; j < count_ranges(service, &service->backends[i]); j++) {
			ranges->list = array_grow(ranges->list, ranges->count,
						  sizeof(*ranges->list));
			ranges->list[ranges->count++] = range_of(service, &service->backends[i], j);
		}
	}
}

struct served_ranges served_ranges_of(const struct config *config)
{
	struct served_ranges ranges = {};

	for (size_t i = 0; i < config->service_count; i++)
		if (mplb_mode_is_nat(config->services[i].mode))
			add_service(&ranges, &config->services[i]);
	array_sort(ranges.list, ranges.count, sizeof(*ranges.list), compare_ranges);
	for (size_t i = 0; i < ranges.count; i++) {
		struct served_range *range = &ranges.list[i];

		range->reach = range->ports.last;
		if (i && !compare_hosts(range - 1, range))
			range->reach = MAX(range->reach, range[-1].reach);
	}
	return ranges;
}

/* How many ranges sort before the end of @ours. */
static size_t count_before(const struct served_ranges *ranges, struct served_range ours)
{
	size_t low = 0, high = ranges->count;

	ours.ports.first = ours.ports.last;
	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (compare_ranges(&ranges->list[middle], &ours) <= 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

const struct served_range *served_find_rival(const struct served_ranges *ranges,
					     const struct service *service,
					     const struct backend *backend, bool stateless)
{
	for (unsigned int i = 0; i < count_ranges(service, backend); i++) {
		const struct served_range ours = range_of(service, backend, i);

		for (size_t left = count_before(ranges, ours); left; left--) {
			const struct served_range *other = &ranges->list[left - 1];

			if (compare_hosts(other, &ours) || other->reach < ours.ports.first)
				break;
			if (other->ports.last >= ours.ports.first &&
			    (stateless || other->service->mode == MPLB_MODE_NAT_STATELESS) &&
			    mplb_match_compare(&other->service->match, &service->match))
				return other;
		}
	}
	return NULL;
}

/* FTP names addresses in its payload, which takes conntrack's helper. */
bool service_may_be_stateless(const struct served_ranges *ranges, const struct service *service)
{
	const struct mplb_match *match = &service->match;

	if (service->mode != MPLB_MODE_NAT || mplb_stateless_error(match) ||
	    (match->protocol == IPPROTO_TCP && mplb_match_has_port(match, FTP_PORT)))
		return false;
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		if (mplb_backend_error(match, MPLB_MODE_NAT_STATELESS, &backend->address,
				       backend->port, backend->mode) ||
		    served_find_rival(ranges, service, backend, true))
			return false;
	}
	return true;
}
