// SPDX-License-Identifier: GPL-2.0
/* The slow half of the counters: shared counting, and reading. */
#include "traffic.h"

/* A backend gets per-CPU counters after this many packets, and retries as often. */
#define SHARED_PACKETS 32

void mplb_traffic_add_shared(struct mplb_traffic *traffic, const struct mplb_balancer *balancer,
			     unsigned int bytes, bool opens)
{
	struct mplb_cpu_counts __percpu *counts;
	struct mem_cgroup *outer;

	if (opens)
		atomic64_inc(&traffic->connections);
	atomic64_add(bytes, &traffic->bytes);
	if ((u64)atomic64_inc_return(&traffic->packets) % SHARED_PACKETS)
		return;

	counts = alloc_percpu_gfp(struct mplb_cpu_counts, mplb_balancer_charge(balancer, &outer));
	set_active_memcg(outer);
	if (counts && cmpxchg(&traffic->per_cpu, NULL, counts))
		free_percpu(counts);
}

void mplb_traffic_add_drop(struct mplb_traffic *traffic)
{
	struct mplb_cpu_counts __percpu *counts = READ_ONCE(traffic->per_cpu);

	if (counts)
		mplb_counter_inc(counts->drops);
	else
		atomic64_inc(&traffic->drops);
}

struct mplb_counts mplb_traffic_read(const struct mplb_traffic *traffic)
{
	struct mplb_cpu_counts __percpu *per_cpu = READ_ONCE(traffic->per_cpu);
	struct mplb_counts sum = {
		.connections = atomic64_read(&traffic->connections),
		.packets = atomic64_read(&traffic->packets),
		.bytes = atomic64_read(&traffic->bytes),
		.drops = atomic64_read(&traffic->drops),
	};
	int cpu;

	if (!per_cpu)
		return sum;
	for_each_possible_cpu(cpu) {
		const struct mplb_cpu_counts *counts = per_cpu_ptr(per_cpu, cpu);

		sum.connections += mplb_counter_read(counts->connections);
		sum.packets += mplb_counter_read(counts->packets);
		sum.bytes += mplb_counter_read(counts->bytes);
		sum.drops += mplb_counter_read(counts->drops);
	}
	return sum;
}

void mplb_traffic_uninit(struct mplb_traffic *traffic)
{
	free_percpu(traffic->per_cpu);
}
