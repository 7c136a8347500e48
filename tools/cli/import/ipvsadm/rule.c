// SPDX-License-Identifier: GPL-2.0
/* The options go through popt, as in ipvsadm, so that both take the same spellings. */
#include <arpa/inet.h>
#include <limits.h>
#include <popt.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/suggest.h"
#include "import/ipvsadm/rule.h"
#include "syntax/parse.h"

/* Options that exclude each other share a slot. */
enum slot {
	SLOT_VERB,
	SLOT_SERVICE,
	SLOT_IPV6,
	SLOT_SCHEDULER,		/* from here on, for adding and editing a service */
	SLOT_SCHEDULER_FLAGS,
	SLOT_PERSISTENT,
	SLOT_NETMASK,
	SLOT_ONE_PACKET,
	SLOT_ENGINE,
	SLOT_SERVER,		/* for all verbs of a server */
	SLOT_METHOD,		/* from here on, for adding and editing one */
	SLOT_WEIGHT,
	SLOT_UPPER_THRESHOLD,
	SLOT_LOWER_THRESHOLD,
	SLOT_TUNNEL_TYPE,
	SLOT_TUNNEL_PORT,
	SLOT_TUNNEL_CHECKSUM,
	SLOT_OTHER,		/* for listings and synchronisation; any number of them */
	SLOTS
};

/* The seconds that a bare -p stands for. */
#define DEFAULT_PERSISTENCE 360
#define FIREWALL_MARK 0
#define NONE	POPT_ARG_NONE
#define VALUE	POPT_ARG_STRING
#define MAYBE	(POPT_ARG_STRING | POPT_ARGFLAG_OPTIONAL)
/* popt hands back a number above 0: here the slot, and a choice within it. */
#define OPTION(name, letter, takes, slot, choice) \
	{ name, letter, takes, NULL, ((slot) + 1) << 8 | (choice), NULL, NULL }
#define OTHER(name, letter, takes) OPTION(name, letter, takes, SLOT_OTHER, 0)

static const struct poptOption options[] = {
	OPTION("add-service", 'A', NONE, SLOT_VERB, VERB_ADD_SERVICE),
	OPTION("edit-service", 'E', NONE, SLOT_VERB, VERB_EDIT_SERVICE),
	OPTION("delete-service", 'D', NONE, SLOT_VERB, VERB_DELETE_SERVICE),
	OPTION("add-server", 'a', NONE, SLOT_VERB, VERB_ADD_SERVER),
	OPTION("edit-server", 'e', NONE, SLOT_VERB, VERB_EDIT_SERVER),
	OPTION("delete-server", 'd', NONE, SLOT_VERB, VERB_DELETE_SERVER),
	OPTION("clear", 'C', NONE, SLOT_VERB, VERB_CLEAR),
	OPTION("restore", 'R', NONE, SLOT_VERB, VERB_RESTORE),
	OPTION("set", 0, NONE, SLOT_VERB, VERB_TIMEOUTS),
	OPTION("start-daemon", 0, VALUE, SLOT_VERB, VERB_SYNC),
	OPTION("stop-daemon", 0, VALUE, SLOT_VERB, VERB_LOOK),
	OPTION("list", 'L', NONE, SLOT_VERB, VERB_LOOK),
	OPTION("list", 'l', NONE, SLOT_VERB, VERB_LOOK),
	OPTION("save", 'S', NONE, SLOT_VERB, VERB_LOOK),
	OPTION("zero", 'Z', NONE, SLOT_VERB, VERB_LOOK),
	OPTION("help", 'h', NONE, SLOT_VERB, VERB_LOOK),
	OPTION("version", 'v', NONE, SLOT_VERB, VERB_LOOK),

	OPTION("tcp-service", 't', VALUE, SLOT_SERVICE, IPPROTO_TCP),
	OPTION("udp-service", 'u', VALUE, SLOT_SERVICE, IPPROTO_UDP),
	OPTION("sctp-service", 0, VALUE, SLOT_SERVICE, IPPROTO_SCTP),
	OPTION("fwmark-service", 'f', VALUE, SLOT_SERVICE, FIREWALL_MARK),
	OPTION("ipv6", '6', NONE, SLOT_IPV6, 0),
	OPTION("scheduler", 's', VALUE, SLOT_SCHEDULER, 0),
	OPTION("sched-flags", 'b', VALUE, SLOT_SCHEDULER_FLAGS, 0),
	OPTION("persistent", 'p', MAYBE, SLOT_PERSISTENT, 0),
	OPTION("netmask", 'M', VALUE, SLOT_NETMASK, 0),
	OPTION("ops", 'o', NONE, SLOT_ONE_PACKET, 0),
	OPTION("pe", 0, VALUE, SLOT_ENGINE, 0),

	OPTION("real-server", 'r', VALUE, SLOT_SERVER, 0),
	OPTION("gatewaying", 'g', NONE, SLOT_METHOD, MPLB_MODE_DIRECT),
	OPTION("ipip", 'i', NONE, SLOT_METHOD, MPLB_MODE_IPIP),
	OPTION("masquerading", 'm', NONE, SLOT_METHOD, MPLB_MODE_NAT),
	OPTION("weight", 'w', VALUE, SLOT_WEIGHT, 0),
	OPTION("u-threshold", 'x', VALUE, SLOT_UPPER_THRESHOLD, 0),
	OPTION("l-threshold", 'y', VALUE, SLOT_LOWER_THRESHOLD, 0),
	OPTION("tun-type", 0, VALUE, SLOT_TUNNEL_TYPE, 0),
	OPTION("tun-port", 0, VALUE, SLOT_TUNNEL_PORT, 0),
	OPTION("tun-nocsum", 0, NONE, SLOT_TUNNEL_CHECKSUM, 0),
	OPTION("tun-csum", 0, NONE, SLOT_TUNNEL_CHECKSUM, 1),
	OPTION("tun-remcsum", 0, NONE, SLOT_TUNNEL_CHECKSUM, 2),

	OTHER("numeric", 'n', NONE), OTHER("connection", 'c', NONE),
	OTHER("exact", 'X', NONE), OTHER("timeout", 0, NONE), OTHER("daemon", 0, NONE),
	OTHER("stats", 0, NONE), OTHER("rate", 0, NONE), OTHER("thresholds", 0, NONE),
	OTHER("persistent-conn", 0, NONE), OTHER("tun-info", 0, NONE), OTHER("nosort", 0, NONE),
	OTHER("sort", 0, NONE), OTHER("syncid", 0, VALUE), OTHER("sync-maxlen", 0, VALUE),
	OTHER("mcast-interface", 0, VALUE), OTHER("mcast-group", 0, VALUE),
	OTHER("mcast-port", 0, VALUE), OTHER("mcast-ttl", 0, VALUE),
	POPT_TABLEEND
};

static const char *const schedulers[] = {
	[SCHEDULER_WLC] = "wlc", [SCHEDULER_SH] = "sh", [SCHEDULER_MH] = "mh",
	[SCHEDULER_FO] = "fo", [SCHEDULER_OVF] = "ovf", [SCHEDULER_RR] = "rr",
	[SCHEDULER_LC] = "lc", "wrr", "lblc", "lblcr", "dh", "sed", "nq", "twos",
};

const struct names scheduler_names = NAMES(schedulers);

struct given {
	const char *name;	/* NULL if the slot is empty */
	u8 choice;
	char *value;
};

static const char *option_name(int code)
{
	const struct poptOption *option = options;

	while (option->val != code)
		option++;
	return option->longName;
}

static int fail_option(poptContext context, int code)
{
	const char *word = poptBadOption(context, POPT_BADOPTION_NOALIAS) ?: "";
	struct suggestion suggestion = { .word = word + strspn(word, "-") };

	if (code == POPT_ERROR_NOARG)
		return fail("expected a value after '%s'", word);
	if (code != POPT_ERROR_BADOPT)
		return fail("'%s': %s", word, poptStrerror(code));
	for (const struct poptOption *option = options; option->longName; option++)
		suggestion_consider(&suggestion, option->longName);
	failure_set("'%s': expected an option of ipvsadm", word);
	return suggestion.best ? fail_also("; did you mean '--%s'?", suggestion.best) : -1;
}

static int fill_slots(poptContext context, struct given *slots)
{
	const char *stray;
	int code;

	while ((code = poptGetNextOpt(context)) > 0) {
		struct given *slot = &slots[(code >> 8) - 1];
		const char *earlier = slot->name;

		free(slot->value);
		*slot = (struct given){ option_name(code), code & 0xff, poptGetOptArg(context) };
		if (earlier && slot != &slots[SLOT_OTHER])
			return fail("'--%s' cannot follow '--%s'", slot->name, earlier);
	}
	if (code < -1)
		return fail_option(context, code);
	stray = poptGetArg(context);
	if (stray && slots[SLOT_VERB].choice != VERB_TIMEOUTS)
		return fail("'%s': expected an option of ipvsadm", stray);
	return 0;
}

static int check_slots(const struct given *slots, enum verb verb)
{
	bool sets_service = verb == VERB_ADD_SERVICE || verb == VERB_EDIT_SERVICE;
	bool has_server = verb >= VERB_ADD_SERVER;

	if (!slots[SLOT_SERVICE].name)
		return fail("expected a service: -t, -u or --sctp-service with an address, or -f");
	if (has_server && !slots[SLOT_SERVER].name)
		return fail("expected a real server: -r, with its address");
	for (int slot = SLOT_SCHEDULER; slot < SLOT_OTHER; slot++)
		if (slots[slot].name && !(slot < SLOT_SERVER ? sets_service : has_server))
			return fail("'--%s' does not go with '--%s'", slots[slot].name,
				    slots[SLOT_VERB].name);
	return 0;
}

static int read_scheduler_flags(char *list, struct virtual_service *service)
{
	static const char *const flags[] = {
		"flag-2", "sh-port", "mh-port", "flag-1", "sh-fallback", "mh-fallback", "flag-3",
	};
	const int port_flags = 3;

	for (const char *word; (word = strsep(&list, ","));) {
		int flag = parse_name(word, "a scheduler flag", &(struct names)NAMES(flags));

		if (flag < 0)
			return -1;
		service->hashes_port |= flag < port_flags;
	}
	return 0;
}

static int read_netmask(const char *word, struct virtual_service *service)
{
	struct in_addr mask;
	u32 bits;

	if (service->match.ipv6) {
		if (resolve_number(word, "a prefix length", 1, 128, &bits))
			return -1;
	} else {
		if (!inet_aton(word, &mask) || (~ntohl(mask.s_addr) & (~ntohl(mask.s_addr) + 1ULL)))
			return fail("'%s': expected a netmask such as 255.255.255.0", word);
		bits = __builtin_popcount(mask.s_addr);
	}
	service->mask_bits = bits;
	return 0;
}

static int read_service_options(const struct given *slots, struct virtual_service *service)
{
	const char *scheduler = slots[SLOT_SCHEDULER].value, *mask = slots[SLOT_NETMASK].value;
	const char *timeout = slots[SLOT_PERSISTENT].value;
	int found = scheduler ? parse_name(scheduler, "a scheduler", &scheduler_names) : 0;

	if (found < 0)
		return -1;
	if (slots[SLOT_ENGINE].name)
		return fail("the persistence engine '%s' cannot be carried over: %s",
			    slots[SLOT_ENGINE].value, "mplb reads no payload");
	service->scheduler = found;
	service->persistence = slots[SLOT_PERSISTENT].name ? DEFAULT_PERSISTENCE : 0;
	service->one_packet = slots[SLOT_ONE_PACKET].name;
	service->mask_bits = mplb_addr_bits(service->match.ipv6);
	if (!service->match.port && !service->match.mark && !service->persistence)
		return fail("'%s': expected a port, or -p for all ports",
			    slots[SLOT_SERVICE].value);
	if (timeout &&
	    resolve_number(timeout, "seconds of persistence", 1, INT_MAX, &service->persistence))
		return -1;
	return read_scheduler_flags(slots[SLOT_SCHEDULER_FLAGS].value, service) ?:
	       mask ? read_netmask(mask, service) : 0;
}

/* ipvsadm prints a mark with its highest bit set as a negative number. */
static int read_mark(const char *word, bool ipv6, struct mplb_match *match)
{
	bool negative = *word == '-';
	u32 mark;

	if (resolve_number(word + negative, "a firewall mark", 1, negative ? 1U << 31 : UINT32_MAX,
			   &mark))
		return -1;
	*match = mplb_match_of_mark(negative ? -mark : mark, ipv6);
	return 0;
}

static int read_match(const struct given *slots, struct resolver *resolver,
		      struct mplb_match *match)
{
	const struct given *given = &slots[SLOT_SERVICE];
	const char *error;

	if (given->choice == FIREWALL_MARK)
		return read_mark(given->value, slots[SLOT_IPV6].name, match);
	match->protocol = given->choice;
	if (resolve_endpoint(resolver, given->value, match->protocol, &match->address,
			     &match->port))
		return -1;
	match->ipv6 = !mplb_addr_is_ipv4(&match->address);
	match->prefix_len = mplb_addr_bits(match->ipv6);
	match->port_last = match->port ?: UINT16_MAX;
	error = mplb_match_error(match);
	return error ? fail("'%s': %s", given->value, error) : 0;
}

static int read_tunnel(const struct given *slots, struct real_server *server)
{
	static const char *const types[] = { "ipip", "gue", "gre" };
	enum { TYPE_IPIP, TYPE_GUE, TYPE_GRE };
	const char *word = slots[SLOT_TUNNEL_TYPE].value, *port = slots[SLOT_TUNNEL_PORT].value;
	int type = word ? parse_name(word, "a tunnel", &(struct names)NAMES(types)) : TYPE_IPIP;
	u32 number;

	server->checksum = type != TYPE_IPIP && slots[SLOT_TUNNEL_CHECKSUM].choice;
	if (type == TYPE_GRE)
		server->backend.mode = MPLB_MODE_GRE;
	if (type != TYPE_GUE)
		return type < 0 ? -1 : 0;
	if (!port)
		return fail("'--tun-type %s' needs --tun-port", word);
	if (resolve_number(port, "a port", 1, UINT16_MAX, &number))
		return -1;
	server->backend.mode = MPLB_MODE_GUE;
	server->backend.gue_port = number;
	return 0;
}

static int read_number(const struct given *given, const char *what, u32 max, u32 *number)
{
	return given->value ? resolve_number(given->value, what, 0, max, number) : 0;
}

static int read_server(const struct given *slots, struct resolver *resolver, struct rule *rule)
{
	u32 weight = MPLB_DEFAULT_WEIGHT, upper = 0, lower = 0;
	const struct mplb_match *match = &rule->service.match;
	struct backend *backend = &rule->server.backend;

	backend->port = match->port;
	if (resolve_endpoint(resolver, slots[SLOT_SERVER].value, match->protocol ?: IPPROTO_TCP,
			     &backend->address, &backend->port) ||
	    read_number(&slots[SLOT_WEIGHT], "a weight", MPLB_MAX_WEIGHT, &weight) ||
	    read_number(&slots[SLOT_UPPER_THRESHOLD], "a threshold", INT_MAX, &upper) ||
	    read_number(&slots[SLOT_LOWER_THRESHOLD], "a threshold", INT_MAX, &lower))
		return -1;
	backend->weight = weight;
	backend->mode = slots[SLOT_METHOD].choice ?: MPLB_MODE_DIRECT;
	rule->server.thresholds = upper || lower;
	if (backend->mode != MPLB_MODE_NAT && rule->verb != VERB_DELETE_SERVER && !match->mark)
		backend->port = match->port;
	return backend->mode == MPLB_MODE_IPIP ? read_tunnel(slots, &rule->server) : 0;
}

static int read_slots(const struct given *slots, struct resolver *resolver, struct rule *rule)
{
	rule->verb = slots[SLOT_VERB].name ? slots[SLOT_VERB].choice : VERB_LOOK;
	for (int slot = SLOT_SERVICE; !slots[SLOT_VERB].name && slot < SLOT_OTHER; slot++)
		if (slots[slot].name)
			return fail("expected a command, such as -A or -a, before '--%s'",
				    slots[slot].name);
	if (rule->verb > VERB_DELETE_SERVER)
		return 0;
	if (check_slots(slots, rule->verb) ||
	    read_match(slots, resolver, &rule->service.match))
		return -1;
	if (rule->verb >= VERB_ADD_SERVER)
		return read_server(slots, resolver, rule);
	return rule->verb == VERB_DELETE_SERVICE ? 0 : read_service_options(slots, &rule->service);
}

int rule_take(struct words *words, struct resolver *resolver, unsigned int line, struct rule *rule)
{
	int count = words->count - words->next, err;
	const char **argv = xcalloc(count + 2, sizeof(char *));
	struct given slots[SLOTS] = {};
	poptContext context;

	*rule = (struct rule){ .service.line = line, .server.backend.line = line };
	argv[0] = "ipvsadm";
	memcpy(argv + 1, words->list + words->next, count * sizeof(char *));
	context = must(poptGetContext(NULL, count + 1, argv, options, POPT_CONTEXT_NO_EXEC));
	err = fill_slots(context, slots) ?: read_slots(slots, resolver, rule);
	for (int slot = 0; slot < SLOTS; slot++)
		free(slots[slot].value);
	poptFreeContext(context);
	free(argv);
	return err;
}
