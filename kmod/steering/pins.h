/* SPDX-License-Identifier: GPL-2.0 */
/* Pins hold a connection on its backend while the views would move it. */
#ifndef MPLB_PINS_H
#define MPLB_PINS_H

#include "services/backend.h"

struct mplb_query;

/**
 * struct mplb_pin_status - what an operator is told about a service's pins
 * @count: how many there are
 * @needed: a limit that would do, or 0 while the present ones do
 * @refused: packets that got no pin
 * @evicted: pins that gave way at a limit
 */
struct mplb_pin_status {
	u32 count;
	u32 needed;
	u64 refused;
	u64 evicted;
};

/* For packets, under the RCU read lock. */
struct mplb_backend *mplb_pin_follow(struct mplb_service *service, const struct mplb_query *query);
struct mplb_backend *mplb_pin_add(struct mplb_backend *backend, const struct mplb_query *query);

/* Under the balancer's lock. */
int mplb_pins_prepare(struct mplb_service *service);
void mplb_pins_open(struct mplb_service *service);
bool mplb_pins_close(struct mplb_service *service);
void mplb_pins_flush(struct mplb_backend *backend);
void mplb_pins_purge(struct mplb_service *service);
void mplb_pins_expire(struct mplb_service *service);
struct mplb_pin_status mplb_pins_status(const struct mplb_service *service);
u32 mplb_pins_total(const struct mplb_balancer *balancer);
void mplb_pin_set_retire(struct mplb_service *service);

void mplb_pin_table_destroy(struct mplb_balancer *balancer);

#endif /* MPLB_PINS_H */
