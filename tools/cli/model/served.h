/* SPDX-License-Identifier: GPL-2.0 */
/* The ports on which NAT backends serve. In stateless NAT, each must belong to one service. */
#ifndef MPLB_MODEL_SERVED_H
#define MPLB_MODEL_SERVED_H

#include "model/config.h"

struct served_range {
	const struct service *service;
	const struct backend *backend;
	struct mplb_port_range ports;
	u16 reach;		/* the highest port of its host and protocol, up to this range */
	u8 protocol;
};

/* It points into the configuration. The caller frees @list. */
struct served_ranges {
	struct served_range *list;
	size_t count;
};

struct served_ranges served_ranges_of(const struct config *config);
/*
 * A range of another service that @backend of @service would share, if that matters: because
 * that service is stateless, or because this one is taken to be @stateless. Or NULL.
 */
const struct served_range *served_find_rival(const struct served_ranges *ranges,
					     const struct service *service,
					     const struct backend *backend, bool stateless);
/* Whether a service in mode nat could be stateless, for all that the configuration shows. */
bool service_may_be_stateless(const struct served_ranges *ranges, const struct service *service);

#endif
