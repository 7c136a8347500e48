// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>

#include "commands/command.h"
#include "daemon/daemon.h"
#include "daemon/routes.h"
#include "syntax/parse.h"

static const struct flag flag_listen = { "listen", "ADDRESS:PORT", "serve /metrics there" };
static const struct flag flag_table = { "table", "N", "the routing table to fill (default 6752)" };

static int parse_table(const char *word, u32 *table)
{
	*table = ROUTES_DEFAULT_TABLE;
	if (word && parse_number(word, "a routing table", 1, UINT32_MAX, table))
		return -1;
	if (*table >= RT_TABLE_COMPAT && *table <= RT_TABLE_LOCAL)
		return fail("table %u is the kernel's own; expected one that no rule consults",
			    *table);
	return 0;
}

static int parse_listen(const char *word, union mplb_addr *address, u16 *port)
{
	if (word && parse_endpoint(word, address, port))
		return -1;
	return word && !*port ? fail("'%s' has no port; expected ADDRESS:PORT", word) : 0;
}

static int run_daemon(const struct call *call)
{
	struct daemon_options options = {};

	if (parse_table(call_flag(call, &flag_table), &options.table) ||
	    parse_listen(call_flag(call, &flag_listen), &options.listen_address,
			 &options.listen_port)) {
		failure_blame_usage();
		return -1;
	}
	return daemon_run(&options);
}

const struct command daemon_command = {
	.name = "daemon",
	.summary = "Run the health checks, keep the routes, talk to peers, and serve metrics",
	.help = "It follows the kernel's configuration, stays in the foreground, and logs to\n"
		"standard error. When it stops, forwarding, health marks and routes stay.\n",
	.flags = { &flag_listen, &flag_table },
	.run = run_daemon,
};
