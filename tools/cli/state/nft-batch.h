/* SPDX-License-Identifier: GPL-2.0 */
/* Writes the nftables messages that make the gate's tables, and sends them in batches. */
#ifndef MPLB_STATE_NFT_BATCH_H
#define MPLB_STATE_NFT_BATCH_H

#include <libmnl/libmnl.h>

#include <mplb/address.h>

#define GATE_TABLE	"mplb_gate"
#define BATCH_BYTES	65536
#define MESSAGE_BYTES	1024

struct nft_batch {
	struct mnl_socket *socket;
	int error;			/* the first that the kernel gave */
	struct nlmsghdr *message;	/* the last in @bytes, or NULL */
	_Alignas(u64) char bytes[BATCH_BYTES + 2 * MESSAGE_BYTES];
};

/* A rule that is being written, with the nests that are open. */
struct nft_rule {
	struct nlmsghdr *message;
	struct nlattr *list;
	struct nlattr *element;
	struct nlattr *data;
};

/* Starts a message about that family's table. A full batch is sent first. */
struct nlmsghdr *nft_message(struct nft_batch *batch, u8 command, u16 flags, bool ipv6);
void nft_send(struct nft_batch *batch);
void nft_put_number(struct nlmsghdr *message, u16 type, u32 number);
void nft_put_data(struct nlmsghdr *message, u16 type, const void *data, size_t size);
void nft_add_chain(struct nft_batch *batch, bool ipv6, const char *name, const char *type,
		   u32 hook, int priority);

struct nft_rule nft_rule_begin(struct nft_batch *batch, bool ipv6, const char *chain);
struct nlmsghdr *nft_expression(struct nft_rule *rule, const char *name);
void nft_rule_load(struct nft_rule *rule, u32 reg, u32 base, u32 offset, u32 size);
void nft_rule_mask(struct nft_rule *rule, u32 reg, const void *mask, u32 size);
/* Ends the rule with the verdict "drop". */
void nft_rule_drop(struct nft_rule *rule);

#endif /* MPLB_STATE_NFT_BATCH_H */
