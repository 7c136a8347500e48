// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model/matches.h"
#include "netlink/ipvs.h"
#include "reconcile/ipvs.h"
#include "syntax/parse.h"

/* A service is "TCP  C000020A:0050 rr", or "UDP  [2001:0db8:...]:0035 rr". */
static bool parse_service(char *line, struct mplb_match *match)
{
	const char *word = strsep(&line, " ");
	int protocol = find_name(word, &protocol_names);
	struct host_port parts;

	if (protocol < 0 || !line)
		return false;
	line += strspn(line, " ");
	word = strsep(&line, " \n");
	if (split_host_port(word, &parts) || !parts.port)
		return false;
	*match = (struct mplb_match){ .protocol = protocol, .ipv6 = *word == '[' };
	match->prefix_len = mplb_addr_bits(match->ipv6);
	match->port = strtoul(parts.port, NULL, 16);
	match->port_last = match->port ?: UINT16_MAX;
	if (match->ipv6)
		return !parse_address(parts.host, &match->address);
	mplb_addr_set_ipv4(&match->address, htonl(strtoul(parts.host, NULL, 16)));
	return true;
}

/* By mark, family and address, so that those of a prefix stand together. */
static int compare_addresses(const void *a, const void *b)
{
	const struct mplb_match *x = a, *y = b;

	if (x->mark != y->mark)
		return x->mark < y->mark ? -1 : 1;
	return x->ipv6 - y->ipv6 ?: memcmp(x->address.bytes, y->address.bytes, sizeof(x->address));
}

static void add(struct ipvs_services *ipvs, const struct mplb_match *match)
{
	ipvs->matches = array_grow(ipvs->matches, ipvs->count, sizeof(*match));
	ipvs->matches[ipvs->count++] = *match;
}

/* "FWM  00000007 rr" does not tell the family, and comes twice if both have the mark. */
static void add_mark(struct ipvs_services *ipvs, u32 mark)
{
	for (size_t i = 0; i < ipvs->count; i++)
		if (ipvs->matches[i].mark == mark)
			return;
	for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
		struct mplb_match match = mplb_match_of_mark(mark, ipv6);

		if (!ipvs_lacks_service(&match))
			add(ipvs, &match);
	}
}

struct ipvs_services ipvs_read(void)
{
	FILE *file = fopen("/proc/net/ip_vs", "re");
	struct ipvs_services ipvs = {};
	struct mplb_match match;
	char line[256];

	if (!file)
		return ipvs;
	while (fgets(line, sizeof(line), file)) {
		if (!strncmp(line, "FWM ", strlen("FWM ")))
			add_mark(&ipvs, strtoul(line + strlen("FWM "), NULL, 16));
		else if (parse_service(line, &match))
			add(&ipvs, &match);
	}
	fclose(file);
	array_sort(ipvs.matches, ipvs.count, sizeof(match), compare_addresses);
	return ipvs;
}

static size_t first_not_below(const struct ipvs_services *ipvs, const struct mplb_match *match)
{
	size_t low = 0, high = ipvs->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (compare_addresses(&ipvs->matches[middle], match) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static const struct mplb_match *find_overlap_from(const struct ipvs_services *ipvs,
						  const struct mplb_match *match, size_t start)
{
	for (size_t i = start; i < ipvs->count; i++) {
		const struct mplb_match *theirs = &ipvs->matches[i];

		if (theirs->mark != match->mark || theirs->ipv6 != match->ipv6 ||
		    !mplb_match_covers(match, &theirs->address, match->port))
			break;
		if (theirs->protocol == match->protocol &&
		    match_has_port_in(match, theirs->port, theirs->port_last))
			return theirs;
	}
	return NULL;
}

const struct mplb_match *ipvs_find_overlap(const struct ipvs_services *ipvs,
					   const struct mplb_match *match)
{
	return find_overlap_from(ipvs, match, first_not_below(ipvs, match));
}

const struct mplb_match *ipvs_next_overlap(const struct ipvs_services *ipvs,
					   const struct mplb_match *match,
					   const struct mplb_match *previous)
{
	return find_overlap_from(ipvs, match, previous - ipvs->matches + 1);
}

/* An IPVS service has one port, or all. */
bool ipvs_is_replaced(const struct mplb_match *theirs, const struct mplb_match *match)
{
	return theirs->port || !match->port;
}

struct text format_ipvs_deletion(const struct mplb_match *theirs)
{
	const char *option = theirs->protocol == IPPROTO_TCP ? "-t" :
			     theirs->protocol == IPPROTO_UDP ? "-u" : "--sctp-service";

	if (theirs->mark)
		return format("ipvsadm -D -f %u%s", theirs->mark, theirs->ipv6 ? " -6" : "");
	return format(theirs->ipv6 ? "ipvsadm -D %s '[%s]:%u'" : "ipvsadm -D %s %s:%u", option,
		      format_address(&theirs->address).s, theirs->port);
}
