/* SPDX-License-Identifier: GPL-2.0 */
/* Extack messages that are composed at run time. The caller serialises the use of a list. */
#ifndef MPLB_REFUSAL_H
#define MPLB_REFUSAL_H

#include <linux/list.h>
#include <linux/netlink.h>

/* Makes a copy of @text the message of the request that this task is handling. */
void mplb_refusal_report(struct list_head *refusals, struct netlink_ext_ack *extack,
			 const char *text);
/* No request may be running any more. */
void mplb_refusals_free(struct list_head *refusals);

#endif /* MPLB_REFUSAL_H */
