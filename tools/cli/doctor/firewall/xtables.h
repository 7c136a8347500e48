/* SPDX-License-Identifier: GPL-2.0 */
/* The extensions of iptables. Its legacy and nftables variants give the kernel the same ones. */
#ifndef MPLB_DOCTOR_FIREWALL_XTABLES_H
#define MPLB_DOCTOR_FIREWALL_XTABLES_H

#include "doctor/firewall/ruleset.h"

/* A match (-m) or a target (-j). */
struct extension {
	const char *name;
	u32 revision;
	const void *data;
	size_t size;
};

/* Adds the tests that @match makes to @rule. */
void xtables_add_match(struct rule *rule, const struct extension *match);
void xtables_set_action(struct rule *rule, const struct extension *target);

#endif /* MPLB_DOCTOR_FIREWALL_XTABLES_H */
