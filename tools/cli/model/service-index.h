/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the service that would take a packet, as the module's table does. */
#ifndef MPLB_MODEL_SERVICE_INDEX_H
#define MPLB_MODEL_SERVICE_INDEX_H

#include "model/config.h"

struct service_index {
	struct service **sorted;	/* by mplb_match_compare(); the caller frees the array */
	size_t count;
	bool has_length[2][129];	/* the prefix lengths in use, for IPv4 and IPv6 */
	bool has_lists;			/* of ports */
};

/* @config must outlive it. */
struct service_index service_index_make(const struct config *config);

/* Each of these returns NULL if there is none. This one never finds a mark's service. */
const struct service *service_index_find(const struct service_index *index, u8 protocol,
					 const union mplb_addr *address, u16 port);
/* The service of the flow's address and port, or else that of @mark, which may be 0. */
const struct service *service_index_find_flow(const struct service_index *index,
					      const struct mplb_flow *flow, u32 mark);
/* The service that has the identity of @match. */
const struct service *service_index_find_match(const struct service_index *index,
					       const struct mplb_match *match);

#endif /* MPLB_MODEL_SERVICE_INDEX_H */
