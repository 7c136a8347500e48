/* SPDX-License-Identifier: GPL-2.0 */
/* Asks IPVS where it has sent a connection, for a service that is being taken over. */
#ifndef MPLB_IPVS_H
#define MPLB_IPVS_H

#include "services/backend.h"

#if IS_ENABLED(CONFIG_IP_VS)

/* Under the balancer's lock. */
bool mplb_ipvs_is_loaded(const struct mplb_balancer *balancer);
void mplb_ipvs_attach(struct mplb_balancer *balancer);
void mplb_ipvs_detach_unused(struct mplb_balancer *balancer);

/* Under the RCU read lock. */
bool mplb_ipvs_find(struct mplb_service *service, const struct mplb_flow *flow,
		    struct mplb_backend **backend);
struct mplb_backend *mplb_ipvs_adopt(struct mplb_service *service, const struct mplb_flow *flow);
void mplb_ipvs_untrack_reply(struct mplb_balancer *balancer, const struct mplb_flow *reply);

#else

static inline bool mplb_ipvs_is_loaded(const struct mplb_balancer *balancer)
{
	return false;
}

static inline void mplb_ipvs_attach(struct mplb_balancer *balancer)
{
}

static inline void mplb_ipvs_detach_unused(struct mplb_balancer *balancer)
{
}

static inline bool mplb_ipvs_find(struct mplb_service *service, const struct mplb_flow *flow,
				  struct mplb_backend **backend)
{
	return false;
}

static inline struct mplb_backend *mplb_ipvs_adopt(struct mplb_service *service,
						   const struct mplb_flow *flow)
{
	return NULL;
}

static inline void mplb_ipvs_untrack_reply(struct mplb_balancer *balancer,
					   const struct mplb_flow *reply)
{
}

#endif
#endif /* MPLB_IPVS_H */
