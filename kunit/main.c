// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>

#include "seed.h"

unsigned long mplb_test_seed = 1;
module_param_named(seed, mplb_test_seed, ulong, 0444);
MODULE_PARM_DESC(seed, "The seed of the random tests");

MODULE_DESCRIPTION("The KUnit suites of mplb");
MODULE_LICENSE("GPL");
