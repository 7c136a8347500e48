// SPDX-License-Identifier: GPL-2.0
/* GET_PINS, PUT_PINS and TAKE_NEWS: pins on their way to and from peers and exports. */
#include "netlink.h"
#include "services/table.h"
#include "steering/news.h"
#include "steering/pins.h"
#include "timer.h"

/* A PIN nest with every attribute, and IPv6 addresses. */
#define PIN_SIZE (4 + 3 * 20 + 12 * 8)

/* @match selects a service unless it is zeroed. Unlike a pointer, it stays valid. */
struct pin_dump {
	struct mplb_pin_walk walk;
	struct mplb_match match;
	struct netlink_callback *cb;
	struct sk_buff *skb;
};

static struct pin_dump **dump_of(struct netlink_callback *cb)
{
	return (struct pin_dump **)cb->ctx;
}

static int put_pin(struct sk_buff *skb, const struct mplb_pin_record *pin)
{
	struct nlattr *nest = nla_nest_start(skb, MPLB_A_PIN);
	const struct mplb_flow *flow = &pin->flow;

	if (!nest || nla_put_u8(skb, MPLB_PIN_A_PROTOCOL, flow->protocol) ||
	    mplb_put_address(skb, MPLB_PIN_A_SOURCE, &flow->source) ||
	    nla_put_u16(skb, MPLB_PIN_A_SOURCE_PORT, ntohs(flow->source_port)) ||
	    mplb_put_address(skb, MPLB_PIN_A_DESTINATION, &flow->destination) ||
	    nla_put_u16(skb, MPLB_PIN_A_DESTINATION_PORT, ntohs(flow->destination_port)) ||
	    mplb_put_address(skb, MPLB_PIN_A_BACKEND, &pin->backend) ||
	    mplb_put_u16_if(skb, MPLB_PIN_A_BACKEND_PORT, pin->backend_port) ||
	    (pin->mode && nla_put_u8(skb, MPLB_PIN_A_MODE, pin->mode)) ||
	    mplb_put_u16_if(skb, MPLB_PIN_A_GUE_PORT, pin->gue_port) ||
	    mplb_put_u32_if(skb, MPLB_PIN_A_FLAGS, pin->flags) ||
	    mplb_put_u32_if(skb, MPLB_PIN_A_OPENING_NUMBER, pin->opening_number) ||
	    mplb_put_u32_if(skb, MPLB_PIN_A_AGE, pin->age) ||
	    mplb_put_u32_if(skb, MPLB_PIN_A_FWMARK, pin->mark) ||
	    (pin->prefix_len && nla_put_u8(skb, MPLB_PIN_A_PREFIX_LEN, pin->prefix_len)) ||
	    mplb_put_u16_if(skb, MPLB_PIN_A_PORT_LAST, pin->port_last))
		return -EMSGSIZE;
	nla_nest_end(skb, nest);
	return 0;
}

static int send_pin(const struct mplb_service *service, const struct mplb_pin_record *pin,
		    void *context)
{
	const struct pin_dump *dump = context;
	void *header;

	if (dump->match.port_last && mplb_match_compare(&dump->match, &service->match))
		return 0;
	header = mplb_dump_begin(dump->skb, dump->cb);
	return header ? mplb_dump_finish(dump->skb, header, put_pin(dump->skb, pin)) : -EMSGSIZE;
}

static int start_dump(struct netlink_callback *cb, struct mplb_balancer *balancer)
{
	const struct nlattr *service = genl_info_dump(cb)->attrs[MPLB_A_SERVICE];
	const struct mplb_table_entry *entry = NULL;
	struct pin_dump *dump;

	if (service)
		entry = mplb_find_named_service(balancer, service, cb->extack);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	dump = kzalloc(sizeof(*dump), GFP_KERNEL_ACCOUNT);
	if (!dump) {
		NL_SET_ERR_MSG(cb->extack, "the kernel has no memory for the reply");
		return -ENOMEM;
	}
	if (entry)
		dump->match = entry->service->match;
	dump->cb = cb;
	mplb_pin_walk_start(&dump->walk, balancer);
	*dump_of(cb) = dump;
	return 0;
}

/* The socket keeps the namespace, and the dump the module, so the table of pins stays. */
int mplb_get_pins_dumpit(struct sk_buff *skb, struct netlink_callback *cb)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(sock_net(skb->sk)));
	int err = 0;

	if (!*dump_of(cb)) {
		mutex_lock(&balancer->lock);
		err = start_dump(cb, balancer);
		mutex_unlock(&balancer->lock);
	}
	if (err)
		return err;
	(*dump_of(cb))->skb = skb;
	err = mplb_pin_walk_run(&(*dump_of(cb))->walk, send_pin, *dump_of(cb));
	return err == -EMSGSIZE && skb->len ? skb->len : err;
}

int mplb_get_pins_done(struct netlink_callback *cb)
{
	if (*dump_of(cb))
		mplb_pin_walk_end(&(*dump_of(cb))->walk);
	kfree(*dump_of(cb));
	return 0;
}

static bool read_pin(const struct nlattr *nest, struct mplb_pin_record *pin)
{
	struct nlattr *attrs[MPLB_PIN_A_MAX + 1];

	mplb_parse_nest(attrs, ARRAY_SIZE(attrs) - 1, nest);
	if (!attrs[MPLB_PIN_A_PROTOCOL] || !attrs[MPLB_PIN_A_SOURCE] ||
	    !attrs[MPLB_PIN_A_SOURCE_PORT] || !attrs[MPLB_PIN_A_DESTINATION] ||
	    !attrs[MPLB_PIN_A_DESTINATION_PORT] || !attrs[MPLB_PIN_A_BACKEND])
		return false;
	*pin = (struct mplb_pin_record){
		.flow = {
			.source = mplb_get_address(attrs[MPLB_PIN_A_SOURCE]),
			.destination = mplb_get_address(attrs[MPLB_PIN_A_DESTINATION]),
			.source_port = htons(nla_get_u16(attrs[MPLB_PIN_A_SOURCE_PORT])),
			.destination_port = htons(nla_get_u16(attrs[MPLB_PIN_A_DESTINATION_PORT])),
			.protocol = nla_get_u8(attrs[MPLB_PIN_A_PROTOCOL]),
		},
		.backend = mplb_get_address(attrs[MPLB_PIN_A_BACKEND]),
		.backend_port = mplb_get_u16(attrs[MPLB_PIN_A_BACKEND_PORT], 0),
		.mode = mplb_get_u8(attrs[MPLB_PIN_A_MODE], MPLB_MODE_SERVICE),
		.gue_port = mplb_get_u16(attrs[MPLB_PIN_A_GUE_PORT], 0),
		.flags = mplb_get_u32(attrs[MPLB_PIN_A_FLAGS], 0),
		.opening_number = mplb_get_u32(attrs[MPLB_PIN_A_OPENING_NUMBER], 0),
		.age = mplb_get_u32(attrs[MPLB_PIN_A_AGE], 0),
		.mark = mplb_get_u32(attrs[MPLB_PIN_A_FWMARK], 0),
		.port_last = mplb_get_u16(attrs[MPLB_PIN_A_PORT_LAST], 0),
		.prefix_len = mplb_get_u8(attrs[MPLB_PIN_A_PREFIX_LEN], 0),
	};
	pin->flow.ipv6 = !mplb_addr_is_ipv4(&pin->flow.destination);
	return mplb_addr_is_ipv4(&pin->flow.source) != pin->flow.ipv6;
}

/* With @balancer NULL, this only checks them. Returns how many were refused, or -EINVAL. */
static int merge_pins(struct genl_info *info, struct mplb_balancer *balancer)
{
	struct mplb_batch batch = mplb_batch_of(info);
	struct mplb_pin_record pin;
	const struct nlattr *attr;
	int left, refused = 0;

	nla_for_each_attr(attr, batch.attrs, batch.len, left) {
		if (!read_pin(attr, &pin)) {
			NL_SET_ERR_MSG_ATTR(info->extack, attr,
					    "a pin needs a backend, and a flow of one family");
			return -EINVAL;
		}
		refused += balancer && !mplb_pins_merge(balancer, &pin);
		cond_resched();
	}
	return refused;
}

int mplb_put_pins_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_namespace *ns = mplb_namespace(genl_info_net(info));
	struct mplb_balancer *balancer = mplb_balancer_of(ns);
	struct sk_buff *reply;
	int refused;

	if (merge_pins(info, NULL) < 0)
		return -EINVAL;
	reply = mplb_reply_begin(info, 0);
	if (!reply)
		return -ENOMEM;
	mutex_lock(&balancer->lock);
	refused = merge_pins(info, balancer);
	mplb_timer_arm(ns);
	mutex_unlock(&balancer->lock);
	return mplb_reply_finish(reply, info, nla_put_u32(reply, MPLB_A_PINS_REFUSED, refused));
}

static int put_news(struct sk_buff *reply, struct mplb_balancer *balancer, bool all_heard)
{
	struct mplb_pin_record pins[4];
	u32 total = 0, count, i;
	bool lost = false;

	BUILD_BUG_ON(MPLB_MAX_NEWS % ARRAY_SIZE(pins));
	do {
		count = mplb_news_take(balancer, all_heard, pins, ARRAY_SIZE(pins), &lost);
		for (i = 0; i < count; i++)
			if (put_pin(reply, &pins[i]))
				return -EMSGSIZE;
		total += count;
	} while (count == ARRAY_SIZE(pins) && total < MPLB_MAX_NEWS);
	return lost ? nla_put_flag(reply, MPLB_A_NEWS_LOST) : 0;
}

int mplb_take_news_doit(struct sk_buff *skb, struct genl_info *info)
{
	struct mplb_balancer *balancer = mplb_balancer_of(mplb_namespace(genl_info_net(info)));
	struct sk_buff *reply = mplb_reply_begin(info, MPLB_MAX_NEWS * PIN_SIZE);
	int err;

	if (!reply)
		return -ENOMEM;
	mutex_lock(&balancer->lock);
	err = put_news(reply, balancer, nla_get_flag(info->attrs[MPLB_A_ALL_HEARD]));
	mutex_unlock(&balancer->lock);
	return mplb_reply_finish(reply, info, err);
}
