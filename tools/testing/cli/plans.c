// SPDX-License-Identifier: GPL-2.0
/* What the tool makes of a file when the module is an older one, which no guest has. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../ring/report.h"
#include "base/memory.h"
#include "model/format.h"
#include "netlink/attributes.h"
#include "reconcile/guard.h"
#include "syntax/file.h"

#define KEY		"key 000102030405060708090a0b0c0d0e0f\n"
#define NEW_KEY		"key 100102030405060708090a0b0c0d0e0f\n"
#define PEERS		"peer-key 200102030405060708090a0b0c0d0e0f\npeer 198.18.0.1\n"
#define WEB		"service web tcp 192.0.2.10:80\nbackend 198.51.100.1\n"
#define LIST		"service web tcp 192.0.2.10:80,443\nbackend 198.51.100.1\n"
#define OLD_MODULE	(MPLB_FEATURE_CHECK_ERROR | MPLB_FEATURE_UNINTERRUPTED)

/* Each file is applied over KEY WEB, which is in use. */
static const struct plan_case {
	const char *name;
	const char *file;
	u32 features;
	bool sends;		/* the peers, or an edit for a list */
	const char *refusal;	/* a part of it, or NULL */
} cases[] = {
	{ "old.weight", KEY WEB "backend 198.51.100.2", OLD_MODULE, false, NULL },
	{ "old.key", NEW_KEY WEB, OLD_MODULE, false, "a new key would break most" },
	{ "old.probes", KEY WEB "probes 3", OLD_MODULE, false, "'probes' would break most" },
	{ "old.points", KEY WEB "points 3", OLD_MODULE, false, "'points' would break most" },
	{ "old.hash", KEY WEB "hash source", OLD_MODULE, false, "'hash' would break most" },
	{ "old.peer", KEY PEERS WEB, OLD_MODULE, false, "'peer' needs a newer module" },
	{ "old.old_key", KEY "old-" NEW_KEY WEB, OLD_MODULE, false, "'old-key' needs a newer" },
	{ "old.take_over", KEY WEB, OLD_MODULE, false, "--take-over needs a newer module" },
	{ "old.deny", KEY WEB "deny 10.0.0.1", OLD_MODULE, false, "'deny' needs a newer module" },
	{ "old.deny_new", KEY WEB "service b udp 192.0.2.1:1\ndeny 10.0.0.1", OLD_MODULE, false,
	  "'deny' needs a newer module" },
	{ "old.xdp", KEY WEB "xdp eth0\nbackend 198.51.100.2", OLD_MODULE, false, NULL },
	{ "old.dns", KEY WEB "backend dns a", OLD_MODULE, false, "'backend dns' needs a newer" },
	{ "old.srv", KEY WEB "backend srv a", OLD_MODULE, false, "'backend srv' needs a newer" },
	{ "old.on_remove", KEY WEB "on-remove drain", OLD_MODULE, false, "'on-remove' needs a" },
	{ "old.mark", KEY WEB "service m fwmark 1", OLD_MODULE, false, "'fwmark' needs a newer" },
	{ "old.list", KEY LIST, OLD_MODULE, false, "a list of ports needs a newer module" },
	{ "old.gre", KEY WEB "mode gre", OLD_MODULE, false, "'mode gre' needs a newer module" },
	{ "old.stateless", KEY WEB "mode nat stateless", OLD_MODULE, false,
	  "'mode nat stateless' needs a newer module" },
	{ "old.backup", KEY WEB "backend 10.0.0.2 backup", OLD_MODULE, false, "'backup' needs a" },
	{ "old.checks", KEY WEB "health tcp\nhealth http", OLD_MODULE, false, "second 'health'" },
	{ "old.via", KEY WEB "health tcp via service", OLD_MODULE, false, "'via service' needs" },
	{ "new.list", KEY LIST, ~0U, false, NULL },
	{ "new.persist", KEY WEB "hash source\npersist 1m\ngrace 0", ~0U, false, NULL },
	{ "new.no_grace", KEY WEB "hash source\ngrace 0", ~0U, false, "with 'grace 0' would" },
	{ "new.deny", KEY WEB "deny 10.0.0.1", MPLB_FEATURE_DENY, true, NULL },
	{ "new.xdp", KEY WEB "xdp eth0", MPLB_FEATURE_XDP, true, NULL },
	{ "new.no_list", KEY WEB "grace 5", MPLB_FEATURE_XDP | MPLB_FEATURE_DENY, false, NULL },
	{ "new.key", NEW_KEY WEB, MPLB_FEATURE_MAPPINGS, false, NULL },
	{ "new.no_peer", KEY WEB, MPLB_FEATURE_PEERS, false, NULL },
	{ "new.peer", KEY PEERS WEB, MPLB_FEATURE_PEERS, true, NULL },
};

static int read_text(const char *text, struct config *config)
{
	int fd = memfd_create("config", 0);
	int err = dprintf(fd, "%s", text) < 0 ? fail("cannot write a file") :
		  config_read(format("/proc/self/fd/%d", fd).s, config);

	close(fd);
	config_sort(config);
	return err;
}

static const char *check_plan(const struct plan_case *test, const struct plan *plan)
{
	const struct nlattr *sent[MPLB_A_MAX + 1];
	struct edits edits = {};
	bool sends;

	if (plan_check_features(plan) || guard_check(plan, true))
		return test->refusal && strstr(failure(), test->refusal) ? NULL : failure();
	if (test->refusal)
		return "accepted";
	plan_edits(plan, &edits);
	attributes_index(edits.attributes, edits.length, sent, MPLB_A_MAX);
	sends = edits.peering || sent[MPLB_A_XDP] || sent[MPLB_A_DENY];
	edits_free(&edits);
	return sends == test->sends ? NULL : "wrong about sending the peers or a list";
}

static const char *check_case(const struct plan_case *test)
{
	struct config running = {}, wanted = {};
	const char *error;
	struct plan plan;

	if (read_text(KEY WEB, &running) || read_text(test->file, &wanted)) {
		config_free(&running);
		return failure();
	}
	running.status.features = test->features;
	running.services->status.idle = 0;
	plan_make(&plan, &running, &wanted, false);
	plan_add_peering(&plan);
	plan_add_xdp(&plan);
	plan.take_over = strstr(test->name, "take_over");
	error = check_plan(test, &plan);
	plan_free(&plan);
	config_free(&wanted);
	config_free(&running);
	return error;
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if (report_wants(cases[i].name))
			report_result(cases[i].name, check_case(&cases[i]));
	return report_end();
}
