// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"
#include "model/mapping.h"
#include "model/prefixes.h"
#include "output/json.h"
#include "reconcile/fetch.h"
#include "state/connections.h"
#include "syntax/parse.h"
#include "syntax/words.h"

static const struct flag flag_established = {
	"established", NULL, "ask for a packet from the middle of a connection, and say why"
};

static const struct flag flag_protocol = {
	"protocol", "NAME", "of the connection, for a firewall mark's service (default tcp)"
};

struct lookup {
	const struct service *service;
	struct kernel *kernel;		/* NULL with --config, which uses @mapping */
	struct mapping mapping;
	struct mplb_flow blank;		/* the default destination, without a client */
	bool json;
	bool established;
};

static int parse_client(const struct service *service, const char *word, struct mplb_flow *flow)
{
	bool ipv6 = service->match.ipv6;
	u16 port;

	if (parse_endpoint(word, &flow->source, &port))
		return -1;
	if (mplb_addr_is_ipv4(&flow->source) == ipv6)
		return fail("'%s': expected an IPv%d client, as service '%s' is", word,
			    ipv6 ? 6 : 4, service->name);
	if (!port && service->hash == MPLB_HASH_FLOW)
		return fail("'%s': expected %s, since the port is hashed too", word,
			    ipv6 ? "[ADDRESS]:PORT" : "ADDRESS:PORT");
	flow->source_port = htons(port);
	return 0;
}

static int parse_destination(const struct service *service, const char *word,
			     struct mplb_flow *flow)
{
	const struct mplb_match *match = &service->match;
	u16 port;

	if (parse_endpoint(word, &flow->destination, &port))
		return -1;
	if (match->mark && (!port || mplb_addr_is_ipv4(&flow->destination) == match->ipv6))
		return fail("'%s': expected an IPv%d ADDRESS:PORT, as service '%s' is %s", word,
			    match->ipv6 ? 6 : 4, service->name, format_match(match).s);
	port = port ?: match->port;
	if (mplb_addr_is_ipv4(&flow->destination) == match->ipv6 ||
	    !mplb_match_covers(match, &flow->destination, port))
		return fail("'%s': expected a destination of service '%s', which is %s", word,
			    service->name, format_match(match).s);
	flow->destination_port = htons(port);
	return 0;
}

static void print_json(const struct service *service, const struct mplb_flow *flow,
		       const struct backend *backend, const struct cause *cause,
		       const struct mplb_prefix *denied)
{
	u16 port = ntohs(flow->destination_port);
	json_t *object = json_pack("{ss ss ss}", "service", service->name, "client",
				   format_endpoint(&flow->source, ntohs(flow->source_port)).s,
				   "destination", format_endpoint(&flow->destination, port).s);

	json_put(object, "backend", json_text(backend ? format_backend(backend).s : NULL));
	json_put(object, "address",
		 json_text(backend ? format_address(&backend->address).s : NULL));
	json_put(object, "port", backend ? json_integer(backend->port ?: port) : json_null());
	if (cause)
		json_put(object, "cause", json_text(backend ? cause->word : NULL));
	if (denied)
		json_put(object, "denied_by", json_text(format_denied(denied).s));
	json_print(object);
}

static void print_text(const struct backend *backend, const struct cause *cause,
		       const struct mplb_prefix *denied)
{
	if (denied)
		printf("denied by %s\n", format_denied(denied).s);
	else if (backend && cause)
		printf("%s %s: %s\n", format_backend(backend).s, cause->word, cause->sentence);
	else
		puts(backend ? format_backend(backend).s : "none");
}

static int answer(struct lookup *lookup, const char *client, const char *destination)
{
	const struct service *service = lookup->service;
	struct mplb_flow flow = lookup->blank;
	const struct mplb_prefix *denied;
	const struct cause *cause = NULL;
	const struct backend *backend;
	struct backend winner;

	if (parse_client(service, client, &flow) ||
	    (destination && parse_destination(service, destination, &flow)))
		return -1;
	if (service->match.mark && !flow.destination_port &&
	    (service->hash == MPLB_HASH_FLOW || lookup->established))
		return fail("service '%s' takes a firewall mark, so give the DESTINATION too",
			    service->name);
	if (lookup->kernel) {
		int found = lookup->established ?
			    connection_find(lookup->kernel, service, &flow, &winner, &cause) :
			    connection_predict(lookup->kernel, service, &flow, &winner);

		if (found < 0)
			return found;
		backend = found ? &winner : NULL;
	} else {
		backend = mapping_lookup(&lookup->mapping, &flow);
	}
	denied = prefixes_match(&service->denied, &flow.source);
	if (denied)
		backend = NULL;
	if (lookup->json)
		print_json(service, &flow, backend, cause, denied);
	else
		print_text(backend, cause, denied);
	return 0;
}

static int answer_line(struct lookup *lookup, char *line)
{
	char *list[MAX_WORDS];
	struct words words;

	if (words_split(line, list, &words))
		return -1;
	if (!words.count)
		return 0;
	words.next = 2;
	return words_end(&words) ?: answer(lookup, list[0], words.count > 1 ? list[1] : NULL);
}

static int answer_input(struct lookup *lookup)
{
	struct lines *lines = lines_open("-");
	int more;

	lines->endless = true;
	while ((more = lines_next(lines)) > 0 && !ferror(stdout)) {
		if (answer_line(lookup, lines->text)) {
			more = lines_blame(lines, lines->number);
			break;
		}
	}
	lines_close(lines);
	return more < 0 ? -1 : 0;
}

static int parse_protocol(const struct service *service, const char *word, struct mplb_flow *flow)
{
	int protocol = word ? find_name(word, &protocol_names) : flow->protocol ?: IPPROTO_TCP;

	if (protocol < 0)
		return fail("--protocol: '%s': expected tcp, udp or sctp", word);
	if (!service->match.mark && protocol != service->match.protocol)
		return fail("--protocol: '%s': service '%s' is %s", word, service->name,
			    format_match(&service->match).s);
	flow->protocol = protocol;
	return 0;
}

static int answer_call(struct lookup *lookup, const struct call *call)
{
	lookup->json = call_flag(call, &flag_json);
	lookup->blank = service_flow(lookup->service);
	if (lookup->service->hash == MPLB_HASH_PACKET)
		return fail("service '%s' has 'hash packet', so each datagram goes to %s",
			    lookup->service->name, "a backend that is drawn at random by weight");
	if (parse_protocol(lookup->service, call_flag(call, &flag_protocol), &lookup->blank))
		return -1;
	if (call->count > 2 && parse_destination(lookup->service, call->args[2], &lookup->blank))
		return -1;
	if (!strcmp(call->args[1], "-"))
		return answer_input(lookup);
	return answer(lookup, call->args[1], NULL);
}

static int ask_file(const struct call *call, const char *path, struct config *config)
{
	struct lookup lookup = {};
	int err;

	if (!strcmp(path, "-") && !strcmp(call->args[1], "-"))
		return fail_usage("the file and the clients cannot both be standard input");
	if (call_flag(call, &flag_established))
		return fail_usage("'--established' asks the kernel, and cannot go with '--config'");
	if (fetch_keyed_file(path, config))
		return -1;
	lookup.service = require_service(config, call->args[0]);
	if (!lookup.service)
		return -1;
	if (lookup.service->sources)
		warning("service '%s' gets backends from DNS, which the file may lack",
			lookup.service->name);
	mapping_init(&lookup.mapping, config->key, lookup.service);
	err = answer_call(&lookup, call);
	mapping_free(&lookup.mapping);
	return err;
}

static int ask_kernel(const struct call *call, struct config *config)
{
	const struct selection named = {
		.flags = MPLB_GET_NO_BACKENDS,
		.service = call->args[0],
		.denied = true,
	};
	struct lookup lookup = {};
	int err = kernel_open(&lookup.kernel) ?: fetch(lookup.kernel, &named, config);

	lookup.service = config->services;
	lookup.established = call_flag(call, &flag_established);
	if (!err && lookup.established)
		err = connections_check_module(config);
	if (!err)
		err = answer_call(&lookup, call);
	kernel_close(lookup.kernel);
	return err;
}

static int run_lookup(const struct call *call)
{
	const char *path = call_flag(call, &flag_config);
	struct config config = {};
	int err = path ? ask_file(call, path, &config) : ask_kernel(call, &config);

	config_free(&config);
	return err;
}

const struct command lookup_command = {
	.name = "lookup",
	.args = "SERVICE CLIENT [DESTINATION]",
	.summary = "Print the backend that a new connection would get",
	.help = "CLIENT and DESTINATION are ADDRESS:PORT. DESTINATION is the service's first\n"
		"address and port unless given. With - for CLIENT, each line of standard input\n"
		"is CLIENT [DESTINATION], and gets one line in answer. A client that the service\n"
		"denies gets 'denied by PREFIX'. A firewall mark's service has no address, so it\n"
		"needs DESTINATION, unless it hashes only the source.\n",
	.flags = { &flag_established, &flag_protocol, &flag_config, &flag_json },
	.min_args = 2,
	.max_args = 3,
	.run = run_lookup,
};
