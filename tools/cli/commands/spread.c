// SPDX-License-Identifier: GPL-2.0
#include "commands/spread.h"

#include <sys/param.h>

#include "base/clock.h"
#include "contact/requests.h"
#include "reconcile/fetch.h"

#define CONFIRM_MS	10000
#define POLL_MS		50

enum receipt {
	RECEIPT_TAKEN,
	RECEIPT_NO_BACKEND,	/* the member's file lacks it, so there is nothing to mark */
	RECEIPT_PENDING,
	RECEIPT_AWAY,
	RECEIPT_OVERRULED,
};

struct confirmation {
	const char *member;	/* of an answer: the one with the stamp */
	u64 stamp;
	bool last_try;
};

int spread_stamp(const struct config *running, struct backend *backend, enum mark mark)
{
	u64 *stamp = mark == MARK_DRAIN ? &backend->drain_stamp : &backend->down_stamp;
	bool set = mark == MARK_DRAIN ? backend->drain : backend->down;

	if (!running->peering.peer_count)
		return fail("--fleet needs peer lines, and this balancer has none");
	/* It must beat the last stamp, even if that came from a member whose clock is ahead. */
	*stamp = 2 * MAX(wall_ms(), *stamp / 2 + 1) + set;
	return 0;
}

static enum receipt receipt_of(const struct confirmation *confirmation, const json_t *peer)
{
	const json_t *backend = json_object_get(peer, "backend");
	u64 stamp = number_at(backend, confirmation->member);

	if (true_at(peer, "forgotten"))
		return RECEIPT_TAKEN;
	if (!backend)
		return text_is(peer, "state", "away") ? RECEIPT_AWAY : RECEIPT_PENDING;
	if (!true_at(backend, "known") || true_at(backend, "foreign"))
		return RECEIPT_NO_BACKEND;
	if (stamp < confirmation->stamp)
		return RECEIPT_PENDING;
	return (stamp ^ confirmation->stamp) & 1 ? RECEIPT_OVERRULED : RECEIPT_TAKEN;
}

/* A member that has only just gone, or that a new daemon has yet to reach, may be back in time. */
static bool is_worth_waiting(const struct confirmation *confirmation, const json_t *peers)
{
	const json_t *peer;
	size_t i;

	json_array_foreach(peers, i, peer) {
		enum receipt receipt = receipt_of(confirmation, peer);

		if (receipt == RECEIPT_PENDING ||
		    (receipt == RECEIPT_AWAY && ms_at(peer, "since") < 2000))
			return true;
	}
	return false;
}

static int conclude(const struct confirmation *confirmation, const json_t *peers)
{
	static const char *const why[] = {
		[RECEIPT_PENDING] = "did not confirm it",
		[RECEIPT_AWAY] = "is away",
		[RECEIPT_OVERRULED] = "has a later, opposite mark",
	};
	const json_t *peer;
	size_t i, missed = 0;

	failure_set("not all members have the change");
	json_array_foreach(peers, i, peer) {
		enum receipt receipt = receipt_of(confirmation, peer);

		if (receipt == RECEIPT_NO_BACKEND)
			warning("member %s does not have this backend", format_member(peer).s);
		else if (receipt != RECEIPT_TAKEN)
			failure_append("%s %s %s", missed++ ? "," : ":", format_member(peer).s,
				       why[receipt]);
	}
	return missed ? fail_also("; a member takes the latest mark over when it is reached") : 0;
}

static int fail_unasked(const struct peering *peering)
{
	failure_append(", so the change is made only here, and has not reached the other members");
	for (size_t i = 0; i < peering->peer_count; i++)
		failure_append("%s %s", i ? "," : " among", format_peer(&peering->peers[i]).s);
	return -1;
}

/* Returns 1 to try again. */
static int poll_members(const struct confirmation *confirmation, const struct config *config)
{
	json_t *answer = ask_backend(config, config->services, config->services->backends);
	const json_t *peers = json_object_get(answer, "peers");
	int result;

	if (!answer)
		return fail_unasked(&config->peering);
	if (!confirmation->last_try && (!peers || is_worth_waiting(confirmation, peers)))
		result = 1;
	else if (!peers)
		result = fail("the daemon is too busy to tell which members have the change");
	else
		result = conclude(confirmation, peers);
	json_decref(answer);
	return result;
}

int spread_confirm(struct kernel *kernel, const struct selection *selection, enum mark mark,
		   u64 stamp)
{
	struct confirmation confirmation = {
		.member = mark == MARK_DRAIN ? "drain_stamp" : "down_stamp",
		.stamp = stamp,
	};
	u64 deadline = monotonic_ms() + CONFIRM_MS;
	struct config config = {};
	int result = fetch(kernel, selection, &config) ?: poll_members(&confirmation, &config);

	while (result > 0) {
		sleep_ms(POLL_MS);
		confirmation.last_try = monotonic_ms() >= deadline;
		result = poll_members(&confirmation, &config);
	}
	config_free(&config);
	return result;
}
