// SPDX-License-Identifier: GPL-2.0
/* Delayed work that ticks each busy service, and sends an event when a round or drain ends. */
#include "events.h"
#include "netlink.h"
#include "steering/drains.h"
#include "steering/ipvs.h"
#include "steering/steering.h"
#include "timer.h"

#define TICK (HZ / 5)

static void tick_service(struct mplb_namespace *ns, struct mplb_service *service)
{
	bool was_settled = mplb_views_are_equal(&service->views);

	mplb_service_tick(service);
	if (!was_settled && mplb_views_are_equal(&service->views))
		mplb_event_service(ns, MPLB_EVENT_SETTLED, service);
}

static void finish_drains(struct mplb_namespace *ns, struct mplb_service *service)
{
	struct mplb_backend *backend, *next;

	list_for_each_entry_safe(backend, next, &service->draining, draining) {
		if (mplb_drain_finish(backend))
			mplb_event_backend(ns, MPLB_EVENT_DRAINED, backend);
		cond_resched();
	}
	mplb_service_update_phase(service);
}

static void tick(struct work_struct *work)
{
	struct mplb_namespace *ns = container_of(work, struct mplb_namespace, timer.work);
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	struct mplb_service *service, *next;
	struct mem_cgroup *outer;

	mutex_lock(&balancer->lock);
	/* The end of a round may build whole rings, for which a worker would charge nobody. */
	outer = set_active_memcg(balancer->memcg);
	mplb_nat_count_drains(ns->nat);
	list_for_each_entry_safe(service, next, &balancer->busy, busy) {
		tick_service(ns, service);
		cond_resched();
	}
	mplb_nat_sweep(ns->nat, mplb_balancer_table(balancer));
	list_for_each_entry_safe(service, next, &balancer->busy, busy) {
		finish_drains(ns, service);
		cond_resched();
	}
	mplb_commit_leavers(ns);
	mplb_ipvs_detach_unused(balancer);
	mplb_timer_arm(ns);
	set_active_memcg(outer);
	mutex_unlock(&balancer->lock);
}

void mplb_timer_init(struct mplb_namespace *ns)
{
	INIT_DELAYED_WORK(&ns->timer, tick);
}

void mplb_timer_arm(struct mplb_namespace *ns)
{
	struct mplb_balancer *balancer = mplb_balancer_of(ns);

	lockdep_assert_held(&balancer->lock);
	if (!list_empty(&balancer->busy))
		queue_delayed_work(system_dfl_wq, &ns->timer, TICK);
}
