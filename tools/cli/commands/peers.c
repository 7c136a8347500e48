// SPDX-License-Identifier: GPL-2.0
/* mplb peers and mplb peers forget. */
#include <stdio.h>

#include "commands/command.h"
#include "contact/requests.h"
#include "netlink/kernel.h"
#include "output/json.h"
#include "output/table.h"
#include "syntax/parse.h"

#define YELLOW "33"

typedef struct row row_fn(const json_t *item);

static int read_info(struct config *info)
{
	struct kernel *kernel;
	int error = kernel_open(&kernel) ?: kernel_info(kernel, 0, info);

	kernel_close(kernel);
	return error;
}

static struct text member_notes(const json_t *peer)
{
	struct text notes = format("%s%s%s%s", true_at(peer, "leader") ? ", leads" : "",
				   true_at(peer, "lags") ? ", lags" : "",
				   true_at(peer, "holds_round") ? ", holds a round up" : "",
				   true_at(peer, "forgotten") ? ", forgotten" :
				   true_at(peer, "awaited") ? "" : ", not waited for");

	return format("%s", notes.s + strspn(notes.s, ", "));
}

static struct row member_row(const json_t *peer)
{
	return (struct row){
		.cells = {
			format_member(peer),
			format("%s", text_at(peer, "state")),
			format_duration(ms_at(peer, "since")),
			format_amount((double)number_at(peer, "bytes_sent")),
			format_amount((double)number_at(peer, "bytes_received")),
			member_notes(peer),
		},
		.tail = text_at(peer, "reason"),
		.colour = text_is(peer, "state", "in-step") ? NULL : YELLOW,
	};
}

static struct text format_round(const json_t *service)
{
	const char *who = text_at(service, "waits_on") ?: "this balancer";
	struct text left = format_duration(ms_at(service, "time_left"));

	if (!text_at(service, "waits_for"))
		return format("none");
	if (text_is(service, "waits_for", "grace"))
		return format("ends in %s", left.s);
	if (text_is(service, "waits_for", "away"))
		return format("waits up to %s for %s, which is away", left.s, who);
	if (text_is(service, "waits_for", "key"))
		return format("waits for %s to get the new key", who);
	if (text_is(service, "waits_for", "pins"))
		return format("waits %s for %s, which refused pins", left.s, who);
	return format("waits for %s to take the views", who);
}

static struct row service_row(const json_t *service)
{
	const char *nobody = true_at(service, "leads") ? "this balancer" : "none yet";

	return (struct row){
		.cells = {
			format("%s", text_at(service, "name")),
			format("%s", true_at(service, "in_step") ? "in-step" : "joining"),
			format("%s", text_at(service, "leader") ?: nobody),
			format_round(service),
		},
		.tail = text_at(service, "reason"),
		.colour = true_at(service, "in_step") ? NULL : YELLOW,
	};
}

static void print_table(const char *alignment, const struct row *head, const json_t *items,
			row_fn *row_of)
{
	struct table table = { .alignment = alignment };
	const json_t *item;
	struct row row;
	size_t i;

	if (!json_array_size(items))
		return;
	table_measure(&table, head);
	json_array_foreach(items, i, item) {
		row = row_of(item);
		table_measure(&table, &row);
	}
	putchar('\n');
	table_print(&table, head);
	json_array_foreach(items, i, item) {
		row = row_of(item);
		table_print(&table, &row);
	}
}

static void print_report(const json_t *report)
{
	static const struct row members = {
		.cells = { { "MEMBER" }, { "STATE" }, { "FOR" }, { "SENT" }, { "RECEIVED" } },
	};
	static const struct row services = {
		.cells = { { "SERVICE" }, { "STATE" }, { "LEADER" }, { "ROUND" } },
	};
	const json_t *peers = json_object_get(report, "peers");

	if (!text_at(report, "listen")) {
		puts("no peers are configured");
		return;
	}
	printf("%s; ", format_count(json_array_size(peers), "other member").s);
	if (text_at(report, "listen_error"))
		printf("cannot listen on %s: %s\n", text_at(report, "listen"),
		       text_at(report, "listen_error"));
	else
		printf("listening on %s\n", text_at(report, "listen"));
	print_table("llrrrl", &members, peers, member_row);
	print_table("llll", &services, json_object_get(report, "services"), service_row);
}

static int run_peers(const struct call *call)
{
	struct config info = {};
	json_t *report = read_info(&info) ? NULL : ask_peers(&info);

	if (!report)
		return -1;
	if (call_flag(call, &flag_json)) {
		json_print(report);
	} else {
		print_report(report);
		json_decref(report);
	}
	return 0;
}

static int run_forget(const struct call *call)
{
	struct config info = {};
	struct endpoint member;
	json_t *answer;

	if (parse_endpoint(call->args[0], &member.address, &member.port) || read_info(&info))
		return -1;
	if (!info.peering.peer_count)
		return fail("no peers are configured");
	answer = ask_forget(&info, &member);
	if (!answer)
		return -1;
	json_decref(answer);
	if (call_flag(call, &flag_json))
		json_print(json_pack("{ss}", "forgotten", format_peer(&member).s));
	else
		printf("Nothing waits for %s any more.\n", format_peer(&member).s);
	return 0;
}

const struct command peers_command = {
	.name = "peers",
	.summary = "Show the members of the fleet, and what rounds wait for",
	.flags = { &flag_json },
	.run = run_peers,
};

const struct command peers_forget_command = {
	.name = "peers forget",
	.args = "ADDRESS[:PORT]",
	.summary = "Stop waiting for a member that is away",
	.help = "Only for one that forwards nothing: a round that ends without it may break the\n"
		"connections that it carries. If it returns, it is a member again.\n",
	.flags = { &flag_json },
	.min_args = 1,
	.max_args = 1,
	.run = run_forget,
};
