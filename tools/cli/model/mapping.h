/* SPDX-License-Identifier: GPL-2.0 */
/* Finds the backend of a new connection in userspace, with the module's own ring code. */
#ifndef MPLB_MODEL_MAPPING_H
#define MPLB_MODEL_MAPPING_H

#include "model/config.h"

struct mapping {
	const struct service *service;
	struct mplb_member *members;	/* one for each backend */
	struct mplb_ring *ring;
};

void mapping_init(struct mapping *mapping, const u8 key[MPLB_KEY_LEN],
		  const struct service *service);
void mapping_free(struct mapping *mapping);
/* NULL if there is no backend to use. */
const struct backend *mapping_lookup(const struct mapping *mapping, const struct mplb_flow *flow);
/* The share of @samples flows that have a backend in @before, and not the same in @after. */
double mapping_moved_share(const struct mapping *before, const struct mapping *after, u32 samples);

/* A flow to the service's first address and port, with no source yet. */
struct mplb_flow service_flow(const struct service *service);

#endif /* MPLB_MODEL_MAPPING_H */
