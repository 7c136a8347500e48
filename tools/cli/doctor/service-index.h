/* SPDX-License-Identifier: GPL-2.0 */
/* What the examinations ask about the packets that a service takes. */
#ifndef MPLB_DOCTOR_SERVICE_INDEX_H
#define MPLB_DOCTOR_SERVICE_INDEX_H

#include "model/matches.h"
#include "model/service-index.h"

/* Whether @address is the service's, or lies in its prefix. A mark's service has none. */
static inline bool service_has_address(const struct service *service,
				       const union mplb_addr *address)
{
	return !service->match.mark && service->match.ipv6 != mplb_addr_is_ipv4(address) &&
	       mplb_match_covers(&service->match, address, service->match.port);
}

/* A mark or a prefix of /0 takes whatever is routed through this host, which cannot hold it all. */
static inline bool service_is_transparent(const struct service *service)
{
	return !service->match.prefix_len;
}

static inline bool service_has_one_address(const struct service *service)
{
	return service->match.prefix_len == mplb_addr_bits(service->match.ipv6);
}

static inline bool service_has_checks(const struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++)
		if (backend_checks(service, &service->backends[i]))
			return true;
	return service->health;
}

/* A copy that has only one range of the service's ports, and owns nothing. */
static inline struct service service_of_range(const struct service *service, unsigned int index)
{
	struct service part = *service;

	part.match = match_of_range(&service->match, index);
	return part;
}

#endif /* MPLB_DOCTOR_SERVICE_INDEX_H */
