/* SPDX-License-Identifier: GPL-2.0 */
/* Writes services and backends as netlink attributes. The caller holds the balancer's lock. */
#ifndef MPLB_DESCRIBE_H
#define MPLB_DESCRIBE_H

#include "services/backend.h"

struct net;
struct sk_buff;

/* What to add to a backend's usual attributes. */
enum mplb_detail {
	MPLB_DETAIL_NONE,
	MPLB_DETAIL_SERVICE_NAME,
	MPLB_DETAIL_ROUTE,
};

/* Each adds one nest, or returns -EMSGSIZE and leaves the message to be cancelled. */
int mplb_describe_service(struct sk_buff *skb, struct mplb_service *service);
int mplb_describe_backend(struct sk_buff *skb, struct net *net, const struct mplb_backend *backend,
			  enum mplb_detail detail);
int mplb_describe_identity(struct sk_buff *skb, const struct mplb_backend *backend);

#endif /* MPLB_DESCRIBE_H */
