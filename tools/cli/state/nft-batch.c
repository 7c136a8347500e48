// SPDX-License-Identifier: GPL-2.0
#include "state/nft-batch.h"

#include <errno.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

static size_t batch_length(const struct nft_batch *batch)
{
	const struct nlmsghdr *last = batch->message;

	return last ? (const char *)last + last->nlmsg_len - batch->bytes : 0;
}

static struct nlmsghdr *append(struct nft_batch *batch, u16 type, u16 flags, u8 family)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(batch->bytes + batch_length(batch));
	struct nfgenmsg *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

	message->nlmsg_type = type;
	message->nlmsg_flags = NLM_F_REQUEST | flags;
	header->nfgen_family = family;
	header->res_id = htons(NFNL_SUBSYS_NFTABLES);
	batch->message = message;
	return message;
}

/* The kernel handles a batch within sendto(), and answers only if something was wrong. */
static int exchange(struct nft_batch *batch)
{
	const struct nlmsgerr *answer = mnl_nlmsg_get_payload((struct nlmsghdr *)batch->bytes);
	int fd = mnl_socket_get_fd(batch->socket);

	if (mnl_socket_sendto(batch->socket, batch->bytes, batch_length(batch)) < 0)
		return errno;
	if (recv(fd, batch->bytes, sizeof(batch->bytes), MSG_DONTWAIT) >= 0)
		return -answer->error;
	return errno == EAGAIN ? 0 : errno;
}

void nft_send(struct nft_batch *batch)
{
	if (batch->message && !batch->error) {
		append(batch, NFNL_MSG_BATCH_END, 0, AF_UNSPEC);
		batch->error = exchange(batch);
	}
	batch->message = NULL;
}

/* In each kind of message, the first attribute names the table. */
struct nlmsghdr *nft_message(struct nft_batch *batch, u8 command, u16 flags, bool ipv6)
{
	struct nlmsghdr *message;

	if (batch_length(batch) > BATCH_BYTES)
		nft_send(batch);
	if (!batch->message)
		append(batch, NFNL_MSG_BATCH_BEGIN, 0, AF_UNSPEC);
	message = append(batch, NFNL_SUBSYS_NFTABLES << 8 | command, NLM_F_CREATE | flags,
			 ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4);
	mnl_attr_put_strz(message, NFTA_TABLE_NAME, GATE_TABLE);
	return message;
}

void nft_put_number(struct nlmsghdr *message, u16 type, u32 number)
{
	mnl_attr_put_u32(message, type, htonl(number));
}

void nft_put_data(struct nlmsghdr *message, u16 type, const void *data, size_t size)
{
	struct nlattr *nest = mnl_attr_nest_start(message, type);

	mnl_attr_put(message, NFTA_DATA_VALUE, size, data);
	mnl_attr_nest_end(message, nest);
}

void nft_add_chain(struct nft_batch *batch, bool ipv6, const char *name, const char *type,
		   u32 hook, int priority)
{
	struct nlmsghdr *message = nft_message(batch, NFT_MSG_NEWCHAIN, 0, ipv6);
	struct nlattr *nest;

	mnl_attr_put_strz(message, NFTA_CHAIN_NAME, name);
	mnl_attr_put_strz(message, NFTA_CHAIN_TYPE, type);
	nest = mnl_attr_nest_start(message, NFTA_CHAIN_HOOK);
	nft_put_number(message, NFTA_HOOK_HOOKNUM, hook);
	nft_put_number(message, NFTA_HOOK_PRIORITY, priority);
	mnl_attr_nest_end(message, nest);
}

struct nft_rule nft_rule_begin(struct nft_batch *batch, bool ipv6, const char *chain)
{
	struct nft_rule rule = {
		.message = nft_message(batch, NFT_MSG_NEWRULE, NLM_F_APPEND, ipv6),
	};

	mnl_attr_put_strz(rule.message, NFTA_RULE_CHAIN, chain);
	rule.list = mnl_attr_nest_start(rule.message, NFTA_RULE_EXPRESSIONS);
	return rule;
}

static void end_expression(struct nft_rule *rule)
{
	if (!rule->element)
		return;
	mnl_attr_nest_end(rule->message, rule->data);
	mnl_attr_nest_end(rule->message, rule->element);
}

/* Starts an expression, to which the caller adds attributes. */
struct nlmsghdr *nft_expression(struct nft_rule *rule, const char *name)
{
	end_expression(rule);
	rule->element = mnl_attr_nest_start(rule->message, NFTA_LIST_ELEM);
	mnl_attr_put_strz(rule->message, NFTA_EXPR_NAME, name);
	rule->data = mnl_attr_nest_start(rule->message, NFTA_EXPR_DATA);
	return rule->message;
}

void nft_rule_load(struct nft_rule *rule, u32 reg, u32 base, u32 offset, u32 size)
{
	struct nlmsghdr *message = nft_expression(rule, "payload");

	nft_put_number(message, NFTA_PAYLOAD_DREG, reg);
	nft_put_number(message, NFTA_PAYLOAD_BASE, base);
	nft_put_number(message, NFTA_PAYLOAD_OFFSET, offset);
	nft_put_number(message, NFTA_PAYLOAD_LEN, size);
}

void nft_rule_mask(struct nft_rule *rule, u32 reg, const void *mask, u32 size)
{
	struct nlmsghdr *message = nft_expression(rule, "bitwise");

	nft_put_number(message, NFTA_BITWISE_SREG, reg);
	nft_put_number(message, NFTA_BITWISE_DREG, reg);
	nft_put_number(message, NFTA_BITWISE_LEN, size);
	nft_put_data(message, NFTA_BITWISE_MASK, mask, size);
	nft_put_data(message, NFTA_BITWISE_XOR, &(union mplb_addr){}, size);
}

void nft_rule_drop(struct nft_rule *rule)
{
	struct nlmsghdr *message = nft_expression(rule, "immediate");
	struct nlattr *data, *verdict;

	nft_put_number(message, NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT);
	data = mnl_attr_nest_start(message, NFTA_IMMEDIATE_DATA);
	verdict = mnl_attr_nest_start(message, NFTA_DATA_VERDICT);
	nft_put_number(message, NFTA_VERDICT_CODE, NF_DROP);
	mnl_attr_nest_end(message, verdict);
	mnl_attr_nest_end(message, data);
	end_expression(rule);
	mnl_attr_nest_end(message, rule->list);
}
