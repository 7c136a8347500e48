/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A backend's counters. They start out shared, and become per-CPU once the
 * backend sees traffic, so that idle backends stay cheap on a large machine.
 */
#ifndef MPLB_TRAFFIC_H
#define MPLB_TRAFFIC_H

#include "counter.h"
#include "service.h"

struct mplb_counts {
	u64 connections;
	u64 packets;
	u64 bytes;
	u64 drops;
};

struct mplb_cpu_counts {
	struct mplb_counter connections;
	struct mplb_counter packets;
	struct mplb_counter bytes;
	struct mplb_counter drops;
};

struct mplb_traffic {
	struct mplb_cpu_counts __percpu *per_cpu;
	unsigned long last_used;	/* to within MPLB_STAMP_PERIOD, or 0 for never */
	atomic64_t connections;
	atomic64_t packets;
	atomic64_t bytes;
	atomic64_t drops;
};

void mplb_traffic_add_shared(struct mplb_traffic *traffic, const struct mplb_balancer *balancer,
			     unsigned int bytes, bool opens);
void mplb_traffic_add_drop(struct mplb_traffic *traffic);
struct mplb_counts mplb_traffic_read(const struct mplb_traffic *traffic);
void mplb_traffic_uninit(struct mplb_traffic *traffic);

/* Counts a forwarded packet, and with @opens a new connection. */
static inline void mplb_traffic_add(struct mplb_traffic *traffic, struct mplb_service *service,
				    unsigned int bytes, bool opens)
{
	struct mplb_cpu_counts __percpu *counts = READ_ONCE(traffic->per_cpu);

	if (unlikely(!counts)) {
		mplb_traffic_add_shared(traffic, service->balancer, bytes, opens);
		return;
	}
	mplb_counter_inc(counts->packets);
	mplb_counter_add(counts->bytes, bytes);
	if (opens)
		mplb_counter_inc(counts->connections);
}

/* Notes that a connection is using the backend, whatever becomes of this packet. */
static inline void mplb_traffic_touch(struct mplb_traffic *traffic, struct mplb_service *service)
{
	unsigned long last_used = READ_ONCE(traffic->last_used);

	if (likely(last_used && mplb_now() - last_used < MPLB_STAMP_PERIOD))
		return;
	WRITE_ONCE(traffic->last_used, mplb_stamp());
	if (READ_ONCE(service->last_used) != mplb_stamp())
		WRITE_ONCE(service->last_used, mplb_stamp());
}

#endif /* MPLB_TRAFFIC_H */
