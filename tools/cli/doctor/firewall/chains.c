// SPDX-License-Identifier: GPL-2.0
#include "doctor/firewall/chains.h"

#include "doctor/exam.h"

bool is_of_iptables(const struct chain *chain)
{
	static const char *const names[] = { "PREROUTING", "INPUT", "FORWARD", "OUTPUT",
					     "POSTROUTING" };

	return chain->family != NFPROTO_INET && chain->hook < NF_INET_NUMHOOKS &&
	       !strcmp(chain->name, names[chain->hook]);
}

struct text format_iptables(const struct chain *chain)
{
	return format("%s-%s", chain->family == NFPROTO_IPV6 ? "ip6tables" : "iptables",
		      chain->origin == CHAIN_IPTABLES_LEGACY ? "legacy" : "nft");
}

struct text format_nft_chain(const struct chain *chain)
{
	static const char *const families[NFPROTO_NUMPROTO] = {
		[NFPROTO_IPV4] = "ip", [NFPROTO_IPV6] = "ip6", [NFPROTO_INET] = "inet",
		[NFPROTO_NETDEV] = "netdev",
	};

	return format("%s %s %s", families[chain->family], format_name(chain->table).s,
		      format_name(chain->name).s);
}

struct text format_chain(const struct chain *chain)
{
	if (!is_of_iptables(chain))
		return format("nftables chain '%s'", format_nft_chain(chain).s);
	return format("%s chain %s of table %s", format_iptables(chain).s, chain->name,
		      format_name(chain->table).s);
}
