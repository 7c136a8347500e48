// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/param.h>

#include "model/format.h"
#include "model/matches.h"
#include "reconcile/guard.h"
#include "reconcile/takeover.h"

/* A service with little or no grace is in use for this long after a packet. */
#define LEAST_IN_USE_MS 60000

static bool is_recent(const struct service *service, u64 idle)
{
	return idle < MAX(MAX(service->grace, service->persist), LEAST_IN_USE_MS);
}

static const char *breaking_change(const struct plan *plan, const struct service_change *change)
{
	bool was_spread = change->before->hash == MPLB_HASH_PACKET;

	/* Where each datagram went its own way, there is no flow to break. */
	if (was_spread || plan_is_graceful(plan, change))
		return NULL;
	if (change->after->hash == MPLB_HASH_PACKET)
		return "'hash packet'";
	return plan_remapping(plan, change) ?: plan_switch(change);
}

/* Why a new mapping, which could be graceful, is not. */
static struct text sudden_cause(const struct plan *plan, const struct service_change *change)
{
	if (!plan_remapping(plan, change) || change->after->hash == MPLB_HASH_PACKET ||
	    !(plan->running->status.features & MPLB_FEATURE_MAPPINGS))
		return (struct text){};
	return format(" with %s", plan_switch(change) ?: plan->now ? "--now" : "'grace 0'");
}

/* Only a new service can keep the connections of IPVS, so a new port cannot. */
static int check_new_ports(const struct ipvs_services *ipvs, const struct service_change *change)
{
	for_each_ipvs_overlap(theirs, ipvs, &change->after->match)
		if (!match_has_port_in(&change->before->match, theirs->port, theirs->port_last))
			return fail("service '%s' would take over %s from IPVS, %s",
				    change->after->name, format_match(theirs).s,
				    "and break its connections");
	return 0;
}

static int check_running(const struct plan *plan, const struct ipvs_services *ipvs,
			 const struct service_change *change)
{
	const char *what = breaking_change(plan, change);

	if ((change->fields & FIELD_PORTS) && check_new_ports(ipvs, change))
		return -1;
	if (!what || !is_recent(change->before, change->before->status.idle))
		return 0;
	/* Between two kinds of NAT, a connection goes on if the hash still leads to its backend. */
	if (what == plan_switch(change) && mplb_mode_is_nat(change->before->mode) &&
	    mplb_mode_is_nat(change->after->mode))
		return fail("%s would break those connections of service '%s' %s", what,
			    change->before->name, "that are older than its last change of backends");
	return fail("%s%s would break most connections of service '%s', which is in use", what,
		    sudden_cause(plan, change).s, change->before->name);
}

static int check_added(const struct plan *plan, const struct ipvs_services *ipvs,
		       const struct service *service)
{
	const struct mplb_match *theirs = ipvs_find_overlap(ipvs, &service->match);

	if (!theirs)
		return 0;
	if (plan->take_over)
		return takeover_check(ipvs, service);
	failure_set("service '%s' would take over %s from IPVS, and break its connections",
		    service->name, format_match(theirs).s);
	if (plan->running->status.features & MPLB_FEATURE_TAKE_OVER)
		failure_append(", which 'apply --take-over' keeps");
	return -1;
}

static bool takes_more_packets(const struct plan *plan)
{
	for (size_t i = 0; i < plan->service_count; i++)
		if (!plan->services[i].before || (plan->services[i].fields & FIELD_PORTS))
			return true;
	return false;
}

int guard_check(const struct plan *plan, bool whole)
{
	struct ipvs_services ipvs = {};
	int err = 0;

	if (whole && !plan->wanted->service_count && plan->running->service_count)
		return fail("the file has no services, so it would delete the %s running",
			    format_count(plan->running->service_count, "service").s);
	if (takes_more_packets(plan))
		ipvs = ipvs_read();
	for (size_t i = 0; i < plan->service_count && !err; i++) {
		const struct service_change *change = &plan->services[i];

		if (change->after)
			err = change->before ? check_running(plan, &ipvs, change) :
					       check_added(plan, &ipvs, change->after);
	}
	free(ipvs.matches);
	return err;
}

bool service_is_busy(const struct service *service)
{
	return is_recent(service, service->status.idle);
}

bool backend_is_busy(const struct service *service, const struct backend *backend)
{
	if (backend->status.state == MPLB_STATE_DRAINED || backend->status.state == MPLB_STATE_DOWN)
		return false;
	return backend->status.held || is_recent(service, backend->status.idle);
}
