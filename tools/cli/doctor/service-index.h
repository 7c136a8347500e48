/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the service that would take a packet, as the module's table does. */
#ifndef MPLB_DOCTOR_SERVICE_INDEX_H
#define MPLB_DOCTOR_SERVICE_INDEX_H

#include "model/config.h"

struct service_index {
	struct service **sorted;	/* by mplb_match_compare(); the caller frees the array */
	size_t count;
	bool has_length[2][129];	/* the prefix lengths in use, for IPv4 and IPv6 */
};

struct service_index service_index_make(const struct config *config);
/* NULL if there is none. */
const struct service *service_index_find(const struct service_index *index, u8 protocol,
					 const union mplb_addr *address, u16 port);

/* Whether @address is the service's, or lies in its prefix. */
bool service_has_address(const struct service *service, const union mplb_addr *address);

/* A prefix of /0 takes whatever is routed through this host. No host holds all of that. */
static inline bool service_is_transparent(const struct service *service)
{
	return !service->match.prefix_len;
}

static inline bool service_has_one_address(const struct service *service)
{
	return service->match.prefix_len == mplb_addr_bits(service->match.ipv6);
}

static inline bool service_has_one_port(const struct service *service)
{
	return service->match.port == service->match.port_last;
}

#endif /* MPLB_DOCTOR_SERVICE_INDEX_H */
