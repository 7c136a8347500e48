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
 * costs one or two lookups, however many services there are. Firewall marks have a set of
 * their own, in later chains, since the host's rules must set them first. The replies of
 * stateless NAT would draw resets too, so its served ports are in sets of sources.
 */
#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_tables.h>
#include <stdlib.h>

#include "base/memory.h"
#include "model/format.h"
#include "state/gate.h"
#include "state/janitor.h"
#include "state/nft-batch.h"

/* NFT_TABLE_F_OWNER, which older headers lack. */
#define TABLE_HAS_OWNER 2
/*
 * After defragmentation and before the module; after conntrack; before the module's hook
 * for marks; and that of DNAT.
 */
#define PRIORITY_SERVICES	(-260)
#define PRIORITY_INVALID	(-190)
#define PRIORITY_MARKS		(-141)
#define PRIORITY_NAT		(-100)

#define PORT_BITS	16

/* The numbers by which nft(8) knows the parts of a key, so that it can list the sets. */
enum { TYPE_IPV4 = 7, TYPE_IPV6 = 8, TYPE_PROTOCOL = 12, TYPE_PORT = 13, TYPE_MARK = 19 };
#define TYPE_BITS	6
#define MARK_SET	"marks"

struct family {
	bool has_table;
	bool keeps_nat;
	bool keeps_masquerade;
	bool has_marks;
	bool has_set[2][128 + 1][PORT_BITS + 1];
};

struct gate {
	struct janitor janitor;		/* only if the tables have no owner */
	struct family families[2];
	u32 sets;
	struct nft_batch nft;
};

/* The lengths of an address prefix and of a port prefix, and the end that has them. */
struct shape {
	bool ipv6;
	u8 address_bits;
	u8 port_bits;
	bool of_source;
};

static const char *const chains[] = {
	[NF_INET_PRE_ROUTING] = "prerouting",
	[NF_INET_LOCAL_OUT] = "output",
};

static void add_table(struct gate *gate, bool ipv6)
{
	nft_put_number(nft_message(&gate->nft, NFT_MSG_NEWTABLE, NLM_F_EXCL, ipv6),
		       NFTA_TABLE_FLAGS, gate->janitor.pid ? 0 : TABLE_HAS_OWNER);
	for (u32 hook = 0; hook < ARRAY_SIZE(chains); hook++)
		if (chains[hook])
			nft_add_chain(&gate->nft, ipv6, chains[hook], "filter", hook,
				      PRIORITY_SERVICES);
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
	struct nft_rule rule;

	nft_add_chain(&gate->nft, ipv6, "translate", "nat", NF_INET_PRE_ROUTING, PRIORITY_NAT);
	nft_add_chain(&gate->nft, ipv6, "tracked", "filter", NF_INET_PRE_ROUTING, PRIORITY_INVALID);
	rule = nft_rule_begin(&gate->nft, ipv6, "tracked");
	message = nft_expression(&rule, "ct");
	nft_put_number(message, NFTA_CT_DREG, NFT_REG32_00);
	nft_put_number(message, NFTA_CT_KEY, NFT_CT_STATE);
	message = nft_expression(&rule, "cmp");
	nft_put_number(message, NFTA_CMP_SREG, NFT_REG32_00);
	nft_put_number(message, NFTA_CMP_OP, NFT_CMP_EQ);
	nft_put_data(message, NFTA_CMP_DATA, &invalid, sizeof(invalid));
	nft_rule_drop(&rule);
}

/*
 * When the last user of nf_nat's masquerading goes, its notifier is told that every device
 * is down, and removes all of fullnat's entries. A rule that no packet reaches makes
 * nft_masq another user.
 */
static void keep_masquerade(struct gate *gate, bool ipv6)
{
	struct nft_rule rule;

	mnl_attr_put_strz(nft_message(&gate->nft, NFT_MSG_NEWCHAIN, 0, ipv6), NFTA_CHAIN_NAME,
			  "unreached");
	rule = nft_rule_begin(&gate->nft, ipv6, "unreached");
	nft_expression(&rule, "masq");
	nft_rule_drop(&rule);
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
	return format("%s_%u_%u", shape.of_source ? "served" : "services",
		      shape.address_bits, shape.port_bits);
}

static void load_meta(struct nft_rule *rule, u32 reg, u32 key)
{
	struct nlmsghdr *message = nft_expression(rule, "meta");

	nft_put_number(message, NFTA_META_DREG, reg);
	nft_put_number(message, NFTA_META_KEY, key);
}

/* Ends a rule that has loaded a key into the first registers. */
static void drop_if_in(struct nft_rule *rule, const char *set)
{
	struct nlmsghdr *message = nft_expression(rule, "lookup");

	nft_put_number(message, NFTA_LOOKUP_SREG, NFT_REG32_00);
	mnl_attr_put_strz(message, NFTA_LOOKUP_SET, set);
	nft_rule_drop(rule);
}

static void add_set(struct gate *gate, bool ipv6, const char *name, u32 type, u32 size)
{
	struct nlmsghdr *message = nft_message(&gate->nft, NFT_MSG_NEWSET, 0, ipv6);

	mnl_attr_put_strz(message, NFTA_SET_NAME, name);
	nft_put_number(message, NFTA_SET_ID, ++gate->sets);
	nft_put_number(message, NFTA_SET_KEY_TYPE, type);
	nft_put_number(message, NFTA_SET_KEY_LEN, size);
}

static void add_element(struct gate *gate, bool ipv6, const char *set, const void *key, u32 size)
{
	struct nlmsghdr *message = nft_message(&gate->nft, NFT_MSG_NEWSETELEM, 0, ipv6);
	struct nlattr *list, *element;

	mnl_attr_put_strz(message, NFTA_SET_ELEM_LIST_SET, set);
	list = mnl_attr_nest_start(message, NFTA_SET_ELEM_LIST_ELEMENTS);
	element = mnl_attr_nest_start(message, NFTA_LIST_ELEM);
	nft_put_data(message, NFTA_SET_ELEM_KEY, key, size);
	mnl_attr_nest_end(message, element);
	mnl_attr_nest_end(message, list);
}

static void add_lookup(struct gate *gate, struct shape shape, const char *chain)
{
	const union mplb_addr mask = mplb_addr_mask(shape.ipv6, shape.address_bits);
	const __be16 port_mask = htons((u16)(0xffff0000 >> shape.port_bits));
	const u32 protocol = NFT_REG32_00 + address_size(shape) / NFT_REG32_SIZE;
	struct nft_rule rule = nft_rule_begin(&gate->nft, shape.ipv6, chain);
	u32 source = shape.ipv6 ? offsetof(struct ip6_hdr, ip6_src) : offsetof(struct iphdr, saddr);

	nft_rule_load(&rule, NFT_REG32_00, NFT_PAYLOAD_NETWORK_HEADER,
		      source + (shape.of_source ? 0 : address_size(shape)), address_size(shape));
	nft_rule_mask(&rule, NFT_REG32_00, address_bytes(shape, &mask), address_size(shape));
	load_meta(&rule, protocol, NFT_META_L4PROTO);
	nft_rule_load(&rule, protocol + 1, NFT_PAYLOAD_TRANSPORT_HEADER,
		      shape.of_source ? 0 : sizeof(u16), sizeof(u16));
	nft_rule_mask(&rule, protocol + 1, &port_mask, sizeof(port_mask));
	drop_if_in(&rule, set_name(shape).s);
}

static void add_shape(struct gate *gate, struct shape shape)
{
	u32 type = shape.ipv6 ? TYPE_IPV6 : TYPE_IPV4;

	add_set(gate, shape.ipv6, set_name(shape).s,
		(type << TYPE_BITS | TYPE_PROTOCOL) << TYPE_BITS | TYPE_PORT, key_size(shape));
	for (u32 hook = 0; hook < ARRAY_SIZE(chains); hook++)
		if (chains[hook])
			add_lookup(gate, shape, chains[hook]);
}

static void add_block(struct gate *gate, const struct mplb_match *match, bool of_source, u16 port,
		      u8 port_bits)
{
	const struct shape shape = { match->ipv6, match->prefix_len, port_bits, of_source };
	struct family *family = &gate->families[shape.ipv6];
	bool *has_set = &family->has_set[of_source][shape.address_bits][port_bits];
	u8 key[sizeof(match->address) + 2 * sizeof(u32)] = {};
	u8 *protocol = mempcpy(key, address_bytes(shape, &match->address), address_size(shape));

	if (!*has_set)
		add_shape(gate, shape);
	*has_set = true;
	*protocol = match->protocol;
	memcpy(protocol + NFT_REG32_SIZE, &(__be16){ htons(port) }, sizeof(port));
	add_element(gate, shape.ipv6, set_name(shape).s, key, key_size(shape));
}

static void add_range(struct gate *gate, const struct mplb_match *match, bool of_source,
		      struct mplb_port_range range)
{
	for (u32 port = range.first; port <= range.last;) {
		/* The largest block that is aligned at this port, and ends within the range. */
		int free_bits = port ? __builtin_ctz(port) : PORT_BITS;

		while (port + (1U << free_bits) - 1 > range.last)
			free_bits--;
		add_block(gate, match, of_source, port, PORT_BITS - free_bits);
		port += 1U << free_bits;
	}
}

static void add_match(struct gate *gate, const struct mplb_match *match, bool of_source)
{
	for (unsigned int i = 0; i < mplb_match_range_count(match); i++)
		add_range(gate, match, of_source, mplb_match_range(match, i));
}

static void add_served_ports(struct gate *gate, const struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		struct mplb_match served = service->match;

		served.address = backend->address;
		if (backend->port) {
			served.port = backend->port;
			served.port_last = backend->port;
		}
		add_match(gate, &served, true);
	}
}

static void add_mark_chain(struct gate *gate, bool ipv6, u32 hook)
{
	const struct text chain = format("marked_%s", chains[hook]);
	struct nft_rule rule;

	nft_add_chain(&gate->nft, ipv6, chain.s, "filter", hook, PRIORITY_MARKS);
	rule = nft_rule_begin(&gate->nft, ipv6, chain.s);
	load_meta(&rule, NFT_REG32_00, NFT_META_MARK);
	drop_if_in(&rule, MARK_SET);
}

static void add_mark(struct gate *gate, const struct mplb_match *match)
{
	struct family *family = &gate->families[match->ipv6];

	if (!family->has_marks) {
		add_set(gate, match->ipv6, MARK_SET, TYPE_MARK, sizeof(match->mark));
		add_mark_chain(gate, match->ipv6, NF_INET_PRE_ROUTING);
		add_mark_chain(gate, match->ipv6, NF_INET_LOCAL_OUT);
	}
	family->has_marks = true;
	add_element(gate, match->ipv6, MARK_SET, &match->mark, sizeof(match->mark));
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
	if (match->mark)
		add_mark(gate, match);
	else
		add_match(gate, match, false);
	if (service->mode == MPLB_MODE_NAT_STATELESS)
		add_served_ports(gate, service);
}

static int fail_gate(int error)
{
	return fail("cannot add the nftables table %s, which drops packets meanwhile: %s",
		    GATE_TABLE, strerror(error));
}

int gate_extend(struct gate *gate, const struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++)
		add_service(gate, &config->services[i]);
	nft_send(&gate->nft);
	return gate->nft.error ? fail_gate(gate->nft.error) : 0;
}

static struct gate *gate_new(void)
{
	struct gate *gate = xcalloc(1, sizeof(*gate));

	gate->nft.socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC);
	if (!gate->nft.socket || mnl_socket_bind(gate->nft.socket, 0, MNL_SOCKET_AUTOPID))
		gate->nft.error = errno;
	return gate;
}

/* Each table is made first, since deleting one that is not there would undo the whole batch. */
static void remove_tables(void)
{
	struct gate *gate = gate_new();

	for (int ipv6 = 0; ipv6 < 2; ipv6++) {
		nft_message(&gate->nft, NFT_MSG_NEWTABLE, 0, ipv6);
		nft_message(&gate->nft, NFT_MSG_DELTABLE, 0, ipv6);
	}
	nft_send(&gate->nft);
	if (gate->nft.error)
		warning("cannot remove the nftables tables " GATE_TABLE ", which drop packets: %s",
			strerror(gate->nft.error));
	gate_open(gate);
}

static int close_without_owner(struct gate **gate, const struct config *config)
{
	gate_open(*gate);
	/* An earlier upgrade may have been killed together with its child. */
	remove_tables();
	*gate = gate_new();
	if (!(*gate)->nft.error)
		(*gate)->nft.error = janitor_start(&(*gate)->janitor, remove_tables);
	return gate_extend(*gate, config);
}

struct gate *gate_close(const struct config *config)
{
	struct gate *gate = gate_new();
	int err = gate_extend(gate, config);

	/* Kernels differ in how they refuse a flag that they do not know, and look at it last. */
	if (gate->nft.error == EINVAL || gate->nft.error == EOPNOTSUPP || gate->nft.error == EEXIST)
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
	if (gate->nft.socket)
		mnl_socket_close(gate->nft.socket);
	free(gate);
}
