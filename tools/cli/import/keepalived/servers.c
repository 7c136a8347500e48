// SPDX-License-Identifier: GPL-2.0
/* The keywords of virtual_server and real_server. */
#include <arpa/inet.h>

#include "base/memory.h"
#include "import/keepalived/groups.h"
#include "import/keepalived/method.h"
#include "import/keepalived/values.h"
#include "syntax/parse.h"

#define MAX_PERSISTENCE (31 * 24 * 3600)

static const struct tuning defaults = {
	.weight = 1, .interval = 60 * SECOND, .timeout = 5 * SECOND,
	.retry = UNSET, .retry_delay = UNSET,
};

/* A server that is not tunnelled sets the family of a mark or a group, or must have it. */
static bool agree_on_family(struct parser *parser, const struct ka_server *server)
{
	struct ka_virtual *virtual = parser->virtual;

	if (mplb_mode_is_tunnel(server->method.mode))
		return true;
	virtual->family = virtual->family ?: ka_family(&server->address);
	if (virtual->family == ka_family(&server->address))
		return true;
	ka_note(&parser->site->notes, server->place,
		"keepalived ignores a server of the other address family, unless TUN comes first");
	return false;
}

static void add_server(struct parser *parser, struct ka_server *server)
{
	struct ka_virtual *virtual = parser->virtual;

	if (!agree_on_family(parser, server))
		return;
	*virtual->last_server = server;
	virtual->last_server = &server->next;
	virtual->server_count++;
}

/* A server has the method that stood above it, or else the last one of the block. */
static void complete_server(struct parser *parser, struct ka_server *server)
{
	struct ka_virtual *virtual = parser->virtual;

	if (!server->method.mode && !virtual->method.mode) {
		ka_warn(parser, "keepalived has no method for this service, and uses NAT");
		virtual->method.mode = MPLB_MODE_NAT;
	}
	if (!server->method.mode)
		server->method = virtual->method;
	ka_inherit(&server->tuning, &virtual->tuning);
	for (struct ka_checker *checker = server->checkers; checker; checker = checker->next)
		ka_inherit(&checker->tuning, &server->tuning);
}

/* Of a mark whose servers are all tunnelled. */
static u8 family_of_servers(const struct ka_virtual *virtual)
{
	for (const struct ka_server *server = virtual->servers; server; server = server->next)
		if (ka_family(&server->address) == AF_INET)
			return AF_INET;
	return AF_INET6;
}

static void finish_virtual(struct parser *parser)
{
	struct ka_virtual *virtual = parser->virtual;

	if (!virtual->servers) {
		ka_warn(parser, "keepalived ignores a virtual server without a real server");
		return;
	}
	if (virtual->sorry)
		add_server(parser, virtual->sorry);
	if (!virtual->family && !virtual->group)
		virtual->family = family_of_servers(virtual);
	ka_inherit(&virtual->tuning, &defaults);
	for (struct ka_server *server = virtual->servers; server; server = server->next)
		complete_server(parser, server);
	*parser->last_virtual = virtual;
	parser->last_virtual = &virtual->next;
}

static bool read_identity(struct parser *parser, struct ka_virtual *virtual)
{
	struct ka_entry *entry = &virtual->entry;

	entry->place = parser->place;
	if (!strcmp(ka_value(parser), "fwmark"))
		return ka_read_mark(parser, 1, entry);
	if (!strcmp(ka_value(parser), "group")) {
		virtual->group = ka_strdup(parser->site, parser->words.list[2] ?: "");
		return true;
	}
	if (!ka_endpoint(parser, 1, &entry->first, &entry->port))
		return false;
	entry->last = entry->first;
	entry->family = ka_family(&entry->first);
	virtual->family = entry->family;
	return true;
}

static void read_virtual(struct parser *parser)
{
	struct ka_virtual *virtual = ka_alloc(parser->site, sizeof(*virtual));

	*virtual = (struct ka_virtual){
		.place = parser->place,
		.scheduler = "wlc",
		.scheduler_place = parser->place,
		.granularity = UNSET,
		.quorum = 1,
		.last_server = &virtual->servers,
	};
	parser->virtual = virtual;
	if (read_identity(parser, virtual))
		ka_open_block(parser, IN_VIRTUAL, &virtual->tuning, finish_virtual);
	else
		ka_skip_block(parser);
}

static struct ka_server *read_server(struct parser *parser)
{
	struct ka_server server = { .place = parser->place, .method = parser->virtual->method };

	if (!ka_endpoint(parser, 1, &server.address, &server.port))
		return NULL;
	return ka_own(parser->site, xmemdup(&server, sizeof(server)));
}

static void finish_real(struct parser *parser)
{
	add_server(parser, parser->server);
}

static void read_real(struct parser *parser)
{
	parser->server = read_server(parser);
	if (parser->server)
		ka_open_block(parser, IN_REAL, &parser->server->tuning, finish_real);
	else
		ka_skip_block(parser);
}

static void read_sorry(struct parser *parser)
{
	struct ka_server *sorry = read_server(parser);

	if (parser->virtual->sorry)
		ka_warn(parser, "keepalived keeps only the last 'sorry_server' of a service");
	parser->virtual->sorry = sorry;
	if (sorry) {
		sorry->sorry = true;
		sorry->tuning.weight = 1;
	}
}

static void read_sorry_method(struct parser *parser)
{
	if (parser->virtual->sorry)
		ka_read_method(parser, &parser->virtual->sorry->method);
	else
		ka_warn(parser, "keepalived ignores this, since no 'sorry_server' comes before it");
}

static void read_method(struct parser *parser)
{
	ka_read_method(parser, ka_in_virtual(parser) ? &parser->virtual->method :
						       &parser->server->method);
}

static void read_protocol(struct parser *parser)
{
	int protocol = find_name(ka_value(parser), &protocol_names);

	if (protocol > 0)
		parser->virtual->protocol = protocol;
	else
		ka_reject(parser, ka_value(parser), "TCP, UDP or SCTP");
}

static void read_family(struct parser *parser)
{
	u8 family = ka_read_family(parser, ka_value(parser));

	parser->virtual->family = parser->virtual->family ?: family;
	if (family && family != parser->virtual->family)
		ka_reject(parser, ka_value(parser), "the family of the addresses above");
}

static void read_scheduler(struct parser *parser)
{
	static const char *const schedulers[] = {
		"rr", "wrr", "lc", "wlc", "lblc", "lblcr", "sh", "mh", "dh", "fo", "ovf", "sed",
		"nq", "twos",
	};

	for (size_t i = 0; i < ARRAY_SIZE(schedulers); i++) {
		if (!strcmp(ka_value(parser), schedulers[i])) {
			parser->virtual->scheduler = schedulers[i];
			parser->virtual->scheduler_place = parser->place;
			return;
		}
	}
	ka_reject(parser, ka_value(parser), "a scheduler");
}

/* flag-2 is the bit that sh-port and mh-port set. */
static void read_port_flag(struct parser *parser)
{
	const char *flag = parser->keyword->name;

	if (!strcmp(flag, "flag-2") ||
	    !strcmp(flag, format("%s-port", parser->virtual->scheduler).s))
		parser->virtual->hashes_port = true;
	else
		ka_warn(parser, "keepalived ignores '%s' unless the scheduler %.2s comes before it",
			flag, flag);
}

static void read_ops(struct parser *parser)
{
	parser->virtual->one_packet = true;
}

static void read_omega(struct parser *parser)
{
	parser->virtual->omega = true;
}

static void read_persistence(struct parser *parser)
{
	int64_t seconds = DEFAULT_PERSISTENCE;

	if (!ka_value(parser) ||
	    ka_whole_number(parser, ka_value(parser), 1, MAX_PERSISTENCE, &seconds))
		parser->virtual->persistence = seconds;
}

static bool read_netmask(struct parser *parser, int64_t *bits)
{
	struct in_addr mask;
	u32 host_bits;

	if (!inet_aton(ka_value(parser), &mask))
		return ka_reject(parser, ka_value(parser), "a netmask");
	host_bits = ~ntohl(mask.s_addr);
	*bits = 32 - __builtin_popcount(host_bits);
	if (host_bits & (host_bits + 1)) {
		ka_warn(parser, "the netmask %s is no prefix, so each client persists by itself",
			inet_ntoa(mask));
		*bits = 32;
	}
	return true;
}

static void read_granularity(struct parser *parser)
{
	struct ka_virtual *virtual = parser->virtual;
	u8 family = virtual->family ?: strchr(ka_value(parser), '.') ? AF_INET : AF_INET6;
	int64_t bits = 0;

	if (family == AF_INET ? !read_netmask(parser, &bits) :
				!ka_whole_number(parser, ka_value(parser), 1, 128, &bits))
		return;
	virtual->granularity = (int)bits;
	virtual->family = family;
	virtual->persistence = virtual->persistence ?: DEFAULT_PERSISTENCE;
}

static void read_quorum(struct parser *parser)
{
	int64_t quorum = 1;

	ka_number(parser, ka_value(parser), 1, UINT32_MAX, &quorum);
	parser->virtual->quorum = quorum;
	parser->virtual->quorum_place = parser->place;
}

static void leave_out_unless_zero(struct parser *parser, const char *reason)
{
	int64_t number;

	if (ka_number(parser, ka_value(parser), 0, UINT32_MAX, &number) && number)
		ka_leave_out(parser, reason);
}

static void read_hysteresis(struct parser *parser)
{
	leave_out_unless_zero(parser, "the quorum is lost and regained at the same number");
}

static void read_threshold(struct parser *parser)
{
	leave_out_unless_zero(parser, "mplb does not count open connections");
}

static void read_mail(struct parser *parser)
{
	int64_t wanted;

	if (ka_truth(parser, &wanted) && wanted)
		ka_leave_out(parser, "mplb sends no mail; see 'notify'");
}

static void read_script(struct parser *parser)
{
	struct scripts *scripts = ka_in_virtual(parser) ? &parser->virtual->scripts :
							  &parser->server->scripts;
	char ***script = strstr(parser->keyword->name, "_up") ? &scripts->up : &scripts->down;

	if (!scripts->up && !scripts->down)
		scripts->place = parser->place;
	if (*script)
		ka_warn(parser, "keepalived ignores a second '%s'", parser->keyword->name);
	else
		*script = ka_command(parser);
}

const struct keyword ka_server_keywords[] = {
	{ "virtual_server", IN_TOP, NEEDS_VALUE, .read = read_virtual },
	{ "real_server", IN_VIRTUAL, NEEDS_VALUE, .read = read_real },
	{ "sorry_server", IN_VIRTUAL, NEEDS_VALUE, .read = read_sorry },
	{ "sorry_server_lvs_method", IN_VIRTUAL, NEEDS_VALUE, .read = read_sorry_method },
	{ "lvs_method", IN_SERVERS, NEEDS_VALUE, .read = read_method },
	{ "lb_kind", IN_VIRTUAL, NEEDS_VALUE, .read = read_method },
	{ "protocol", IN_VIRTUAL, NEEDS_VALUE, .read = read_protocol },
	{ "ip_family", IN_VIRTUAL, NEEDS_VALUE, .read = read_family },
	{ "lvs_sched", IN_VIRTUAL, NEEDS_VALUE, .read = read_scheduler },
	{ "lb_algo", IN_VIRTUAL, NEEDS_VALUE, .read = read_scheduler },
	{ "sh-port", IN_VIRTUAL, .read = read_port_flag },
	{ "mh-port", IN_VIRTUAL, .read = read_port_flag },
	{ "flag-2", IN_VIRTUAL, .read = read_port_flag },
	{ "ops", IN_VIRTUAL, .read = read_ops },
	{ "omega", IN_VIRTUAL, .read = read_omega },
	{ "persistence_timeout", IN_VIRTUAL, .read = read_persistence },
	{ "persistence_granularity", IN_VIRTUAL, NEEDS_VALUE, .read = read_granularity },
	{ "quorum", IN_VIRTUAL, NEEDS_VALUE, .read = read_quorum },
	{ "hysteresis", IN_VIRTUAL, NEEDS_VALUE, .read = read_hysteresis },
	{ "uthreshold", IN_REAL, NEEDS_VALUE, .read = read_threshold },
	{ "lthreshold", IN_REAL, NEEDS_VALUE, .read = read_threshold },
	{ "smtp_alert", IN_SERVERS, .read = read_mail },
	{ "quorum_up", IN_VIRTUAL, .read = read_script },
	{ "quorum_down", IN_VIRTUAL, .read = read_script },
	{ "notify_up", IN_REAL, .read = read_script },
	{ "notify_down", IN_REAL, .read = read_script },

	{ "persistence_engine", IN_VIRTUAL, .left_out = "mplb reads no payload" },
	{ "ha_suspend", IN_VIRTUAL, .left_out = "checks run also while the address is elsewhere" },
	{ "snmp_name", IN_SERVERS, .left_out = "mplb has metrics, and no SNMP" },

	/* mplb always does what these ask for, or they have no effect in IPVS. */
	{ "sorry_server_inhibit", .scopes = IN_VIRTUAL },
	{ "sh-fallback", .scopes = IN_VIRTUAL },
	{ "mh-fallback", .scopes = IN_VIRTUAL },
	{ "flag-1", .scopes = IN_VIRTUAL },
	{ "flag-3", .scopes = IN_VIRTUAL },
	{ "hashed", .scopes = IN_VIRTUAL },
	{}
};
