/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the control path does to keep a service's views, pins and drains in step,
 * and to take them down. All but the last call need the balancer's lock.
 */
#ifndef MPLB_STEERING_H
#define MPLB_STEERING_H

#include "services/backend.h"

void mplb_backend_flush(struct mplb_backend *backend);
void mplb_service_flush(struct mplb_service *service);
void mplb_service_update_phase(struct mplb_service *service);
void mplb_service_tick(struct mplb_service *service);
void mplb_service_destroy(struct mplb_service *service);
void mplb_balancer_clear(struct mplb_balancer *balancer);
void mplb_balancer_destroy(struct mplb_balancer *balancer);

#endif /* MPLB_STEERING_H */
