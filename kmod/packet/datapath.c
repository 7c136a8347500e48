// SPDX-License-Identifier: GPL-2.0
#include <linux/ratelimit.h>

#include "checks.h"
#include "datapath.h"
#include "handoff.h"
#include "steering/steering.h"

#define CREATE_TRACE_POINTS
#include "trace.h"

#define REJECTIONS_PER_SECOND 1000

/* The caller has zeroed @datapath. */
int mplb_datapath_init(struct mplb_datapath *datapath, struct net *net)
{
	int err;

	datapath->drops = alloc_percpu_gfp(struct mplb_cpu_drops, GFP_KERNEL_ACCOUNT);
	if (!datapath->drops)
		return -ENOMEM;
	err = mplb_balancer_init(&datapath->balancer);
	if (err) {
		free_percpu(datapath->drops);
		return err;
	}
	datapath->net = net;
	datapath->balancer.ipvs.net = net;
	ratelimit_state_init(&datapath->rejections, HZ, REJECTIONS_PER_SECOND);
	/* Without this flag, the limiter would log how many rejections it suppressed. */
	ratelimit_set_flags(&datapath->rejections, RATELIMIT_MSG_ON_RELEASE);
	mplb_handoff_init(datapath);
	mplb_backend_macs_init(&datapath->backend_macs);
	return 0;
}

/* Called once the last packet has left the hooks. */
void mplb_datapath_uninit(struct mplb_datapath *datapath)
{
	mplb_checks_destroy(datapath);
	mplb_exempt_uninit(&datapath->exempt);
	mplb_backend_macs_uninit(&datapath->backend_macs);
	mplb_handoff_uninit(datapath);
	mplb_balancer_destroy(&datapath->balancer);
	free_percpu(datapath->drops);
}

/* Called after each change is published. @old_table is only compared with the present one. */
void mplb_datapath_changed(struct mplb_datapath *datapath, const struct mplb_table *old_table)
{
	struct mplb_balancer *balancer = &datapath->balancer;

	lockdep_assert_held(&balancer->lock);
	if (mplb_balancer_table(balancer) != old_table)
		mplb_routes_check_sources(balancer);
	mplb_backend_macs_refresh(&datapath->backend_macs);
}

struct mplb_drops mplb_datapath_read_drops(const struct mplb_datapath *datapath)
{
	struct mplb_drops sum = {};
	int cpu, reason;

	for_each_possible_cpu(cpu) {
		const struct mplb_cpu_drops *drops = per_cpu_ptr(datapath->drops, cpu);

		for (reason = 0; reason < __MPLB_DROP_COUNT; reason++)
			sum.by_reason[reason] += mplb_counter_read(drops->by_reason[reason]);
	}
	return sum;
}

unsigned int mplb_drop(const struct mplb_packet *packet, enum mplb_drop reason)
{
	mplb_counter_inc(packet->datapath->drops->by_reason[reason]);
	if (packet->backend)
		mplb_traffic_add_drop(&packet->backend->traffic);
	trace_mplb_drop(packet, reason);
	return NF_DROP;
}
EXPORT_SYMBOL_GPL(mplb_drop);
