// SPDX-License-Identifier: GPL-2.0
/* The module's parameters, and its loading and unloading. */
#include <linux/module.h>

#include "lacks.h"
#include "namespace.h"
#include "netlink.h"
#include "policy.h"
#include "xdp/kfunc.h"
#include "xdp/losses.h"

module_param_named(max_services, mplb_limits.services, uint, 0644);
MODULE_PARM_DESC(max_services, "Most services in a network namespace");
module_param_named(max_backends, mplb_limits.backends, uint, 0644);
MODULE_PARM_DESC(max_backends, "Most backends in a network namespace");
module_param_named(max_points, mplb_limits.points, uint, 0644);
MODULE_PARM_DESC(max_points, "Most points on the rings of a network namespace");
module_param_named(max_pins, mplb_limits.pins, uint, 0644);
MODULE_PARM_DESC(max_pins, "Most pinned connections in a network namespace");
module_param_named(max_denied, mplb_limits.denied, uint, 0644);
MODULE_PARM_DESC(max_denied, "Most denied prefixes in a network namespace");
module_param_named(max_exempt, mplb_limits.exempt, uint, 0644);
MODULE_PARM_DESC(max_exempt, "Most connections that stateless NAT remembers in a namespace");
module_param_named(max_transactions, mplb_max_transactions, uint, 0644);
MODULE_PARM_DESC(max_transactions, "Most open transactions in a network namespace");
module_param_named(max_staged_bytes, mplb_max_staged_bytes, uint, 0644);
MODULE_PARM_DESC(max_staged_bytes, "Most bytes in the open transactions of a network namespace");

static void __init tell_lacks(void)
{
	if (MPLB_LACKS & MPLB_LACK_XDP)
		pr_info("mplb: this kernel is too old for XDP, so all packets take the hook\n");
	if (MPLB_LACKS & MPLB_LACK_PIN_CHARGING)
		pr_info("mplb: this kernel cannot charge pins to a cgroup; max_pins limits them\n");
}

static int __init mplb_init(void)
{
	int err;

	mplb_policy_init();
	mplb_xdp_kfunc_register();
	err = mplb_ring_init();
	if (err)
		return err;
	err = mplb_namespaces_init();
	if (err)
		goto err_ring;
	err = genl_register_family(&mplb_family);
	if (err)
		goto err_namespaces;
	tell_lacks();
	return 0;

err_namespaces:
	mplb_namespaces_exit();
err_ring:
	mplb_ring_exit();
	return err;
}

static void __exit mplb_exit(void)
{
	genl_unregister_family(&mplb_family);
	mplb_xdp_losses_exit();
	mplb_namespaces_exit();
	/* This waits for all of our RCU callbacks and deferred frees, too. */
	mplb_ring_exit();
}

module_init(mplb_init);
module_exit(mplb_exit);

MODULE_DESCRIPTION("Layer-4 load balancer by multi-probe consistent hashing");
MODULE_LICENSE("GPL");
MODULE_VERSION(MPLB_VERSION);
MODULE_ALIAS_GENL_FAMILY(MPLB_GENL_NAME);
