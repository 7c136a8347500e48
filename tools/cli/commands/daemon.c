// SPDX-License-Identifier: GPL-2.0
#include <linux/rtnetlink.h>
#include <stdlib.h>

#include "base/memory.h"
#include "commands/command.h"
#include "daemon/daemon.h"
#include "daemon/routes.h"
#include "syntax/parse.h"

#define DNS_PORT 53

static const struct flag flag_listen = { "listen", "ADDRESS:PORT", "serve /metrics there" };
static const struct flag flag_table = { "table", "N", "the routing table to fill (default 6752)" };
static const struct flag flag_resolver = {
	"resolver", "ADDRESS,...", "ask these DNS servers, not those of /etc/resolv.conf"
};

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

static int parse_resolver(const char *word, struct resolvers *resolvers)
{
	struct endpoint server;

	if (resolvers->count == MAX_RESOLVERS)
		return fail("'%s': --resolver takes at most %d servers", word, MAX_RESOLVERS);
	if (parse_endpoint(word, &server.address, &server.port))
		return -1;
	if (mplb_host_error(&server.address))
		return fail("'%s': %s", word, mplb_host_error(&server.address));
	server.port = server.port ?: DNS_PORT;
	resolvers->list[resolvers->count++] = server;
	return 0;
}

static int parse_resolvers(const char *list, struct resolvers *resolvers)
{
	char *copy = xstrdup(list ?: ""), *rest = list ? copy : NULL;
	int err = 0;

	while (rest && !err)
		err = parse_resolver(strsep(&rest, ","), resolvers);
	free(copy);
	return err;
}

static int run_daemon(const struct call *call)
{
	struct daemon_options options = {};

	if (parse_table(call_flag(call, &flag_table), &options.table) ||
	    parse_resolvers(call_flag(call, &flag_resolver), &options.resolvers) ||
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
		"standard error. When it stops, forwarding, health marks and routes stay.\n"
		"It also follows the names of 'backend dns' and 'backend srv'. Each ADDRESS of\n"
		"--resolver may have a :PORT.\n",
	.flags = { &flag_listen, &flag_table, &flag_resolver },
	.run = run_daemon,
};
