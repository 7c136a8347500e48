// SPDX-License-Identifier: GPL-2.0
/*
 * Who leads a service, and how the other members get its settled and next view.
 *
 * There is no election and no log. The member with the lowest rank leads, as each member
 * sees it, and nothing depends on their agreeing. A follower takes a settled view only
 * if that is safe for its own connections, which it can tell by itself:
 *
 *   - it has held that view as its next one for a whole grace; or
 *   - it has no connections; or
 *   - the leader has forced it, for --now or for a backend that all have masked.
 *
 * Otherwise it makes that view its next one, and waits. A new next view is always safe.
 */
#include <sys/param.h>

#include "fleet/private.h"

/* For so long after a service is added, its traffic is taken to be the fleet's and not its own. */
#define FRESH_MS	60000
/* A member with other views gives the leader this long to notice, and perhaps to give way. */
#define PATIENCE_MS	3000

static bool precedes(const struct fleet *fleet, const struct party *a, const struct party *b)
{
	if (a->summary->rank != b->summary->rank)
		return a->summary->rank < b->summary->rank;
	return (a->member ? a->member->id : fleet->id) < (b->member ? b->member->id : fleet->id);
}

static void add_party(const struct fleet *fleet, struct parties *parties, struct party party)
{
	struct party *added = &parties->list[parties->count++];

	*added = party;
	parties->grace = MAX(parties->grace, party.summary->grace);
	parties->highest_rank = MAX(parties->highest_rank, party.summary->rank);
	if (party.summary->rank && (!parties->leader || precedes(fleet, added, parties->leader)))
		parties->leader = added;
}

/* A member that has never told its services may have any. */
static void add_absentee(const struct fleet *fleet, struct parties *parties,
			 const struct fleet_member *member, const struct summary *theirs)
{
	u64 until = member->since + MAX(parties->grace, theirs ? theirs->grace : 0);

	if (member->forgotten || (member->listed && !theirs) || until <= fleet->clock.now)
		return;
	if (until > parties->away_until) {
		parties->away = member;
		parties->away_until = until;
	}
}

static const struct summary *shared_summary(const struct fleet *fleet,
					    const struct fleet_member *member,
					    const struct fleet_service *service)
{
	const struct summary *theirs = member_summary(fleet, member, service);

	return theirs && (theirs->flags & SUMMARY_SHARED) ? theirs : NULL;
}

static void gather(const struct fleet *fleet, const struct fleet_service *service,
		   struct parties *parties)
{
	add_party(fleet, parties, (struct party){ &service->own, NULL });
	for_each_member(member, fleet) {
		const struct summary *theirs = shared_summary(fleet, member, service);

		if (member->link && theirs)
			add_party(fleet, parties, (struct party){ theirs, member });
	}
	for_each_member(member, fleet)
		if (!member->link && member_counts(member))
			add_absentee(fleet, parties, member, shared_summary(fleet, member, service));
}

/*
 * A pin is announced once in a third of a member's grace. So after the longest has
 * shrunk, pins must keep their life until each connection has had time to renew its own.
 */
static void keep_longer_grace(const struct fleet *fleet, struct fleet_service *service,
			      struct parties *parties)
{
	if (parties->grace >= service->fleet_grace) {
		service->shrunk = 0;
		return;
	}
	if (!service->shrunk || service->shrunk_to != parties->grace)
		service->shrunk = fleet->clock.now;
	service->shrunk_to = parties->grace;
	if (parties->away || fleet->clock.now - service->shrunk < parties->grace + LAG_MS)
		parties->grace = service->fleet_grace;
}

static struct draft copy_of(const struct fleet *fleet, const struct fleet_service *service,
			    const struct summary *leader)
{
	return draft_views(fleet, service, (struct view){ leader, MPLB_VIEW_SETTLED },
			   (struct view){ leader, MPLB_VIEW_NEXT });
}

static void adopt(struct fleet *fleet, struct fleet_service *service, const struct summary *leader,
		  u32 flags)
{
	struct draft draft = copy_of(fleet, service, leader);

	draft.state.flags = flags;
	draft_commit(fleet, service, &draft);
}

/* Either may be 0, to keep it. With both 0, this only has the service read again. */
static void store(struct fleet *fleet, struct fleet_service *service, u64 rank, u32 grace)
{
	struct draft draft = draft_unchanged(fleet, service);

	draft.state.rank = rank;
	draft.state.fleet_grace = grace;
	draft_commit(fleet, service, &draft);
}

/* Peers would refuse a rank beyond the highest, and ids break a tie. */
static u64 last_rank(const struct parties *parties)
{
	return MIN(parties->highest_rank + 1, MAX_RANK);
}

/* The rank is the time at which the service was added, but clocks need not agree. */
static void join(struct fleet *fleet, struct fleet_service *service, const struct parties *parties)
{
	u64 age = service->age + fleet->clock.now - service->own.time;
	u64 rank = fleet->clock.wall - MIN(age, fleet->clock.wall - 1);
	bool fresh = service->flags & MPLB_VIEWS_FRESH;
	struct draft draft;

	if (fresh && age < FRESH_MS && parties->leader)
		draft = copy_of(fleet, service, parties->leader->summary);
	else
		draft = draft_unchanged(fleet, service);
	draft.state.rank = fresh ? MAX(rank, last_rank(parties)) : rank;
	draft.state.fleet_grace = parties->grace;
	draft_commit(fleet, service, &draft);
}

/* The module does not say when a service falls idle or wakes, so this asks it if need be. */
static bool knows_idleness(struct fleet *fleet, struct fleet_service *service)
{
	if (fleet->clock.now - service->own.time < RETRY_MS)
		return true;
	store(fleet, service, 0, 0);
	return false;
}

static void converge(struct fleet *fleet, struct fleet_service *service,
		     const struct summary *leader)
{
	const struct summary *own = &service->own;
	struct draft draft;

	if (!knows_idleness(fleet, service))
		return;
	if (own->flags & SUMMARY_IDLE) {
		adopt(fleet, service, leader, 0);
		return;
	}
	/* It is on its way already, or it is a round ahead because an earlier leader has died. */
	if (next_of(own) == settled_of(leader) || settled_of(own) == next_of(leader) ||
	    fleet->clock.now - service->diverged < PATIENCE_MS)
		return;
	fleet_log(fleet, "service %s has connections under other views than the fleet's, and %s",
		  service->name, "takes a round to get there");
	draft = draft_views(fleet, service, (struct view){ own, MPLB_VIEW_SETTLED },
			    (struct view){ leader, MPLB_VIEW_SETTLED });
	draft_commit(fleet, service, &draft);
}

/* Returns whether this member has the leader's settled view. */
static bool follow(struct fleet *fleet, struct fleet_service *service, const struct summary *leader)
{
	const struct summary *own = &service->own;

	if (settled_of(own) == settled_of(leader)) {
		service->diverged = 0;
		if (next_of(own) != next_of(leader))
			adopt(fleet, service, leader, 0);
		return true;
	}
	service->diverged = service->diverged ?: fleet->clock.now;
	if (summary_forces(leader, settled_of(own)) || !own->settled_backends)
		adopt(fleet, service, leader, 0);
	else if ((own->flags & SUMMARY_RIPE) &&
		 (next_of(own) == settled_of(leader) || summary_forces(leader, next_of(own))))
		adopt(fleet, service, leader, MPLB_VIEWS_ENDS_ROUND);
	else
		converge(fleet, service, leader);
	return false;
}

/* Whether a member has gone its own way, and is not just a step before or behind the leader. */
static bool has_diverged(const struct summary *theirs, const struct summary *leader)
{
	return theirs->rank && !(theirs->flags & SUMMARY_LACKS_KEY) &&
	       settled_of(theirs) != settled_of(leader) && next_of(theirs) != settled_of(leader) &&
	       !summary_forces(leader, settled_of(theirs));
}

/*
 * A leader that has been cut off for long, and has no connections, would lead those that
 * have some back to its old views. So it goes to the end of the line. Returns false while
 * that is possible.
 */
static bool may_lead(struct fleet *fleet, struct fleet_service *service,
		     const struct parties *parties)
{
	bool any = false, any_busy = false;

	for (size_t i = 1; i < parties->count; i++) {
		const struct summary *theirs = parties->list[i].summary;

		if (!has_diverged(theirs, &service->own))
			continue;
		any = true;
		any_busy |= !(theirs->flags & SUMMARY_IDLE);
	}
	if (!any)
		return true;
	if (!knows_idleness(fleet, service))
		return false;
	if ((service->own.flags & SUMMARY_IDLE) && any_busy)
		store(fleet, service, last_rank(parties), 0);
	return !(service->own.flags & SUMMARY_IDLE);
}

static bool lacks_key(const struct fleet *fleet, const struct parties *parties)
{
	const struct summary *leader = parties->leader ? parties->leader->summary : NULL;

	return leader &&
	       !(party_has_key(fleet, parties->list, (struct view){ leader, MPLB_VIEW_SETTLED }) &&
		 party_has_key(fleet, parties->list, (struct view){ leader, MPLB_VIEW_NEXT }));
}

/* Does what is due. Returns why this member does not have the fleet's views, or NULL. */
static const char *act(struct fleet *fleet, struct fleet_service *service,
		       const struct parties *parties)
{
	const struct party *leader = parties->leader;

	if (!members_are_known(fleet))
		return "it has not heard from all of its peers yet";
	if (service->report.lacks_key)
		return "the fleet's views have a key that it lacks; give it that as 'key' or 'old-key'";
	if (!leader || !service->own.rank) {
		join(fleet, service, parties);
		return "it is joining the fleet";
	}
	if (leader->member ? !follow(fleet, service, leader->summary) :
			     !may_lead(fleet, service, parties))
		return service->diverged && !(service->own.flags & SUMMARY_IDLE) ?
		       "it has connections under other views, and needs a round to get the fleet's" :
		       "it is taking the fleet's views";
	if (!leader->member)
		service->diverged = 0;
	if (!service->pending && service->fleet_grace != parties->grace)
		store(fleet, service, 0, parties->grace);
	return NULL;
}

static void judge(const struct fleet *fleet, struct fleet_service *service, const char *obstacle)
{
	struct service_report *report = &service->report;
	bool has_pins = members_are_known(fleet) && members_sent_pins(fleet, service->pin_epoch);
	/* Sending its traffic elsewhere would break the connections that keep it out of step. */
	bool has_own_traffic = service->diverged && !(service->own.flags & SUMMARY_IDLE);

	if (!obstacle && !has_pins)
		obstacle = "it is fetching the fleet's pins";
	report->in_step = !obstacle;
	report->reason = format("%s", obstacle ?: "");
	service->was_ready |= report->in_step || (has_pins && has_own_traffic);
	report->ready = service->was_ready && !report->lacks_key;
}

void rounds_review(struct fleet *fleet, struct fleet_service *service)
{
	struct service_report *report = &service->report;
	struct parties parties = {};
	const char *obstacle;

	*report = (struct service_report){ .shared = service->own.flags & SUMMARY_SHARED };
	if (!report->shared) {
		report->in_step = true;
		report->ready = true;
		return;
	}
	gather(fleet, service, &parties);
	keep_longer_grace(fleet, service, &parties);
	report->leads = parties.leader && !parties.leader->member;
	if (parties.leader && parties.leader->member)
		report->leader = parties.leader->member->endpoint;
	report->lacks_key = lacks_key(fleet, &parties);
	service_set_flag(fleet, service, SUMMARY_LACKS_KEY, report->lacks_key);

	obstacle = act(fleet, service, &parties);
	if (parties.leader)
		lead(fleet, service, &parties, report->leads && !obstacle && !service->pending);
	judge(fleet, service, obstacle);
	if (obstacle || report->wait != WAIT_NOTHING || parties.away || service->shrunk)
		service->due = fleet->clock.now + RETRY_MS;
}
