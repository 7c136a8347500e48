// SPDX-License-Identifier: GPL-2.0
/*
 * What the leader of a service does with the fleet's views. The other members go through
 * the same reasoning without acting, so that each can say what a round is waiting for.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "fleet/private.h"

struct round {
	struct fleet *fleet;
	struct fleet_service *service;
	const struct parties *parties;
	const struct summary *leader;
	bool acts;
};

#define for_each_party(party, round) \
	for (const struct party *(party) = (round)->parties->list; \
	     (party) < (round)->parties->list + (round)->parties->count; (party)++)

static void wait_for(const struct round *round, enum round_wait wait,
		     const struct fleet_member *member, u64 until)
{
	struct service_report *report = &round->service->report;

	report->wait = wait;
	report->waits_for_self = !member;
	if (member)
		report->waits_for = member->endpoint;
	round->service->wait_ends = until;
}

/* Whether a member is away that might come back with the views that it left with. */
static bool waits_for_absentee(const struct round *round)
{
	if (round->parties->away)
		wait_for(round, WAIT_AWAY, round->parties->away, round->parties->away_until);
	return round->parties->away;
}

static bool all_have_key(const struct round *round, struct view view)
{
	for_each_party(party, round) {
		if (party_has_key(round->fleet, party, view))
			continue;
		wait_for(round, WAIT_KEY, party->member, 0);
		return false;
	}
	return true;
}

static bool all_have_settled_view(const struct round *round)
{
	for_each_party(party, round)
		if (settled_of(party->summary) != settled_of(round->leader))
			return false;
	return true;
}

/* Changes the settled view without a round, and lets the followers do the same. */
static void force(const struct round *round, struct draft *draft)
{
	struct summary *own = &round->service->own;

	if (!summary_forces(own, settled_of(own))) {
		memmove(&own->forced[1], &own->forced[0], (MAX_FORCED - 1) * sizeof(u64));
		own->forced[0] = settled_of(own);
		own->forced_count = MIN(own->forced_count + 1, MAX_FORCED);
	}
	draft_commit(round->fleet, round->service, draft);
}

/* Gives the backends that a member has edited with --now their new weight in both views. */
static void hurry_backends(const struct round *round, const struct summary *asker)
{
	/* The second view only adds entries for the backends that the leader lacks. */
	struct draft draft = draft_views(round->fleet, round->service,
					 (struct view){ round->leader, MPLB_VIEW_SETTLED },
					 (struct view){ asker, MPLB_VIEW_NEXT });

	for (size_t i = 0; i < draft.state.count; i++) {
		struct mplb_weights *weights = &draft.state.weights[i];
		const struct mplb_weights *theirs = summary_find(asker, weights);

		if (!theirs || !(theirs->flags & MPLB_WEIGHTS_NOW))
			continue;
		weights->of[MPLB_VIEW_SETTLED] = theirs->of[MPLB_VIEW_CURRENT];
		weights->of[MPLB_VIEW_NEXT] = theirs->of[MPLB_VIEW_CURRENT];
	}
	force(round, &draft);
}

/* A member's request lasts until it has the outcome, so it counts only with the leader's views. */
static bool grant_haste(const struct round *round)
{
	for_each_party(party, round) {
		const struct summary *asker = party->summary;
		struct view wanted = { asker, MPLB_VIEW_CURRENT };
		struct draft draft;

		if (settled_of(asker) != settled_of(round->leader) ||
		    next_of(asker) != next_of(round->leader))
			continue;
		if ((asker->flags & SUMMARY_NOW) && all_have_key(round, wanted)) {
			draft = draft_views(round->fleet, round->service, wanted, wanted);
			force(round, &draft);
			return true;
		}
		if (asker->weights_flags & MPLB_WEIGHTS_NOW) {
			hurry_backends(round, asker);
			return true;
		}
	}
	return false;
}

/* Whether every member that has the backend in its file has masked it, and some member has. */
static bool is_given_up(const struct round *round, const struct mplb_weights *backend)
{
	bool masked = false;

	if (!backend->of[MPLB_VIEW_SETTLED] && !backend->of[MPLB_VIEW_NEXT])
		return false;
	for_each_party(party, round) {
		const struct mplb_weights *theirs = summary_find(party->summary, backend);

		if (!theirs || !(theirs->flags & (MPLB_WEIGHTS_MASKED | MPLB_WEIGHTS_FOREIGN)))
			return false;
		masked |= theirs->flags & MPLB_WEIGHTS_MASKED;
	}
	return masked;
}

/* Taking a backend out of a view moves no other's flows, so it needs no round. */
static bool remove_masked(const struct round *round)
{
	bool any = false;
	struct draft draft;

	if (!(round->leader->weights_flags & (MPLB_WEIGHTS_MASKED | MPLB_WEIGHTS_FOREIGN)) ||
	    round->parties->away || !all_have_settled_view(round))
		return false;
	draft = draft_unchanged(round->fleet, round->service);
	for (size_t i = 0; i < draft.state.count; i++) {
		if (!is_given_up(round, &draft.state.weights[i]))
			continue;
		memset(draft.state.weights[i].of, 0, sizeof(draft.state.weights[i].of));
		any = true;
	}
	if (any)
		force(round, &draft);
	else
		draft_discard(&draft);
	return any;
}

static size_t votes_for(const struct round *round, const struct summary *summary)
{
	size_t votes = 0;

	for_each_party(party, round)
		votes += party->summary->digests[MPLB_VIEW_CURRENT] ==
			 summary->digests[MPLB_VIEW_CURRENT];
	return votes;
}

/* The current view that most members have, or in a tie the leader's. */
static struct view most_wanted(const struct round *round)
{
	const struct summary *best = round->leader;
	size_t most = votes_for(round, best);

	for_each_party(party, round) {
		size_t votes = 2 * most >= round->parties->count ? 0 :
			       votes_for(round, party->summary);

		if (votes > most) {
			best = party->summary;
			most = votes;
		}
	}
	return (struct view){ best, MPLB_VIEW_CURRENT };
}

/* Whether every member has held the leader's two views for a whole grace, with all its pins. */
static bool all_are_ripe(const struct round *round)
{
	u64 now = round->fleet->clock.now, grace = round->parties->grace, latest = 0;
	const struct summary *leader = round->leader;

	for_each_party(party, round) {
		const struct summary *theirs = party->summary;
		u64 until = now + grace - MIN(summary_held(theirs, now), grace);

		/* An earlier leader's last word has reached this one, and it is waiting for us. */
		if (settled_of(theirs) == next_of(leader))
			continue;
		/* This one lacks only the old key, so the end of the round is what lets it join. */
		if ((theirs->flags & SUMMARY_LACKS_KEY) &&
		    party_has_key(round->fleet, party, (struct view){ leader, MPLB_VIEW_NEXT }))
			continue;
		if (settled_of(theirs) != settled_of(leader) ||
		    next_of(theirs) != next_of(leader)) {
			wait_for(round, theirs->flags & SUMMARY_LACKS_KEY ? WAIT_KEY : WAIT_VIEWS,
				 party->member, 0);
			return false;
		}
		if (theirs->flags & SUMMARY_RIPE)
			continue;
		if (theirs->flags & SUMMARY_DELAYED) {
			wait_for(round, WAIT_PINS, party->member, until);
			return false;
		}
		if (until >= latest)
			wait_for(round, WAIT_GRACE, party->member, until);
		latest = MAX(latest, until);
	}
	if (latest && round->parties->away_until > latest)
		waits_for_absentee(round);
	return !latest;
}

static void set(const struct round *round, enum mplb_view settled, struct view next)
{
	struct draft draft;

	if (!round->acts)
		return;
	draft = draft_views(round->fleet, round->service, (struct view){ round->leader, settled },
			    next);
	draft.state.flags = settled == MPLB_VIEW_NEXT ? MPLB_VIEWS_ENDS_ROUND : 0;
	draft_commit(round->fleet, round->service, &draft);
}

static void advance(const struct round *round)
{
	const struct summary *leader = round->leader;
	struct view wanted = most_wanted(round), next = { leader, MPLB_VIEW_NEXT };
	bool is_running = settled_of(leader) != next_of(leader);
	/* With no settled backend, or a change that was taken back, there is nothing to finish. */
	bool may_restart = !is_running || !leader->settled_backends ||
			   view_digest(wanted) == settled_of(leader);

	if (may_restart && view_digest(wanted) != next_of(leader) && all_have_key(round, wanted)) {
		wait_for(round, WAIT_GRACE, NULL, round->fleet->clock.now + round->parties->grace);
		set(round, MPLB_VIEW_SETTLED, wanted);
	} else if (is_running && all_are_ripe(round) &&
		   (!leader->settled_backends || !waits_for_absentee(round))) {
		set(round, MPLB_VIEW_NEXT, all_have_key(round, wanted) ? wanted : next);
	}
}

void lead(struct fleet *fleet, struct fleet_service *service, const struct parties *parties,
	  bool acts)
{
	const struct round round = { fleet, service, parties, parties->leader->summary, acts };

	/* Permission to skip a round must not outlast its use. */
	if (service->own.forced_count && !service->pending &&
	    (parties->leader->member || all_have_settled_view(&round))) {
		service->own.forced_count = 0;
		service_changed(fleet, service);
	}
	if (!acts || !(grant_haste(&round) || remove_masked(&round)))
		advance(&round);
}
