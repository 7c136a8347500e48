/* SPDX-License-Identifier: GPL-2.0 */
/* The attributes that each command takes, with their types and ranges. */
#ifndef MPLB_POLICY_H
#define MPLB_POLICY_H

#include <mplb/env.h>
#include <net/netlink.h>

/* Completes the policies. Call it before the family is registered. */
void mplb_policy_init(void);

extern const struct nla_policy mplb_get_info_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_get_services_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_stage_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_commit_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_abort_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_lookup_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_claim_daemon_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_get_views_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_set_views_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_put_foreign_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_get_pins_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_put_pins_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_take_news_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_get_denied_policy[MPLB_A_MAX + 1];
extern const struct nla_policy mplb_steer_check_policy[MPLB_A_MAX + 1];

#endif /* MPLB_POLICY_H */
