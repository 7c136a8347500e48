// SPDX-License-Identifier: GPL-2.0
/*
 * Members are kept by address. The file names some, others connect with the right key,
 * and each member tells the rest whom it knows, so that all end up with a link to all.
 * A daemon says who it is with a random id, which shows when two addresses are one
 * member's, or when two have dialled each other at once.
 *
 * A dial that comes back to this daemon may have gone to its own address behind NAT. But
 * anybody on the path can bring that about too, without the key. So it is believed only
 * until the next dial, and never of an address at which another daemon has been.
 */
#include <stdlib.h>

#include "base/memory.h"
#include "fleet/private.h"

/* How soon an address that seems to be this daemon's own is tried again. */
#define RECHECK_MS 10000

static bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
	return mplb_addr_equal(&a->address, &b->address) && a->port == b->port;
}

static struct fleet_member *find(const struct fleet *fleet, const struct endpoint *endpoint)
{
	for_each_member(member, fleet)
		if (endpoint_equal(&member->endpoint, endpoint))
			return member;
	return NULL;
}

static struct fleet_member *find_linked(const struct fleet *fleet, u64 id)
{
	for_each_member(member, fleet)
		if (member->link && member->id == id)
			return member;
	return NULL;
}

/* Returns NULL if it is not there, and there is no room. */
static struct fleet_member *provide(struct fleet *fleet, const struct endpoint *endpoint)
{
	struct fleet_member *member = find(fleet, endpoint);

	if (member || fleet->member_count == FLEET_MAX_MEMBERS)
		return member;
	member = xcalloc(1, sizeof(*member));
	member->endpoint = *endpoint;
	member->since = fleet->clock.now;
	member->reason = format("it has not answered yet");
	fleet->members[fleet->member_count++] = member;
	fleet->review_all = true;
	return member;
}

static void release(struct fleet_member *member)
{
	index_clear(&member->services, summary_free);
	free(member);
}

void members_free(struct fleet *fleet)
{
	for_each_member(member, fleet)
		release(member);
	fleet->member_count = 0;
}

void members_configure(struct fleet *fleet, const struct peering *peering)
{
	for_each_member(member, fleet) {
		bool was_configured = member->configured;

		member->configured = false;
		for (size_t i = 0; i < peering->peer_count; i++)
			member->configured |= endpoint_equal(&member->endpoint, &peering->peers[i]);
		/* An operator who deletes the line of an absent member has given it up. */
		if (was_configured && !member->configured && !member->link) {
			member->forgotten = true;
			fleet->review_all = true;
		}
	}
	for (size_t i = 0; i < peering->peer_count; i++) {
		struct fleet_member *member = provide(fleet, &peering->peers[i]);

		if (member)
			member->configured = true;
	}
}

void members_learn(struct fleet *fleet, const struct acquaintance *acquaintance)
{
	struct fleet_member *member;

	if (acquaintance->id == fleet->id || find_linked(fleet, acquaintance->id))
		return;
	member = provide(fleet, &acquaintance->endpoint);
	if (member && !member->link)
		member->id = acquaintance->id;
}

static void note_change(struct fleet *fleet, struct fleet_member *member)
{
	member->since = fleet->clock.now;
	member->tried = true;
	member->forgotten = false;
	fleet->members_version++;
	fleet->review_all = true;
}

void members_lose(struct fleet_link *link, const char *why)
{
	struct fleet_member *member = link->member;
	struct fleet *fleet = link->fleet;

	link->member = NULL;
	member->link = NULL;
	member->reason = format("%s", why);
	note_change(fleet, member);
	/* Its last news may have reached only some of the others. */
	fleet->pin_epoch++;
	fleet_log(fleet, "peer %s is away: %s",
		  format_endpoint(&member->endpoint.address, member->endpoint.port).s, why);
}

/* Of two links to one daemon, both ends keep the one that the lower id dialled, or the newer. */
static bool is_preferred(const struct fleet_link *new, const struct fleet_link *old, u64 id)
{
	return new->dialled == old->dialled || new->dialled == (new->fleet->id < id);
}

/* The member has not been away, so nothing is logged. */
static void supersede(struct fleet_link *old)
{
	old->member->link = NULL;
	old->member = NULL;
	link_doom(old, "a newer link replaces it");
}

static void greet_other(struct fleet_link *link, u64 id, u16 port)
{
	struct fleet *fleet = link->fleet;
	struct endpoint endpoint = {
		link->remote.address, link->dialled ? link->remote.port : port
	};
	struct fleet_member *member = provide(fleet, &endpoint), *twin = find_linked(fleet, id);

	if (!member) {
		link_doom(link, "the fleet has too many members");
		return;
	}
	member->tried = true;
	member->met = true;
	member->is_self = false;
	if (member->link && member->id != id)
		link_doom(member->link, "its daemon has started anew");
	member->id = id;
	if (twin && !is_preferred(link, twin->link, id)) {
		link_doom(link, "another link does its work");
		return;
	}
	if (twin)
		supersede(twin->link);
	else
		fleet_log(fleet, "peer %s has come",
			  format_endpoint(&endpoint.address, endpoint.port).s);

	index_clear(&member->services, summary_free);
	member->fingerprints.count = 0;
	member->listed = false;
	member->is_alias = false;
	member->link = link;
	link->member = member;
	note_change(fleet, member);
}

/* The accepting end of a loop stays open, or its hello might never reach the dialling end. */
void members_greet(struct fleet_link *link, u64 id, u16 port)
{
	link->is_loop = id == link->fleet->id;
	if (!link->is_loop)
		greet_other(link, id, port);
	else if (link->dialled)
		link_doom(link, "that address leads back to this daemon");
}

static void end_dial(struct fleet *fleet, struct fleet_member *member, bool is_self)
{
	member->dialling = false;
	member->next_dial = fleet->clock.now + (is_self ? RECHECK_MS : RETRY_MS);
	if (member->is_self == is_self)
		return;
	member->is_self = is_self;
	/* If it is another member after all, it may have been forwarding until now. */
	member->since = fleet->clock.now;
	fleet->review_all = true;
}

void fleet_dial_failed(struct fleet *fleet, const struct endpoint *peer, const char *why)
{
	struct fleet_member *member = find(fleet, peer);

	if (!member)
		return;
	end_dial(fleet, member, false);
	if (member->link)
		return;
	member->reason = format("%s", why);
	if (!member->tried) {
		fleet_log(fleet, "peer %s does not answer: %s",
			  format_endpoint(&peer->address, peer->port).s, why);
		fleet->review_all = true;
	}
	member->tried = true;
}

void members_end_dial(const struct fleet_link *link)
{
	struct fleet *fleet = link->fleet;
	struct fleet_member *member = find(fleet, &link->remote);

	if (!link->is_loop || !member || member->met) {
		fleet_dial_failed(fleet, &link->remote, link->doom.s);
		return;
	}
	if (!member->is_self)
		fleet_log(fleet, "peer %s leads back to this daemon, so it does not count for now",
			  format_endpoint(&link->remote.address, link->remote.port).s);
	end_dial(fleet, member, true);
}

static bool is_alias(const struct fleet *fleet, const struct fleet_member *member)
{
	for_each_member(other, fleet)
		if (member->id && other->id == member->id && !member->link &&
		    (other->link || (other->configured && !member->configured)))
			return true;
	return false;
}

static bool is_known_to_a_peer(const struct fleet *fleet, const struct fleet_member *member)
{
	for (const struct fleet_link *link = fleet->links; link; link = link->next)
		for (size_t i = 0; i < link->acquaintance_count; i++)
			if (endpoint_equal(&link->acquaintances[i].endpoint, &member->endpoint))
				return true;
	return false;
}

/* Whether it has been away for so long that it holds no round up, and has no pin of ours. */
static bool is_long_gone(const struct fleet *fleet, const struct fleet_member *member)
{
	return member->forgotten ||
	       fleet->clock.now - member->since > fleet->longest_grace * 4ULL / 3 + SILENCE_MS;
}

static void drop_strangers(struct fleet *fleet)
{
	size_t kept = 0;

	for (size_t i = 0; i < fleet->member_count; i++) {
		struct fleet_member *member = fleet->members[i];

		if (member->configured || member->link || !is_long_gone(fleet, member) ||
		    is_known_to_a_peer(fleet, member))
			fleet->members[kept++] = member;
		else
			release(member);
	}
	fleet->review_all |= kept != fleet->member_count;
	fleet->member_count = kept;
}

static void dial(struct fleet *fleet, struct fleet_member *member)
{
	if (member->link || member->dialling || fleet->clock.now < member->next_dial ||
	    (member->id && find_linked(fleet, member->id)))
		return;
	member->dialling = true;
	if (!fleet->ops->dial(fleet->context, &member->endpoint))
		end_dial(fleet, member, true);
}

void members_step(struct fleet *fleet)
{
	drop_strangers(fleet);
	for_each_member(member, fleet) {
		bool alias = !member->link && is_alias(fleet, member);

		/* It takes over from an entry whose daemon has only just gone. */
		if (member->is_alias && !alias)
			member->since = fleet->clock.now;
		fleet->review_all |= alias != member->is_alias;
		member->is_alias = alias;
		dial(fleet, member);
	}
}

bool members_are_known(const struct fleet *fleet)
{
	for_each_member(member, fleet)
		if (member_counts(member) && !(member->link ? member->listed : member->tried))
			return false;
	return true;
}

const struct summary *member_summary(const struct fleet *fleet, const struct fleet_member *member,
				     const struct fleet_service *service)
{
	/* Until it has listed them all, the one of the same identity may yet come. */
	if (!member->listed)
		return index_find(&member->services, &service->own.match);
	return index_find_counterpart(&member->services, &fleet->services, &service->own.match);
}

bool members_sent_pins(const struct fleet *fleet, u64 epoch)
{
	for_each_member(member, fleet)
		if (member->link && member->link->got_epoch < epoch)
			return false;
	return true;
}

bool fleet_all_heard(const struct fleet *fleet)
{
	for_each_member(member, fleet) {
		const struct fleet_link *link = member->link;

		if (link ? !link->got_epoch || !link->peer_has_pins :
			   member_counts(member) && !is_long_gone(fleet, member))
			return false;
	}
	return true;
}

int fleet_forget(struct fleet *fleet, const struct endpoint *wanted)
{
	bool is_member = false, is_away = false;

	for_each_member(member, fleet) {
		if (!member_counts(member) ||
		    !mplb_addr_equal(&member->endpoint.address, &wanted->address) ||
		    (wanted->port && wanted->port != member->endpoint.port))
			continue;
		is_member = true;
		is_away |= !member->link;
		member->forgotten = !member->link;
	}
	fleet->review_all = true;
	if (is_away)
		return 0;
	return fail(is_member ? "%s is not away" : "%s is no other member of this fleet",
		    format_endpoint(&wanted->address, wanted->port).s);
}
