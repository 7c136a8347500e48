// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "model/devices.h"
#include "model/fingerprint.h"
#include "model/mapping.h"
#include "model/peering.h"
#include "model/settings.h"
#include "model/sources.h"
#include "reconcile/pair.h"
#include "reconcile/plan.h"
#include "syntax/health.h"

/* How many flows estimate the moved share: for a whole plan, and for each service. */
#define PLAN_SAMPLES	4000000
#define MOST_SAMPLES	200000
#define FEWEST_SAMPLES	200

enum mplb_action change_action(const void *before, const void *after)
{
	return !before ? MPLB_ACTION_ADD : !after ? MPLB_ACTION_DEL : MPLB_ACTION_SET;
}

static void plan_backend(struct service_change *service, const struct backend *before,
			 const struct backend *after, bool hasten)
{
	struct backend_change change = { .before = before, .after = after };

	if (before && after) {
		change.fields = backend_differences(before, after);
		if (!change.fields && !(hasten && after->line))
			return;
	} else if (after) {
		change.fields = backend_custom_fields(after);
	}
	service->backends = array_grow(service->backends, service->backend_count, sizeof(change));
	service->backends[service->backend_count++] = change;
}

static void plan_backends(struct service_change *change, bool hasten)
{
	const struct service *before = change->before, *after = change->after;
	size_t i = 0, before_count = before ? before->backend_count : 0;

	for (size_t j = 0; j < after->backend_count; j++) {
		const struct backend *backend = &after->backends[j];
		int order = 1;

		while (i < before_count &&
		       (order = backend_compare(&before->backends[i], backend)) < 0)
			plan_backend(change, &before->backends[i++], NULL, false);
		plan_backend(change, order ? NULL : &before->backends[i++], backend, hasten);
	}
	while (i < before_count)
		plan_backend(change, &before->backends[i++], NULL, false);
}

static void plan_service(struct plan *plan, const struct service *before,
			 const struct service *after, bool hasten)
{
	struct service_change change = { .before = before, .after = after };

	if (after) {
		change.fields = before ? service_differences(before, after) :
					 service_custom_fields(after);
		plan_backends(&change, hasten);
	}
	if (before && after && !change.fields && !change.backend_count && !plan->new_key)
		return;
	plan->services = array_grow(plan->services, plan->service_count, sizeof(change));
	plan->services[plan->service_count++] = change;
}

/* By name, and a deletion before an addition. */
static int compare_changes(const void *a, const void *b)
{
	const struct service_change *x = a, *y = b;

	return strcmp((x->after ?: x->before)->name, (y->after ?: y->before)->name) ?:
	       !y->after - !x->after;
}

void plan_make(struct plan *plan, const struct config *running, const struct config *wanted,
	       bool hasten)
{
	const struct service **pairs = pair_services(running, wanted);
	bool *stays = xcalloc(running->service_count, sizeof(*stays));

	*plan = (struct plan){ .running = running, .wanted = wanted };
	plan->new_key = wanted->has_key && memcmp(wanted->key, running->key, MPLB_KEY_LEN) != 0;
	for (size_t i = 0; i < wanted->service_count; i++) {
		plan_service(plan, pairs[i], &wanted->services[i], hasten);
		if (pairs[i])
			stays[pairs[i] - running->services] = true;
	}
	for (size_t i = 0; i < running->service_count; i++)
		if (!stays[i])
			plan_service(plan, &running->services[i], NULL, false);
	array_sort(plan->services, plan->service_count, sizeof(*plan->services), compare_changes);
	free(pairs);
	free(stays);
}

void plan_add_peering(struct plan *plan)
{
	plan->peering = peering_differences(&plan->running->peering, &plan->wanted->peering);
}

void plan_add_xdp(struct plan *plan)
{
	plan->xdp = (plan->running->status.features & MPLB_FEATURE_XDP) &&
		    !xdp_devices_equal(&plan->running->xdp, &plan->wanted->xdp);
}

void plan_free(struct plan *plan)
{
	for (size_t i = 0; i < plan->service_count; i++)
		free(plan->services[i].backends);
	free(plan->services);
}

bool plan_is_empty(const struct plan *plan)
{
	return !plan->new_key && !plan->peering && !plan->xdp && !plan->service_count;
}

const char *plan_remapping(const struct plan *plan, const struct service_change *change)
{
	if (plan->new_key)
		return "a new key";
	if (change->fields & FIELD(MPLB_SERVICE_A_PROBES))
		return "a change of 'probes'";
	if (change->fields & FIELD(MPLB_SERVICE_A_POINTS))
		return "a change of 'points'";
	if (change->fields & FIELD(MPLB_SERVICE_A_HASH))
		return "a change of 'hash'";
	return NULL;
}

const char *plan_switch(const struct service_change *change)
{
	u8 before = change->before->mode, after = change->after->mode;

	if (mplb_mode_is_nat(before) != mplb_mode_is_nat(after))
		return "a switch to or from NAT";
	if (mplb_mode_uses_conntrack(before) != mplb_mode_uses_conntrack(after))
		return "a switch to or from 'stateless'";
	return NULL;
}

bool plan_is_graceful(const struct plan *plan, const struct service_change *change)
{
	const struct service *after = change->after;

	if (plan->now || plan_switch(change))
		return false;
	if (plan_remapping(plan, change) &&
	    !(plan->running->status.features & MPLB_FEATURE_MAPPINGS))
		return false;
	if (after->hash == MPLB_HASH_PACKET)
		return false;
	return after->grace || after->persist || mplb_mode_uses_conntrack(after->mode);
}

static double moved_share(const u8 *key, const struct service *service, const struct mapping *to,
			  u32 samples)
{
	struct mapping from;
	double moved;

	mapping_init(&from, key, service);
	moved = mapping_moved_share(&from, to, samples);
	mapping_free(&from);
	return moved;
}

/*
 * A connection needs a pin if the settled view and the current one disagree about it.
 * Backends that are deleted or go down leave the settled view at once, so that view is
 * the old service without them.
 */
static double pinned_share(const struct plan *plan, const struct service_change *change,
			   const struct mapping *current, u32 samples)
{
	struct service settled = *change->before;
	double pinned;

	settled.backends = xcalloc(settled.backend_count, sizeof(*settled.backends));
	settled.backend_count = 0;
	for (size_t i = 0; i < change->before->backend_count; i++) {
		const struct backend *before = &change->before->backends[i];
		const struct backend *after = service_find_backend(change->after, before);

		if (after && !after->down)
			settled.backends[settled.backend_count++] = *before;
	}
	pinned = settled.backend_count == change->before->backend_count ? change->moved :
		 moved_share(plan->running->key, &settled, current, samples);
	free(settled.backends);
	return pinned;
}

static void estimate_move(const struct plan *plan, struct service_change *change, u32 samples)
{
	const struct config *keyed = plan->new_key ? plan->wanted : plan->running;
	struct mapping after;

	/* Datagrams that each go their own way are no flows. */
	if (change->before->hash == MPLB_HASH_PACKET ||
	    fingerprint_service(plan->running, change->before, FINGERPRINT_LIVE) ==
	    fingerprint_service(keyed, change->after, FINGERPRINT_LIVE))
		return;
	mapping_init(&after, keyed->key, change->after);
	change->moved = moved_share(plan->running->key, change->before, &after, samples);
	if (plan_is_graceful(plan, change) &&
	    (change->after->persist || !mplb_mode_uses_conntrack(change->after->mode)))
		change->pinned = pinned_share(plan, change, &after, samples);
	mapping_free(&after);
}

void plan_estimate_moves(struct plan *plan)
{
	for (size_t i = 0; i < plan->service_count; i++) {
		u32 samples = MIN(MAX(PLAN_SAMPLES / plan->service_count, FEWEST_SAMPLES),
				  MOST_SAMPLES);
		struct service_change *change = &plan->services[i];

		change->estimated = change->before && change->after;
		if (change->estimated)
			estimate_move(plan, change, samples);
	}
}

static bool checks_go_via_service(const struct service *service, const char *text)
{
	struct health_checks checks;
	bool via_service = false;

	if (!text || health_parse_all(text, &service->match, &checks))
		return false;
	for (size_t i = 0; i < checks.count; i++)
		via_service |= checks.list[i].via_service;
	health_checks_free(&checks);
	return via_service;
}

/* In the NAT modes such a check is a plain one, and needs nothing of the module. */
static bool needs_steered_checks(const struct service_change *change)
{
	const struct service *service = change->after;
	bool needs = false;

	if (mplb_mode_is_nat(service->mode))
		return false;
	if (change->fields & (FIELD(MPLB_SERVICE_A_HEALTH) | FIELD(MPLB_SERVICE_A_MODE)))
		needs = checks_go_via_service(service, service->health);
	for (size_t i = 0; i < change->backend_count && !needs; i++)
		if (change->backends[i].fields & FIELD(MPLB_BACKEND_A_CHECK))
			needs = checks_go_via_service(service,
						      change->backends[i].after->health_check);
	return needs;
}

/* The first thing that the module is too old for, where the table of settings cannot name it. */
static const char *missing_feature(const struct service_change *change, u32 features)
{
	const struct service *service = change->after;

	if (!(features & MPLB_FEATURE_FWMARK) && service->match.mark)
		return "'fwmark'";
	if (!(features & MPLB_FEATURE_PORT_LISTS) && service->match.more_count)
		return "a list of ports";
	if (!(features & MPLB_FEATURE_PORT_LISTS) && (change->fields & FIELD_PORTS))
		return "'ports'";
	if (!(features & MPLB_FEATURE_TEXTS) && service->sources)
		return *service->sources == 's' ? "'backend srv'" : "'backend dns'";
	if (!(features & MPLB_FEATURE_TEXTS) && service->health && next_line(service->health))
		return "a second 'health' line";
	if (!(features & MPLB_FEATURE_STEER_CHECK) && needs_steered_checks(change))
		return "'via service'";
	return NULL;
}

static int check_features(const struct service_change *change, u32 features)
{
	if (!change->after)
		return 0;
	if (missing_feature(change, features))
		return fail("%s" NEEDS_NEWER_MODULE, missing_feature(change, features));
	if (settings_check_features(service_settings, change->after, change->fields, features))
		return -1;
	for (size_t i = 0; i < change->backend_count; i++) {
		const struct backend_change *backend = &change->backends[i];

		if ((backend->fields & FIELD_LEAVING) && !(features & MPLB_FEATURE_LEAVING))
			return fail("draining and then deleting %s" NEEDS_NEWER_MODULE,
				    format_backend(backend->after).s);
		if (settings_check_features(backend_settings, backend->after, backend->fields,
					    features))
			return fail_within("backend %s", format_backend(backend->after).s);
	}
	return 0;
}

static const char *peering_keyword(u64 fields)
{
	if (fields & FIELD_PEERS)
		return "peer";
	if (fields & FIELD_PEER_KEYS)
		return "peer-key";
	return fields & FIELD_OLD_KEY ? "old-key" : "peer-listen";
}

int plan_check_features(const struct plan *plan)
{
	if (plan->take_over && !(plan->running->status.features & MPLB_FEATURE_TAKE_OVER))
		return fail("--take-over" NEEDS_NEWER_MODULE);
	if (plan->peering && !(plan->running->status.features & MPLB_FEATURE_PEERS))
		return fail("'%s'" NEEDS_NEWER_MODULE, peering_keyword(plan->peering));
	for (size_t i = 0; i < plan->service_count; i++)
		if (check_features(&plan->services[i], plan->running->status.features))
			return fail_within("service %s", plan->services[i].after->name);
	return 0;
}

static void service_edits(const struct service_change *change, struct edits *edits)
{
	enum mplb_action action = change_action(change->before, change->after);
	const struct service *service = change->after ?: change->before;
	u64 fields = change->fields & ~FIELD_DENIED;

	if (action != MPLB_ACTION_SET || fields)
		edit_service(edits, action, (change->before ?: service)->name, service, fields);
	if (change->fields & FIELD_DENIED)
		edit_denied(edits, service);
	for (size_t i = 0; i < change->backend_count; i++) {
		const struct backend_change *backend = &change->backends[i];

		edit_backend(edits, change_action(backend->before, backend->after), service->name,
			     backend->after ?: backend->before, backend->fields);
	}
}

void plan_edits(const struct plan *plan, struct edits *edits)
{
	/* A file may hold the random key from "save". Sending it marks the key as shared. */
	if (plan->new_key || (plan->wanted->has_key && !plan->running->status.key_shared))
		edits->key = plan->wanted->key;
	if (plan->peering)
		edits->peering = &plan->wanted->peering;
	if (plan->xdp)
		edit_xdp(edits, &plan->wanted->xdp);
	for (size_t i = 0; i < plan->service_count; i++)
		service_edits(&plan->services[i], edits);
}
