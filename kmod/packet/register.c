// SPDX-License-Identifier: GPL-2.0
/* Registers the netfilter hooks in a namespace, for as long as its services need them. */
#include <linux/ipv6.h>

#include "hook.h"
#include "stateless.h"

/* After defragmentation and the raw table, before conntrack. */
#define HOOK_PRIORITY (-250)
/* After all chains. Only the confirmation of a conntrack entry comes later. */
#define EXEMPT_PRIORITY (INT_MAX - 1)

static const u8 entrances[] = { NF_INET_PRE_ROUTING, NF_INET_LOCAL_OUT };
static const u8 exits[] = { NF_INET_POST_ROUTING, NF_INET_LOCAL_IN };

/* Both families, since a tunnel's errors come in the backend's. IPv4's hooks are the first. */
static unsigned int hook_count(const struct mplb_hooks *hooks)
{
	return ARRAY_SIZE(hooks->ops) / (ipv6_mod_enabled() ? 1 : 2);
}

static int register_all(struct mplb_datapath *datapath, struct mplb_hooks *hooks, nf_hookfn *hook,
			const u8 places[2], int priority)
{
	int i, err;

	if (hooks->registered)
		return 0;
	for (i = 0; i < ARRAY_SIZE(hooks->ops); i++)
		hooks->ops[i] = (struct nf_hook_ops){
			.hook = hook,
			.priv = datapath,
			.pf = i / 2 ? NFPROTO_IPV6 : NFPROTO_IPV4,
			.hooknum = places[i % 2],
			.priority = priority,
		};
	err = nf_register_net_hooks(datapath->net, hooks->ops, hook_count(hooks));
	hooks->registered = !err;
	return err;
}

static void unregister_all(struct mplb_datapath *datapath, struct mplb_hooks *hooks)
{
	if (hooks->registered)
		nf_unregister_net_hooks(datapath->net, hooks->ops, hook_count(hooks));
	hooks->registered = false;
}

/* Adds those that services with these @totals need. */
int mplb_hooks_register(struct mplb_datapath *datapath, const struct mplb_totals *totals)
{
	int err = 0;

	lockdep_assert_held(&datapath->balancer.lock);
	if (mplb_totals_need_hook(totals))
		err = register_all(datapath, &datapath->hooks, mplb_hook, entrances, HOOK_PRIORITY);
	if (!err && totals->marks)
		err = register_all(datapath, &datapath->mark_hooks, mplb_mark_hook, entrances,
				   MPLB_MARK_PRIORITY);
	if (!err && totals->stateless)
		err = mplb_exempt_prepare(&datapath->exempt, &datapath->balancer) ?:
		      register_all(datapath, &datapath->exempt_hooks, mplb_exempt_hook, exits,
				   EXEMPT_PRIORITY);
	return err;
}

/* Does not wait for the packets that are in them. */
void mplb_hooks_unregister_unused(struct mplb_datapath *datapath, const struct mplb_totals *totals)
{
	lockdep_assert_held(&datapath->balancer.lock);
	if (!totals->stateless) {
		unregister_all(datapath, &datapath->exempt_hooks);
		mplb_exempt_clear(&datapath->exempt);
	}
	if (!totals->marks)
		unregister_all(datapath, &datapath->mark_hooks);
	if (!mplb_totals_need_hook(totals))
		unregister_all(datapath, &datapath->hooks);
}
