// SPDX-License-Identifier: GPL-2.0
/* A setting's attribute has the width and the byte order of its member, so copying converts it. */
#include "setting_attrs.h"

static u8 integer_type(const struct mplb_setting *row)
{
	if (row->size == sizeof(u8))
		return NLA_U8;
	return row->size == sizeof(u16) ? NLA_U16 : NLA_U32;
}

void __init mplb_settings_fill_policy(const struct mplb_setting *table, struct nla_policy *policy,
				      struct netlink_range_validation *ranges)
{
	const struct mplb_setting *row;

	for (row = table; row->attr; row++) {
		struct netlink_range_validation *range = &ranges[row->attr];
		struct nla_policy *entry = &policy[row->attr];

		if (row->binary) {
			/* As NLA_POLICY_EXACT_LEN(), which can only be an initializer. */
			entry->type = NLA_BINARY;
			entry->validation_type = NLA_VALIDATE_RANGE;
			entry->min = row->size;
			entry->max = row->size;
		} else {
			range->min = row->min;
			range->max = row->max;
			entry->type = integer_type(row);
			entry->validation_type = NLA_VALIDATE_RANGE_PTR;
			entry->range = range;
		}
	}
}

bool mplb_settings_any_given(const struct mplb_setting *table, struct nlattr **attrs)
{
	const struct mplb_setting *row;

	for (row = table; row->attr; row++)
		if (attrs[row->attr])
			return true;
	return false;
}

void mplb_settings_read(const struct mplb_setting *table, struct nlattr **attrs, void *settings)
{
	const struct mplb_setting *row;

	for (row = table; row->attr; row++)
		if (attrs[row->attr])
			nla_memcpy(settings + row->offset, attrs[row->attr], row->size);
}

int mplb_settings_put(const struct mplb_setting *table, struct sk_buff *skb, const void *settings)
{
	const struct mplb_setting *row;

	for (row = table; row->attr; row++) {
		if (row->applies && !row->applies(settings))
			continue;
		if (row->rare && !memchr_inv(settings + row->offset, 0, row->size))
			continue;
		if (nla_put(skb, row->attr, row->size, settings + row->offset))
			return -EMSGSIZE;
	}
	return 0;
}
