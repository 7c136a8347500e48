/* SPDX-License-Identifier: GPL-2.0 */
/* Converts between netlink attributes and settings, by a table of services/settings.h. */
#ifndef MPLB_SETTING_ATTRS_H
#define MPLB_SETTING_ATTRS_H

#include <net/netlink.h>

#include "services/settings.h"

/* @policy and @ranges are both indexed by attribute, and @policy will point into @ranges. */
void mplb_settings_fill_policy(const struct mplb_setting *table, struct nla_policy *policy,
			       struct netlink_range_validation *ranges);
bool mplb_settings_any_given(const struct mplb_setting *table, struct nlattr **attrs);
/* Overwrites the settings that are among @attrs, which have passed the policy. */
void mplb_settings_read(const struct mplb_setting *table, struct nlattr **attrs, void *settings);
int mplb_settings_put(const struct mplb_setting *table, struct sk_buff *skb, const void *settings);

#endif /* MPLB_SETTING_ATTRS_H */
