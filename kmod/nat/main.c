// SPDX-License-Identifier: GPL-2.0
/*
 * Conntrack, once it is on, tracks all traffic of an address family in the
 * namespace. So it is turned on, and our hooks are registered, only for as long
 * as that namespace has a NAT service of that family.
 */
#include <linux/module.h>
#include <linux/netfilter_ipv4.h>
#include <net/netfilter/nf_nat.h>
#include <net/netfilter/nf_nat_masquerade.h>
#include <net/net_namespace.h>
#include <net/netns/generic.h>

#include "link.h"
#include "nat.h"
#include "packet/hook.h"

/*
 * A family is set up in stages, and taken down in reverse: first conntrack
 * itself, then each of these hooks. The last is for fullnat alone. The watch
 * hook is an ordinary one. The others run inside nf_nat's hook, where the
 * priority only orders them among the host's NAT chains.
 */
static const struct nf_hook_ops hooks[] = {
	{ .hook = mplb_destination_hook, .hooknum = NF_INET_PRE_ROUTING,
	  .priority = NF_IP_PRI_NAT_DST - 1 },
	{ .hook = mplb_destination_hook, .hooknum = NF_INET_LOCAL_OUT,
	  .priority = NF_IP_PRI_NAT_DST - 1 },
	{ .hook = mplb_watch_hook, .hooknum = NF_INET_PRE_ROUTING,
	  .priority = NF_IP_PRI_CONNTRACK + 1 },
	{ .hook = mplb_watch_hook, .hooknum = NF_INET_LOCAL_OUT,
	  .priority = NF_IP_PRI_CONNTRACK + 1 },
	{ .hook = mplb_port_hook, .hooknum = NF_INET_POST_ROUTING,
	  .priority = NF_IP_PRI_LAST },
	{ .hook = mplb_masquerade_hook, .hooknum = NF_INET_POST_ROUTING,
	  .priority = NF_IP_PRI_NAT_SRC - 1 },
};

/* For marks. The first two follow the hook in which mplb.ko denies their clients. */
static const struct nf_hook_ops marked_hooks[] = {
	{ .hook = mplb_marked_hook, .hooknum = NF_INET_PRE_ROUTING,
	  .priority = MPLB_MARK_PRIORITY + 1 },
	{ .hook = mplb_marked_hook, .hooknum = NF_INET_LOCAL_OUT,
	  .priority = MPLB_MARK_PRIORITY + 1 },
	{ .hook = mplb_unmark_hook, .hooknum = NF_INET_POST_ROUTING,
	  .priority = NF_IP_PRI_NAT_SRC + 1 },
};

#define FULLNAT_STAGES	(1 + ARRAY_SIZE(hooks))
#define NAT_STAGES	(FULLNAT_STAGES - 1)

struct family {
	struct nf_hook_ops hooks[ARRAY_SIZE(hooks)];
	unsigned int stages;
	struct nf_hook_ops marked_hooks[ARRAY_SIZE(marked_hooks)];
	bool has_marked_hooks;
};

struct nat_namespace {
	struct family families[2];
};

static unsigned int pernet_id __read_mostly;

static int add_stage(struct net *net, struct family *family)
{
	u8 pf = family->hooks[0].pf;
	const struct nf_hook_ops *ops;

	if (!family->stages)
		return nf_ct_netns_get(net, pf);
	ops = &family->hooks[family->stages - 1];
	if (ops->hook == mplb_watch_hook)
		return nf_register_net_hook(net, ops);
	return pf == NFPROTO_IPV6 ? nf_nat_ipv6_register_fn(net, ops) :
				    nf_nat_ipv4_register_fn(net, ops);
}

static void remove_stage(struct net *net, struct family *family)
{
	const struct nf_hook_ops *ops;

	if (!--family->stages) {
		nf_ct_netns_put(net, family->hooks[0].pf);
		return;
	}
	ops = &family->hooks[family->stages - 1];
	if (ops->hook == mplb_watch_hook)
		nf_unregister_net_hook(net, ops);
	else if (ops->pf == NFPROTO_IPV6)
		nf_nat_ipv6_unregister_fn(net, ops);
	else
		nf_nat_ipv4_unregister_fn(net, ops);
}

static unsigned int stages_needed(const struct mplb_totals *totals, bool ipv6)
{
	if (totals->fullnat[ipv6])
		return FULLNAT_STAGES;
	return totals->conntrack[ipv6] ? NAT_STAGES : 0;
}

static int add_marked_hooks(struct net *net, struct family *family)
{
	int i, err;

	for (i = 0; i < ARRAY_SIZE(family->marked_hooks); i++) {
		family->marked_hooks[i] = marked_hooks[i];
		family->marked_hooks[i].pf = family->hooks[0].pf;
		family->marked_hooks[i].priv = family->hooks[0].priv;
	}
	err = nf_register_net_hooks(net, family->marked_hooks, ARRAY_SIZE(family->marked_hooks));
	family->has_marked_hooks = !err;
	return err;
}

static void remove_marked_hooks(struct net *net, struct family *family)
{
	nf_unregister_net_hooks(net, family->marked_hooks, ARRAY_SIZE(family->marked_hooks));
	family->has_marked_hooks = false;
}

static int hook(struct net *net, const struct mplb_totals *totals)
{
	struct nat_namespace *ns = net_generic(net, pernet_id);
	int ipv6, err;

	for (ipv6 = 0; ipv6 < ARRAY_SIZE(ns->families); ipv6++) {
		struct family *family = &ns->families[ipv6];

		for (; family->stages < stages_needed(totals, ipv6); family->stages++) {
			err = add_stage(net, family);
			if (err)
				return err;
		}
		if (totals->tracked_marks[ipv6] && !family->has_marked_hooks) {
			err = add_marked_hooks(net, family);
			if (err)
				return err;
		}
	}
	return 0;
}

static void unhook_unused(struct net *net, const struct mplb_totals *totals)
{
	struct nat_namespace *ns = net_generic(net, pernet_id);
	int ipv6;

	for (ipv6 = 0; ipv6 < ARRAY_SIZE(ns->families); ipv6++) {
		struct family *family = &ns->families[ipv6];

		if (family->has_marked_hooks && !totals->tracked_marks[ipv6])
			remove_marked_hooks(net, family);
		while (family->stages > stages_needed(totals, ipv6))
			remove_stage(net, family);
	}
}

static const struct mplb_nat_ops nat_ops = {
	.hook = hook,
	.unhook_unused = unhook_unused,
};

static int __net_init namespace_init(struct net *net)
{
	struct nat_namespace *ns = net_generic(net, pernet_id);
	int ipv6, i;

	for (ipv6 = 0; ipv6 < ARRAY_SIZE(ns->families); ipv6++) {
		for (i = 0; i < ARRAY_SIZE(hooks); i++) {
			struct nf_hook_ops *ops = &ns->families[ipv6].hooks[i];

			*ops = hooks[i];
			ops->pf = ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4;
			ops->priv = mplb_nat_datapath(net);
		}
	}
	return mplb_nat_attach(net, &nat_ops);
}

static struct pernet_operations pernet_ops = {
	.init = namespace_init,
	.pre_exit = mplb_nat_detach,
	.id = &pernet_id,
	.size = sizeof(struct nat_namespace),
};

static int __init mplb_nat_init(void)
{
	/* These notifiers remove fullnat's entries when this host loses their source address. */
	int err = nf_nat_masquerade_inet_register_notifiers();

	if (err)
		return err;
	err = register_pernet_subsys(&pernet_ops);
	if (err)
		nf_nat_masquerade_inet_unregister_notifiers();
	return err;
}

static void __exit mplb_nat_exit(void)
{
	unregister_pernet_subsys(&pernet_ops);
	nf_nat_masquerade_inet_unregister_notifiers();
}

module_init(mplb_nat_init);
module_exit(mplb_nat_exit);

MODULE_DESCRIPTION("The NAT modes of the mplb load balancer");
MODULE_LICENSE("GPL");
MODULE_VERSION(MPLB_VERSION);
