// SPDX-License-Identifier: GPL-2.0
/*
 * Without the module, a host that holds a service's address would reset its connections,
 * and one that forwards would send their packets back. The gate is an nftables table for
 * each address family that drops them instead, so that clients simply send again. The
 * tables belong to our netlink socket: the kernel removes them when that closes, so not
 * even a crash leaves them behind. Where tables can have no owner, as before Linux 5.13,
 * a child process removes them.
 *
 * A range of ports is split into aligned blocks, so that each service is a few pairs of
 * an address prefix and a port prefix. Each combination of the two lengths has one hash
 * set, and a rule that masks a packet's destination and looks it up there. A packet thus
 * costs one or two lookups, however many services there are.
 */
#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model/format.h"
#include "state/gate.h"
#include "state/janitor.h"

#define TABLE "mplb_gate"
/* NFT_TABLE_F_OWNER, which older headers lack. */
#define TABLE_HAS_OWNER 2
/* After defragmentation and before the module; after conntrack; and that of DNAT. */
#define PRIORITY_SERVICES	(-260)
#define PRIORITY_INVALID	(-190)
#define PRIORITY_NAT		(-100)

#define PORT_BITS	16
#define BATCH_BYTES	65536
#define MESSAGE_BYTES	1024

/* The numbers by which nft(8) knows the parts of a key, so that it can list the sets. */
enum { TYPE_IPV4 = 7, TYPE_IPV6 = 8, TYPE_PROTOCOL = 12, TYPE_PORT = 13, TYPE_BITS = 6 };

struct family {
	bool has_table;
	bool keeps_nat;
	bool keeps_masquerade;
	bool has_set[128 + 1][PORT_BITS + 1];
};

struct gate {
	struct mnl_socket *socket;
	struct janitor janitor;		/* only if the tables have no owner */
	struct family families[2];
	int error;			/* the first that the kernel gave */
	u32 sets;
	struct nlmsghdr *message;	/* the last in @batch, or NULL */
	_Alignas(u64) char batch[BATCH_BYTES + 2 * MESSAGE_BYTES];
};

/* The lengths of an address prefix and of a port prefix. */
struct shape {
	bool ipv6;
	u8 address_bits;
	u8 port_bits;
};

static const char *const chains[] = {
	[NF_INET_PRE_ROUTING] = "prerouting",
	[NF_INET_LOCAL_OUT] = "output",
};

static size_t batch_length(const struct gate *gate)
{
	return gate->message ? (char *)gate->message + gate->message->nlmsg_len - gate->batch : 0;
}

static struct nlmsghdr *append(struct gate *gate, u16 type, u16 flags, u8 family)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(gate->batch + batch_length(gate));
	struct nfgenmsg *header = mnl_nlmsg_put_extra_header(message, sizeof(*header));

	message->nlmsg_type = type;
	message->nlmsg_flags = NLM_F_REQUEST | flags;
	header->nfgen_family = family;
	header->res_id = htons(NFNL_SUBSYS_NFTABLES);
	gate->message = message;
	return message;
}

/* The kernel handles a batch within sendto(), and answers only if something was wrong. */
static int exchange(struct gate *gate)
{
	const struct nlmsgerr *answer = mnl_nlmsg_get_payload((struct nlmsghdr *)gate->batch);
	int fd = mnl_socket_get_fd(gate->socket);

	if (mnl_socket_sendto(gate->socket, gate->batch, batch_length(gate)) < 0)
		return errno;
	if (recv(fd, gate->batch, sizeof(gate->batch), MSG_DONTWAIT) >= 0)
		return -answer->error;
	return errno == EAGAIN ? 0 : errno;
}

static void send_batch(struct gate *gate)
{
	if (gate->message && !gate->error) {
		append(gate, NFNL_MSG_BATCH_END, 0, AF_UNSPEC);
		gate->error = exchange(gate);
	}
	gate->message = NULL;
}

/* In each kind of message, the first attribute names the table. */
static struct nlmsghdr *begin(struct gate *gate, u8 command, u16 flags, bool ipv6)
{
	struct nlmsghdr *message;

	if (batch_length(gate) > BATCH_BYTES)
		send_batch(gate);
	if (!gate->message)
		append(gate, NFNL_MSG_BATCH_BEGIN, 0, AF_UNSPEC);
	message = append(gate, NFNL_SUBSYS_NFTABLES << 8 | command, NLM_F_CREATE | flags,
			 ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4);
	mnl_attr_put_strz(message, NFTA_TABLE_NAME, TABLE);
	return message;
}

static void put_number(struct nlmsghdr *message, u16 type, u32 number)
{
	mnl_attr_put_u32(message, type, htonl(number));
}

static void put_data(struct nlmsghdr *message, u16 type, const void *data, size_t size)
{
	struct nlattr *nest = mnl_attr_nest_start(message, type);

	mnl_attr_put(message, NFTA_DATA_VALUE, size, data);
	mnl_attr_nest_end(message, nest);
}

static void add_chain(struct gate *gate, bool ipv6, const char *name, const char *type, u32 hook,
		      int priority)
{
	struct nlmsghdr *message = begin(gate, NFT_MSG_NEWCHAIN, 0, ipv6);
	struct nlattr *nest;

	mnl_attr_put_strz(message, NFTA_CHAIN_NAME, name);
	mnl_attr_put_strz(message, NFTA_CHAIN_TYPE, type);
	nest = mnl_attr_nest_start(message, NFTA_CHAIN_HOOK);
	put_number(message, NFTA_HOOK_HOOKNUM, hook);
	put_number(message, NFTA_HOOK_PRIORITY, priority);
	mnl_attr_nest_end(message, nest);
}

static void add_table(struct gate *gate, bool ipv6)
{
	put_number(begin(gate, NFT_MSG_NEWTABLE, NLM_F_EXCL, ipv6), NFTA_TABLE_FLAGS,
		   gate->janitor.pid ? 0 : TABLE_HAS_OWNER);
	for (u32 hook = 0; hook < ARRAY_SIZE(chains); hook++)
		if (chains[hook])
			add_chain(gate, ipv6, chains[hook], "filter", hook, PRIORITY_SERVICES);
}

/* A rule that is being written, with the nests that are open. */
struct rule {
	struct nlmsghdr *message;
	struct nlattr *list;
	struct nlattr *element;
	struct nlattr *data;
};

static struct rule rule_begin(struct gate *gate, bool ipv6, const char *chain)
{
	struct rule rule = { .message = begin(gate, NFT_MSG_NEWRULE, NLM_F_APPEND, ipv6) };

	mnl_attr_put_strz(rule.message, NFTA_RULE_CHAIN, chain);
	rule.list = mnl_attr_nest_start(rule.message, NFTA_RULE_EXPRESSIONS);
	return rule;
}

static void end_expression(struct rule *rule)
{
	if (!rule->element)
		return;
	mnl_attr_nest_end(rule->message, rule->data);
	mnl_attr_nest_end(rule->message, rule->element);
}

/* Starts an expression, to which the caller adds attributes. */
static struct nlmsghdr *expression(struct rule *rule, const char *name)
{
	end_expression(rule);
	rule->element = mnl_attr_nest_start(rule->message, NFTA_LIST_ELEM);
	mnl_attr_put_strz(rule->message, NFTA_EXPR_NAME, name);
	rule->data = mnl_attr_nest_start(rule->message, NFTA_EXPR_DATA);
	return rule->message;
}

static void rule_load(struct rule *rule, u32 reg, u32 base, u32 offset, u32 size)
{
	struct nlmsghdr *message = expression(rule, "payload");

	put_number(message, NFTA_PAYLOAD_DREG, reg);
	put_number(message, NFTA_PAYLOAD_BASE, base);
	put_number(message, NFTA_PAYLOAD_OFFSET, offset);
	put_number(message, NFTA_PAYLOAD_LEN, size);
}

static void rule_mask(struct rule *rule, u32 reg, const void *mask, u32 size)
{
	struct nlmsghdr *message = expression(rule, "bitwise");

	put_number(message, NFTA_BITWISE_SREG, reg);
	put_number(message, NFTA_BITWISE_DREG, reg);
	put_number(message, NFTA_BITWISE_LEN, size);
	put_data(message, NFTA_BITWISE_MASK, mask, size);
	put_data(message, NFTA_BITWISE_XOR, &(union mplb_addr){}, size);
}

static void rule_end_with_drop(struct rule *rule)
{
	struct nlmsghdr *message = expression(rule, "immediate");
	struct nlattr *data, *verdict;

	put_number(message, NFTA_IMMEDIATE_DREG, NFT_REG_VERDICT);
	data = mnl_attr_nest_start(message, NFTA_IMMEDIATE_DATA);
	verdict = mnl_attr_nest_start(message, NFTA_DATA_VERDICT);
	put_number(message, NFTA_VERDICT_CODE, NF_DROP);
	mnl_attr_nest_end(message, verdict);
	mnl_attr_nest_end(message, data);
	end_expression(rule);
	mnl_attr_nest_end(message, rule->list);
}

/*
 * The replies of a NAT service go to no service's address, and untranslated they would draw
 * resets. A chain of type nat keeps nf_nat translating by the entries that exist, and the
 * rule keeps conntrack running. That rule drops what conntrack finds invalid, which nf_nat
 * would leave untranslated: mplb_nat is not there to catch it.
 */
static void keep_nat(struct gate *gate, bool ipv6)
{
	const u32 invalid = NF_CT_STATE_INVALID_BIT;
	struct nlmsghdr *message;
	struct rule rule;

	add_chain(gate, ipv6, "translate", "nat", NF_INET_PRE_ROUTING, PRIORITY_NAT);
	add_chain(gate, ipv6, "tracked", "filter", NF_INET_PRE_ROUTING, PRIORITY_INVALID);
	rule = rule_begin(gate, ipv6, "tracked");
	message = expression(&rule, "ct");
	put_number(message, NFTA_CT_DREG, NFT_REG32_00);
	put_number(message, NFTA_CT_KEY, NFT_CT_STATE);
	message = expression(&rule, "cmp");
	put_number(message, NFTA_CMP_SREG, NFT_REG32_00);
	put_number(message, NFTA_CMP_OP, NFT_CMP_EQ);
	put_data(message, NFTA_CMP_DATA, &invalid, sizeof(invalid));
	rule_end_with_drop(&rule);
}

/*
 * When the last user of nf_nat's masquerading goes, its notifier is told that every device
 * is down, and removes all of fullnat's entries. A rule that no packet reaches makes
 * nft_masq another user.
 */
static void keep_masquerade(struct gate *gate, bool ipv6)
{
	struct rule rule;

	mnl_attr_put_strz(begin(gate, NFT_MSG_NEWCHAIN, 0, ipv6), NFTA_CHAIN_NAME, "unreached");
	rule = rule_begin(gate, ipv6, "unreached");
	expression(&rule, "masq");
	rule_end_with_drop(&rule);
}

static u32 address_size(struct shape shape)
{
	return mplb_addr_bits(shape.ipv6) / 8;
}

static const u8 *address_bytes(struct shape shape, const union mplb_addr *address)
{
	return address->bytes + sizeof(*address) - address_size(shape);
}

/* A key is an address, a protocol and a port, each in whole registers. */
static u32 key_size(struct shape shape)
{
	return address_size(shape) + 2 * NFT_REG32_SIZE;
}

static struct text set_name(struct shape shape)
{
	return format("services_%u_%u", shape.address_bits, shape.port_bits);
}

static void add_lookup(struct gate *gate, struct shape shape, const char *chain)
{
	const union mplb_addr mask = mplb_addr_mask(shape.ipv6, shape.address_bits);
	const __be16 port_mask = htons((u16)(0xffff0000 >> shape.port_bits));
	const u32 protocol = NFT_REG32_00 + address_size(shape) / NFT_REG32_SIZE;
	struct rule rule = rule_begin(gate, shape.ipv6, chain);
	struct nlmsghdr *message;

	rule_load(&rule, NFT_REG32_00, NFT_PAYLOAD_NETWORK_HEADER,
		  shape.ipv6 ? offsetof(struct ip6_hdr, ip6_dst) : offsetof(struct iphdr, daddr),
		  address_size(shape));
	rule_mask(&rule, NFT_REG32_00, address_bytes(shape, &mask), address_size(shape));
	message = expression(&rule, "meta");
	put_number(message, NFTA_META_DREG, protocol);
	put_number(message, NFTA_META_KEY, NFT_META_L4PROTO);
	rule_load(&rule, protocol + 1, NFT_PAYLOAD_TRANSPORT_HEADER, sizeof(u16), sizeof(u16));
	rule_mask(&rule, protocol + 1, &port_mask, sizeof(port_mask));
	message = expression(&rule, "lookup");
	put_number(message, NFTA_LOOKUP_SREG, NFT_REG32_00);
	mnl_attr_put_strz(message, NFTA_LOOKUP_SET, set_name(shape).s);
	rule_end_with_drop(&rule);
}

static void add_set(struct gate *gate, struct shape shape)
{
	struct nlmsghdr *message = begin(gate, NFT_MSG_NEWSET, 0, shape.ipv6);
	u32 type = shape.ipv6 ? TYPE_IPV6 : TYPE_IPV4;

	mnl_attr_put_strz(message, NFTA_SET_NAME, set_name(shape).s);
	put_number(message, NFTA_SET_ID, ++gate->sets);
	put_number(message, NFTA_SET_KEY_TYPE,
		   (type << TYPE_BITS | TYPE_PROTOCOL) << TYPE_BITS | TYPE_PORT);
	put_number(message, NFTA_SET_KEY_LEN, key_size(shape));
	for (u32 hook = 0; hook < ARRAY_SIZE(chains); hook++)
		if (chains[hook])
			add_lookup(gate, shape, chains[hook]);
}

static void add_block(struct gate *gate, const struct mplb_match *match, u16 port, u8 port_bits)
{
	const struct shape shape = { match->ipv6, match->prefix_len, port_bits };
	bool *has_set = &gate->families[shape.ipv6].has_set[shape.address_bits][port_bits];
	u8 key[sizeof(match->address) + 2 * sizeof(u32)] = {};
	u8 *protocol = mempcpy(key, address_bytes(shape, &match->address), address_size(shape));
	struct nlattr *list, *element;
	struct nlmsghdr *message;

	if (!*has_set)
		add_set(gate, shape);
	*has_set = true;
	*protocol = match->protocol;
	memcpy(protocol + NFT_REG32_SIZE, &(__be16){ htons(port) }, sizeof(port));
	message = begin(gate, NFT_MSG_NEWSETELEM, 0, shape.ipv6);
	mnl_attr_put_strz(message, NFTA_SET_ELEM_LIST_SET, set_name(shape).s);
	list = mnl_attr_nest_start(message, NFTA_SET_ELEM_LIST_ELEMENTS);
	element = mnl_attr_nest_start(message, NFTA_LIST_ELEM);
	put_data(message, NFTA_SET_ELEM_KEY, key, key_size(shape));
	mnl_attr_nest_end(message, element);
	mnl_attr_nest_end(message, list);
}

static void prepare_family(struct gate *gate, const struct service *service)
{
	const struct mplb_match *match = &service->match;
	struct family *family = &gate->families[match->ipv6];

	if (!family->has_table)
		add_table(gate, match->ipv6);
	family->has_table = true;
	if (mplb_mode_uses_conntrack(service->mode) && !family->keeps_nat) {
		keep_nat(gate, match->ipv6);
		family->keeps_nat = true;
	}
	if (service->mode == MPLB_MODE_FULLNAT && !family->keeps_masquerade) {
		keep_masquerade(gate, match->ipv6);
		family->keeps_masquerade = true;
	}
}

static void add_service(struct gate *gate, const struct service *service)
{
	const struct mplb_match *match = &service->match;

	prepare_family(gate, service);
	for (u32 port = match->port; port <= match->port_last;) {
		/* The largest block that is aligned at this port, and ends within the range. */
		int free_bits = port ? __builtin_ctz(port) : PORT_BITS;

		while (port + (1U << free_bits) - 1 > match->port_last)
			free_bits--;
		add_block(gate, match, port, PORT_BITS - free_bits);
		port += 1U << free_bits;
	}
}

static int fail_gate(int error)
{
	return fail("cannot add the nftables table " TABLE ", which drops packets meanwhile: %s",
		    strerror(error));
}

int gate_extend(struct gate *gate, const struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++)
		add_service(gate, &config->services[i]);
	send_batch(gate);
	return gate->error ? fail_gate(gate->error) : 0;
}

static struct gate *gate_new(void)
{
	struct gate *gate = xcalloc(1, sizeof(*gate));

	gate->socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC);
	if (!gate->socket || mnl_socket_bind(gate->socket, 0, MNL_SOCKET_AUTOPID))
		gate->error = errno;
	return gate;
}

/* Each table is made first, since deleting one that is not there would undo the whole batch. */
static void remove_tables(void)
{
	struct gate *gate = gate_new();

	for (int ipv6 = 0; ipv6 < 2; ipv6++) {
		begin(gate, NFT_MSG_NEWTABLE, 0, ipv6);
		begin(gate, NFT_MSG_DELTABLE, 0, ipv6);
	}
	send_batch(gate);
	if (gate->error)
		warning("cannot remove the nftables tables " TABLE ", which drop packets: %s",
			strerror(gate->error));
	gate_open(gate);
}

static int close_without_owner(struct gate **gate, const struct config *config)
{
	gate_open(*gate);
	/* An earlier upgrade may have been killed together with its child. */
	remove_tables();
	*gate = gate_new();
	(*gate)->error = (*gate)->error ?: janitor_start(&(*gate)->janitor, remove_tables);
	return gate_extend(*gate, config);
}

struct gate *gate_close(const struct config *config)
{
	struct gate *gate = gate_new();
	int err = gate_extend(gate, config);

	/* Kernels differ in how they refuse a flag that they do not know, and look at it last. */
	if (gate->error == EINVAL || gate->error == EOPNOTSUPP || gate->error == EEXIST)
		err = close_without_owner(&gate, config);
	if (!err)
		return gate;
	gate_open(gate);
	return NULL;
}

void gate_open(struct gate *gate)
{
	if (!gate)
		return;
	janitor_finish(&gate->janitor);
	if (gate->socket)
		mnl_socket_close(gate->socket);
	free(gate);
}
