/* SPDX-License-Identifier: GPL-2.0 */
/* Chains by the names that their programs give them. */
#ifndef MPLB_DOCTOR_FIREWALL_CHAINS_H
#define MPLB_DOCTOR_FIREWALL_CHAINS_H

#include "doctor/firewall/ruleset.h"
#include "model/format.h"

/* Iptables-nft stops working on a table once nft has put a rule there that it cannot read. */
bool is_of_iptables(const struct chain *chain);
/* The program that manages a chain, such as "ip6tables-legacy". */
struct text format_iptables(const struct chain *chain);
/* As nft names a chain: "inet filter forward". */
struct text format_nft_chain(const struct chain *chain);
/* For a sentence. */
struct text format_chain(const struct chain *chain);

#endif /* MPLB_DOCTOR_FIREWALL_CHAINS_H */
