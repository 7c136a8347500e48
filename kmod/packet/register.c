// SPDX-License-Identifier: GPL-2.0
/* Registers the netfilter hooks in a namespace, for as long as its services need them. */
#include <linux/ipv6.h>

#include "hook.h"

/* After defragmentation and the raw table, before conntrack. */
#define HOOK_PRIORITY (-250)

/* Both families, since a tunnel's errors come in the backend's. IPv4's hooks are the first. */
static unsigned int hook_count(const struct mplb_datapath *datapath)
{
	return ARRAY_SIZE(datapath->hooks) / (ipv6_mod_enabled() ? 1 : 2);
}

int mplb_hooks_register(struct mplb_datapath *datapath)
{
	int i, err;

	lockdep_assert_held(&datapath->balancer.lock);
	if (datapath->hooked)
		return 0;
	for (i = 0; i < ARRAY_SIZE(datapath->hooks); i++)
		datapath->hooks[i] = (struct nf_hook_ops){
			.hook = mplb_hook,
			.priv = datapath,
			.pf = i / 2 ? NFPROTO_IPV6 : NFPROTO_IPV4,
			.hooknum = i % 2 ? NF_INET_LOCAL_OUT : NF_INET_PRE_ROUTING,
			.priority = HOOK_PRIORITY,
		};
	err = nf_register_net_hooks(datapath->net, datapath->hooks, hook_count(datapath));
	datapath->hooked = !err;
	return err;
}

/* Does not wait for the packets that are in them. */
void mplb_hooks_unregister(struct mplb_datapath *datapath)
{
	lockdep_assert_held(&datapath->balancer.lock);
	if (datapath->hooked)
		nf_unregister_net_hooks(datapath->net, datapath->hooks, hook_count(datapath));
	datapath->hooked = false;
}
