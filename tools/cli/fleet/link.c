// SPDX-License-Identifier: GPL-2.0
/*
 * A link's life, and what it sends.
 *
 * Services and dumps of pins are written only while little is waiting, and always as they
 * are by then, so a slow peer costs no memory for them. News of pins cannot wait. If too
 * many pile up, the link is ended, and the peer fetches all pins when it returns.
 */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "fleet/private.h"

#define LOW_WATER	(256 << 10)
#define MAX_OUTPUT	(16 << 20)
/* Two members may each have dialled the other, and an old link may not have ended yet. */
#define MAX_LINKS	(3 * FLEET_MAX_MEMBERS)

static void send_empty(struct fleet_link *link, enum message type)
{
	message_begin(&link->output, type);
}

static void send_hello(struct fleet_link *link)
{
	struct buffer *out = &link->output;
	size_t mark = message_begin(out, MESSAGE_HELLO);

	put_number(out, WIRE_MAGIC, 4);
	/* The oldest version that it speaks, and the newest. */
	put_number(out, WIRE_VERSION, 2);
	put_number(out, WIRE_VERSION, 2);
	put_number(out, link->fleet->id, 8);
	put_number(out, link->fleet->port, 2);
	message_end(out, mark);
}

struct fleet_link *fleet_link_open(struct fleet *fleet, void *connection,
				   const struct endpoint *remote, bool dialled)
{
	struct fleet_link *link;

	if (fleet->link_count == MAX_LINKS) {
		if (dialled)
			fleet_dial_failed(fleet, remote, "there are too many links");
		return NULL;
	}
	link = xcalloc(1, sizeof(*link));
	link->fleet = fleet;
	link->connection = connection;
	link->remote = *remote;
	link->dialled = dialled;
	link->last_heard = fleet->clock.now;
	link->last_flow = fleet->clock.now;
	link->next = fleet->links;
	fleet->links = link;
	fleet->link_count++;
	send_hello(link);
	return link;
}

void link_doom(struct fleet_link *link, const char *format, ...)
{
	va_list args;

	if (*link->doom.s)
		return;
	va_start(args, format);
	vsnprintf(link->doom.s, sizeof(link->doom.s), format, args);
	va_end(args);
	if (link->member)
		members_lose(link, link->doom.s);
}

static void end_dump(struct fleet_link *link)
{
	if (link->dump)
		link->fleet->ops->end_pin_dump(link->fleet->context, link->dump);
	link->dump = NULL;
}

void fleet_link_close(struct fleet_link *link, const char *why)
{
	struct fleet *fleet = link->fleet;
	struct fleet_link **place = &fleet->links;

	link_doom(link, "%s", why);
	/* A dial counts as under way for as long as its link lasts. */
	if (link->dialled)
		members_end_dial(link);
	while (*place != link)
		place = &(*place)->next;
	*place = link->next;
	fleet->link_count--;
	end_dump(link);
	summary_free(link->partial);
	free(link->input.bytes);
	free(link->output.bytes);
	free(link);
}

void links_prune(struct fleet *fleet)
{
	struct fleet_link *link, *next;

	for (link = fleet->links; link; link = next) {
		void *connection = link->connection;

		next = link->next;
		if (fleet->clock.now - link->last_heard > SILENCE_MS)
			link_doom(link, "it has been silent for %s", format_time(SILENCE_MS).s);
		if (buffer_length(&link->output) && fleet->clock.now - link->last_flow > SILENCE_MS)
			link_doom(link, "it has read nothing for %s", format_time(SILENCE_MS).s);
		if (!*link->doom.s)
			continue;
		fleet_link_close(link, "");
		fleet->ops->hang_up(fleet->context, connection);
	}
}

const void *fleet_link_output(const struct fleet_link *link, size_t *length)
{
	*length = buffer_length(&link->output);
	return *length ? link->output.bytes + link->output.start : NULL;
}

void fleet_link_sent(struct fleet_link *link, size_t length)
{
	buffer_drop(&link->output, length);
	if (length)
		link->last_flow = link->fleet->clock.now;
	if (link->member)
		link->member->bytes_sent += length;
}

bool link_can_send(struct fleet_link *link)
{
	if (buffer_length(&link->output) > MAX_OUTPUT + link->largest_service)
		link_doom(link, "it reads too slowly");
	return link->member;
}

struct fleet_service *link_find_service(const struct fleet_link *link,
					const struct mplb_match *match)
{
	const struct index *ours = &link->fleet->services, *theirs = &link->member->services;
	const struct summary *summary = link->member->listed ? index_find(theirs, match) : NULL;

	return summary ? index_find_counterpart(ours, theirs, &summary->match) :
			 index_find(ours, match);
}

void link_send_gone(struct fleet_link *link, const struct mplb_match *match)
{
	size_t mark;

	if (!link_can_send(link))
		return;
	mark = message_begin(&link->output, match->mark ? MESSAGE_MARK_GONE : MESSAGE_GONE);
	put_match(&link->output, match);
	message_end(&link->output, mark);
}

static void send_heartbeat(struct fleet_link *link)
{
	struct fleet *fleet = link->fleet;
	bool has_pins = members_are_known(fleet) && members_sent_pins(fleet, 1);
	size_t mark;

	if (fleet->clock.now < link->next_heartbeat && has_pins == link->told_has_pins)
		return;
	link->next_heartbeat = fleet->clock.now + HEARTBEAT_MS;
	link->told_has_pins = has_pins;
	mark = message_begin(&link->output, MESSAGE_HEARTBEAT);
	put_number(&link->output, has_pins, 1);
	message_end(&link->output, mark);
}

static void send_keys(struct fleet_link *link)
{
	const struct key_ring *keys = &link->fleet->keys;
	size_t mark = message_begin(&link->output, MESSAGE_KEYS);
	u8 fingerprint[MPLB_KEY_LEN];

	link->told_keys = link->fleet->keys_version;
	for (size_t i = 0; i < keys->count; i++) {
		key_fingerprint(keys->keys[i], fingerprint);
		buffer_append(&link->output, fingerprint, sizeof(fingerprint));
	}
	message_end(&link->output, mark);
}

static void send_members(struct fleet_link *link)
{
	size_t mark = message_begin(&link->output, MESSAGE_MEMBERS);

	link->told_members = link->fleet->members_version;
	for_each_member(member, link->fleet) {
		/* One that has come from a link-local address is of no use to the others. */
		if (!member->link || member->link == link ||
		    mplb_host_error(&member->endpoint.address))
			continue;
		put_endpoint(&link->output, &member->endpoint);
		put_number(&link->output, member->id, 8);
	}
	message_end(&link->output, mark);
}

static bool has_room(const struct fleet_link *link)
{
	return link->member && buffer_length(&link->output) < LOW_WATER;
}

/* Passes over the services for those that have changed. A pass rests while the output is full. */
static void send_services(struct fleet_link *link)
{
	const struct fleet *fleet = link->fleet;
	size_t i = link->pass_version ? index_seek(&fleet->services, &link->pass_next) : 0;

	if (link->told_services == fleet->services_version)
		return;
	link->pass_version = link->pass_version ?: fleet->services_version;
	for (; i < fleet->services.count; i++) {
		const struct fleet_service *service = fleet->services.items[i];
		size_t before = buffer_length(&link->output);

		if (service->version <= link->told_services)
			continue;
		if (!has_room(link)) {
			link->pass_next = service->own.match;
			return;
		}
		summary_put(&link->output, &service->own, fleet->clock.now);
		link->largest_service = MAX(link->largest_service,
					    buffer_length(&link->output) - before);
	}
	if (!link->told_services)
		send_empty(link, MESSAGE_LISTED);
	link->told_services = link->pass_version;
	link->pass_version = 0;
}

static void ask_for_pins(struct fleet_link *link)
{
	const struct fleet *fleet = link->fleet;

	if (link->asked_epoch != link->got_epoch || link->got_epoch == fleet->pin_epoch ||
	    fleet->clock.now < link->next_ask)
		return;
	link->asked_epoch = fleet->pin_epoch;
	link->next_ask = fleet->clock.now + RETRY_MS;
	send_empty(link, MESSAGE_WANT_PINS);
}

static void start_dump(struct fleet_link *link)
{
	link->dump = link->fleet->ops->start_pin_dump(link->fleet->context);
	link->dump_answers = link->wants_pins;
	link->wants_pins = false;
	link->missed_news = false;
	if (!link->dump)
		link_doom(link, "our pins cannot be read: %s", failure());
}

static void send_dump(struct fleet_link *link)
{
	const struct fleet *fleet = link->fleet;

	if (!link->dump && (link->wants_pins || link->missed_news))
		start_dump(link);
	while (link->dump && has_room(link)) {
		const struct mplb_pin_record *pins = NULL;
		size_t count = 0;
		int more = fleet->ops->read_pin_dump(fleet->context, link->dump, &pins, &count);

		if (more < 0)
			link_doom(link, "our pins cannot be read: %s", failure());
		link_send_pins(link, pins, count);
		if (!more && link->dump_answers)
			send_empty(link, MESSAGE_PINS_END);
		if (more <= 0)
			end_dump(link);
	}
}

void link_fill(struct fleet_link *link)
{
	const struct fleet *fleet = link->fleet;

	if (!buffer_length(&link->output))
		link->last_flow = fleet->clock.now;
	if (!link_can_send(link))
		return;
	if (link->told_keys != fleet->keys_version)
		send_keys(link);
	if (link->told_members != fleet->members_version)
		send_members(link);
	ask_for_pins(link);
	send_heartbeat(link);
	send_services(link);
	send_dump(link);
}

void fleet_ask(struct fleet *fleet, const struct mplb_match *service,
	       const struct endpoint *identity)
{
	fleet->question++;
	for (struct fleet_link *link = fleet->links; link; link = link->next) {
		size_t mark;

		link->answered = false;
		if (!link_can_send(link))
			continue;
		/* A release from before marks would never answer, but its list tells as much. */
		if (service->mark && link->member->listed &&
		    !index_find(&link->member->services, service)) {
			link->answer = (struct fleet_backend){};
			link->answered = true;
			continue;
		}
		mark = message_begin(&link->output,
				     service->mark ? MESSAGE_MARK_QUESTION : MESSAGE_QUESTION);
		put_number(&link->output, fleet->question, 4);
		put_match(&link->output, service);
		put_endpoint(&link->output, identity);
		message_end(&link->output, mark);
	}
}
