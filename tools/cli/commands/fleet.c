// SPDX-License-Identifier: GPL-2.0
/* mplb withdraw and mplb announce. */
#include <stdio.h>

#include "base/memory.h"
#include "commands/command.h"
#include "daemon/routes.h"
#include "netlink/kernel.h"
#include "output/json.h"

static void report(const struct call *call, bool withdrawn, bool changed)
{
	json_t *object;

	if (!call_flag(call, &flag_json)) {
		printf("%s%s\n", changed ? "" : "already ", withdrawn ? "withdrawn" : "announced");
		return;
	}
	object = must(json_object());
	json_put(object, "withdrawn", json_boolean(withdrawn));
	json_put(object, "changed", json_boolean(changed));
	json_print(object);
}

static int set_withdrawn(const struct call *call, bool withdrawn)
{
	struct kernel *kernel = NULL;
	struct config before = {};
	struct edits edits = {};
	int error;

	edit_withdrawn(&edits, withdrawn);
	error = kernel_open(&kernel) ?: kernel_info(kernel, 0, &before) ?:
		kernel_commit(kernel, &edits);
	edits_free(&edits);
	kernel_close(kernel);
	/* Routes outlive their daemon, so their removal is not left to it. */
	if (error || (withdrawn && routes_sync(NULL, 0, NULL) < 0))
		return -1;
	if (!withdrawn && !before.status.daemon)
		warning("no daemon is running; the routes appear once 'mplb daemon' does");
	report(call, withdrawn, before.status.withdrawn != withdrawn);
	return 0;
}

static int run_withdraw(const struct call *call)
{
	return set_withdrawn(call, true);
}

static int run_announce(const struct call *call)
{
	return set_withdrawn(call, false);
}

const struct command withdraw_command = {
	.name = "withdraw",
	.summary = "Take this balancer's routes out of the fleet",
	.help = "It goes on forwarding what still reaches it. This lasts until 'mplb announce',\n"
		"a reboot or an unload of the module.\n",
	.flags = { &flag_json },
	.run = run_withdraw,
};

const struct command announce_command = {
	.name = "announce",
	.summary = "Put this balancer's routes back",
	.help = "The daemon adds a route for each service address that has a usable backend.\n",
	.flags = { &flag_json },
	.run = run_announce,
};
