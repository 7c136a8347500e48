/* SPDX-License-Identifier: GPL-2.0 */
/* Pins hold a connection on its backend while the views would move it. pins.c explains them. */
#ifndef MPLB_PINS_H
#define MPLB_PINS_H

#include "query.h"
#include "services/backend.h"

/*
 * A handshake or a close that has been silent for this long is taken to be
 * over, if its pin's room is needed. It covers a round trip and a retransmission.
 */
#define MPLB_PIN_PROTECTED_TIME (3 * HZ)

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

/* For packets, under the RCU read lock, once they have seen that the service is not steady. */
struct mplb_backend *mplb_pin_follow(struct mplb_service *service, const struct mplb_query *query,
				     struct mplb_backend **replaced);
struct mplb_backend *mplb_pin_add(struct mplb_backend *backend, const struct mplb_query *query);
bool mplb_pin_is_half_open(struct mplb_service *service, const struct mplb_flow *flow);
bool mplb_pins_are_open(const struct mplb_service *service);
void mplb_pin_retract_refusal(struct mplb_service *service);

/* Under the balancer's lock. */
struct mplb_backend *mplb_pin_peek(struct mplb_service *service, const struct mplb_flow *flow);
bool mplb_pins_merge(struct mplb_balancer *balancer, const struct mplb_pin_record *record);
int mplb_pins_prepare(struct mplb_service *service);
void mplb_pins_open(struct mplb_service *service);
bool mplb_pins_close(struct mplb_service *service);
void mplb_pin_set_retire(struct mplb_service *service);
struct mplb_pin_status mplb_pins_status(const struct mplb_service *service);
u32 mplb_pins_total(const struct mplb_balancer *balancer);

void mplb_pins_flush(struct mplb_backend *backend);
void mplb_pins_purge(struct mplb_service *service);
void mplb_pins_recheck(struct mplb_service *service);
void mplb_pins_expire(struct mplb_service *service);

/* A walk over all pins of a namespace, which needs no lock and may rest between calls. */
struct mplb_pin_walk {
	struct rhashtable_iter iterator;
	bool entered;
};

/* Returns 0 to go on, or else something for mplb_pin_walk_run() to return. Under RCU. */
typedef int mplb_pin_visit_fn(const struct mplb_service *service,
			      const struct mplb_pin_record *record, void *context);

/* The first needs the balancer's lock. */
void mplb_pin_walk_start(struct mplb_pin_walk *walk, struct mplb_balancer *balancer);
int mplb_pin_walk_run(struct mplb_pin_walk *walk, mplb_pin_visit_fn *visit, void *context);
void mplb_pin_walk_end(struct mplb_pin_walk *walk);

void mplb_pin_table_destroy(struct mplb_balancer *balancer);

#endif /* MPLB_PINS_H */
