// SPDX-License-Identifier: GPL-2.0
/* What operators are told about members and services. */
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/private.h"

static bool is_at(const struct fleet_member *member, const struct endpoint *endpoint)
{
	return mplb_addr_equal(&member->endpoint.address, &endpoint->address) &&
	       member->endpoint.port == endpoint->port;
}

static void add_service(struct member_report *report, const struct fleet *fleet,
			const struct fleet_member *member, const struct fleet_service *service)
{
	const struct summary *theirs = member_summary(fleet, member, service);
	const struct service_report *round = &service->report;

	if (!round->shared)
		return;
	report->leader |= !round->leads && is_at(member, &round->leader);
	report->holds_round |= round->wait > WAIT_GRACE && !round->waits_for_self &&
			       is_at(member, &round->waits_for);
	if (report->state != MEMBER_IN_STEP || !theirs || !(theirs->flags & SUMMARY_SHARED) ||
	    (theirs->rank && settled_of(theirs) == settled_of(&service->own) &&
	     !(theirs->flags & SUMMARY_LACKS_KEY)))
		return;
	report->state = MEMBER_JOINING;
	report->reason = format(theirs->flags & SUMMARY_LACKS_KEY ? "it lacks a key of service %s" :
				"it has other views of service %s", service->name);
}

static void add_link(struct member_report *report, const struct fleet_link *link)
{
	u64 now = link->fleet->clock.now;

	report->lags = now - link->last_heard > LAG_MS || now - link->last_flow > LAG_MS;
	report->answered = link->answered;
	report->backend = link->answer;
	if (link->member->listed && link->got_epoch && link->peer_has_pins) {
		report->state = MEMBER_IN_STEP;
		report->reason = (struct text){};
	} else {
		report->state = MEMBER_JOINING;
		report->reason = format("views or pins are still on their way");
	}
}

static int compare_reports(const void *a, const void *b)
{
	const struct endpoint *x = &((const struct member_report *)a)->endpoint;
	const struct endpoint *y = &((const struct member_report *)b)->endpoint;

	return memcmp(x->address.bytes, y->address.bytes, sizeof(x->address)) ?: x->port - y->port;
}

size_t fleet_members(const struct fleet *fleet, struct member_report *reports)
{
	size_t count = 0;

	for_each_member(member, fleet) {
		struct member_report *report = &reports[count];
		u64 since = fleet->clock.now - member->since;

		if (!member_counts(member))
			continue;
		count++;
		*report = (struct member_report){
			.endpoint = member->endpoint,
			.state = MEMBER_AWAY,
			.forgotten = !member->link &&
				     (member->forgotten || since > fleet->longest_grace),
			.dismissed = member->forgotten,
			.since = since,
			.bytes_sent = member->bytes_sent,
			.bytes_received = member->bytes_received,
			.reason = member->reason,
		};
		if (member->link)
			add_link(report, member->link);
		for (size_t i = 0; i < fleet->services.count; i++)
			add_service(report, fleet, member, fleet->services.items[i]);
	}
	array_sort(reports, count, sizeof(*reports), compare_reports);
	return count;
}

static struct service_report report_of(const struct fleet *fleet,
				       const struct fleet_service *service)
{
	struct service_report report = service->report;

	report.name = service->name;
	report.match = &service->own.match;
	report.time_left = service->wait_ends - MIN(service->wait_ends, fleet->clock.now);
	return report;
}

size_t fleet_service_count(const struct fleet *fleet)
{
	return fleet->services.count;
}

struct service_report fleet_service(const struct fleet *fleet, size_t index)
{
	return report_of(fleet, fleet->services.items[index]);
}

bool fleet_find_service(const struct fleet *fleet, const struct mplb_match *match,
			struct service_report *report)
{
	const struct fleet_service *service = index_find(&fleet->services, match);

	if (service)
		*report = report_of(fleet, service);
	return service;
}
