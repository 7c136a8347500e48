// SPDX-License-Identifier: GPL-2.0
/* What the daemon tells of the fleet: members that are away or slow, and rounds that wait. */
#include "contact/requests.h"
#include "doctor/exam.h"

static const char *reason_of(const json_t *object)
{
	return text_at(object, "reason") ?: "no reason is known";
}

static void examine_listener(struct exam *exam, const json_t *report)
{
	if (!text_at(report, "listen_error"))
		return;
	finding(exam, SEVERITY_ERROR, "peer-listen", NULL,
		"the daemon cannot listen for peers on %s: %s", text_at(report, "listen"),
		text_at(report, "listen_error"));
	cure(exam, "free the port or add the address, or give another in a peer-listen line");
}

static void examine_member(struct exam *exam, const json_t *peer)
{
	struct text name = format_member(peer);

	if (text_is(peer, "state", "away")) {
		if (true_at(peer, "forgotten"))
			return;
		finding(exam, SEVERITY_WARNING, "peer-away", NULL,
			"member %s has been away for %s%s: %s", name.s,
			format_duration(ms_at(peer, "since")).s,
			true_at(peer, "holds_round") ? ", and holds a round up" : "",
			reason_of(peer));
		cure(exam, "mplb peers forget %s, if it forwards nothing; or else check its "
			   "daemon, its peer-key and the firewalls on the way", name.s);
		return;
	}
	if (true_at(peer, "lags")) {
		finding(exam, SEVERITY_WARNING, "peer-lags", NULL,
			"member %s is silent or slow to read, so it may lack our newest pins",
			name.s);
		cure(exam, "look at its load, its daemon's log and the network between");
	}
	if (true_at(peer, "holds_round")) {
		finding(exam, SEVERITY_WARNING, "peer-holds-round", NULL,
			"member %s holds a round up%s%s", name.s,
			text_at(peer, "reason") ? ": " : "", text_at(peer, "reason") ?: "");
		cure(exam, "see what for in 'mplb peers', and run 'mplb doctor' there");
	}
}

static void examine_round(struct exam *exam, const json_t *round)
{
	const struct service *service = config_find_service(exam->config,
							    text_at(round, "name") ?: "");

	if (!service)
		return;
	if (true_at(round, "lacks_key")) {
		finding(exam, SEVERITY_ERROR, "fleet-key", service,
			"this balancer lacks a key of the fleet's views: %s", reason_of(round));
		cure(exam, "give it the key of the other members; while that changes, "
			   "give it the new one as 'key' and the former as 'old-key'");
	} else if (text_is(round, "waits_for", "key") && !text_at(round, "waits_on")) {
		finding(exam, SEVERITY_WARNING, "fleet-key", service,
			"its round waits for this balancer to be given the new key");
		cure(exam, "apply the file with the new key here too");
	} else if (!true_at(round, "in_step")) {
		finding(exam, SEVERITY_WARNING, "not-in-step", service,
			"this balancer is not in step with its fleet, so it adds no route: %s",
			reason_of(round));
		cure(exam, "wait, and follow it in 'mplb peers'");
	}
}

void examine_fleet(struct exam *exam)
{
	json_t *report = ask_peers(exam->config);
	const json_t *item;
	size_t i;

	if (!report) {
		finding(exam, SEVERITY_ERROR, "peers-no-daemon", NULL,
			"there are peer lines, but %s; so no pin is shared, and no change settles",
			failure());
		cure(exam, "systemctl restart mplb-daemon, or run 'mplb daemon'");
		return;
	}
	examine_listener(exam, report);
	json_array_foreach(json_object_get(report, "peers"), i, item)
		examine_member(exam, item);
	json_array_foreach(json_object_get(report, "services"), i, item)
		examine_round(exam, item);
	json_decref(report);
}
