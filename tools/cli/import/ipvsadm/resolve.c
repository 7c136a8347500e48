// SPDX-License-Identifier: GPL-2.0
#include <arpa/inet.h>
#include <ctype.h>
#include <netdb.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "import/ipvsadm/resolve.h"
#include "syntax/parse.h"

/* A resolved name. @key is "4" or "6" and a host's name, or "PROTOCOL/" and a port's. */
struct known {
	char key[sizeof(struct host_port) + 8];
	union mplb_addr address;
	u16 port;
};

static int compare_known(const void *a, const void *b)
{
	return strcmp(((const struct known *)a)->key, ((const struct known *)b)->key);
}

static bool recall(struct resolver *resolver, struct known *known)
{
	struct known **found = tfind(known, &resolver->known, compare_known);

	if (found)
		*known = **found;
	return found;
}

static void remember(struct resolver *resolver, const struct known *known)
{
	must(tsearch(xmemdup(known, sizeof(*known)), &resolver->known, compare_known));
}

void resolver_free(struct resolver *resolver)
{
	tdestroy(resolver->known, free);
}

int resolve_number(const char *word, const char *what, u32 min, u32 max, u32 *number)
{
	word += word[0] == '+' && word[1];
	while (word[0] == '0' && isdigit((unsigned char)word[1]))
		word++;
	return parse_number(word, what, min, max, number);
}

static bool is_name(const char *word)
{
	bool letter = false;

	for (; *word; word++) {
		if (!isalnum((unsigned char)*word) && !strchr(".-_", *word))
			return false;
		letter |= isalpha((unsigned char)*word) != 0;
	}
	return letter;
}

static union mplb_addr address_of(const struct addrinfo *info)
{
	union mplb_addr address;

	if (info->ai_family == AF_INET)
		mplb_addr_set_ipv4(&address,
				   ((struct sockaddr_in *)info->ai_addr)->sin_addr.s_addr);
	else
		address.in6 = ((struct sockaddr_in6 *)info->ai_addr)->sin6_addr;
	return address;
}

static int look_up_host(const char *host, bool ipv6, union mplb_addr *address)
{
	const struct addrinfo hints = {
		.ai_family = ipv6 ? AF_INET6 : AF_INET,
		.ai_socktype = SOCK_STREAM,
	};
	const char *advice = "save the rules with 'ipvsadm-save -n'";
	struct addrinfo *found;
	int err = getaddrinfo(host, NULL, &hints, &found);

	if (err)
		return fail("cannot resolve '%s': %s; %s", host, gai_strerror(err), advice);
	*address = address_of(found);
	for (const struct addrinfo *info = found; info && !err; info = info->ai_next) {
		union mplb_addr other = address_of(info);

		if (!mplb_addr_equal(address, &other))
			err = fail("'%s' has more than one address; %s", host, advice);
	}
	freeaddrinfo(found);
	return err;
}

static int resolve_host(struct resolver *resolver, const char *host, bool ipv6,
			union mplb_addr *address)
{
	struct known known = {};
	struct in_addr old_style;

	if (!parse_address(host, address))
		return 0;
	snprintf(known.key, sizeof(known.key), "%d%s", ipv6 ? 6 : 4, host);
	if (!recall(resolver, &known)) {
		/* To ipvsadm, 010.1 is 8.0.0.1. */
		if (!ipv6 && !strchr(host, ' ') && inet_aton(host, &old_style))
			mplb_addr_set_ipv4(&known.address, old_style.s_addr);
		else if (resolver->numeric || !is_name(host) ||
			 look_up_host(host, ipv6, &known.address))
			return -1;
		warning("resolved the host '%s' to %s", host, format_address(&known.address).s);
		remember(resolver, &known);
	}
	*address = known.address;
	return 0;
}

static int resolve_port(struct resolver *resolver, const char *word, u8 protocol, u16 *port)
{
	const char *protocol_name = name_of(&protocol_names, protocol);
	struct known known = {};
	u32 number;

	if (!is_name(word)) {
		if (resolve_number(word, "a port", 0, UINT16_MAX, &number))
			return -1;
		*port = number;
		return 0;
	}
	snprintf(known.key, sizeof(known.key), "%s/%s", protocol_name, word);
	if (!recall(resolver, &known)) {
		const struct servent *entry = getservbyname(word, protocol_name) ?:
					      getservbyname(word, NULL);

		if (!entry)
			return fail("'%s': expected a port, or its name in /etc/services", word);
		known.port = ntohs(entry->s_port);
		warning("resolved the port '%s' to %u", word, known.port);
		remember(resolver, &known);
	}
	*port = known.port;
	return 0;
}

int resolve_endpoint(struct resolver *resolver, const char *word, u8 protocol,
		     union mplb_addr *address, u16 *port)
{
	struct host_port parts;

	if (split_host_port(word, &parts) ||
	    resolve_host(resolver, parts.host, *word == '[', address))
		return -1;
	return parts.port ? resolve_port(resolver, parts.port, protocol, port) : 0;
}
