// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>

MODULE_DESCRIPTION("The KUnit suites of mplb");
MODULE_LICENSE("GPL");
