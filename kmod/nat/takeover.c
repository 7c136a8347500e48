// SPDX-License-Identifier: GPL-2.0
/*
 * Moves the connections of a NAT service from IPVS's table into conntrack, each at its
 * next request. This is part of mplb.ko, and mplb_nat comes here only from its slow paths.
 *
 * Both can translate one connection at the same time. Our DNAT comes before IPVS's
 * input hook, which therefore sees no request of an adopted connection. A reply meets
 * IPVS's forward hook first, which gives it the service's address, just as nf_nat would
 * next. So it does not matter whether a reply comes before the adoption or after, nor
 * when IPVS forgets the connection.
 *
 * By default IPVS discards the conntrack entries of its packets, and an adoption is
 * conntrack's usual pickup in mid-stream. With the sysctl "conntrack" it keeps them.
 * They have the tuples of a DNAT but not its status bit, and are adopted in place.
 */
#include "steer.h"
#include "steering/ipvs.h"

/* Returns the backend that IPVS has for the packet's connection, or NULL. */
struct mplb_backend *mplb_nat_adopt(const struct mplb_packet *packet, struct mplb_service *service)
{
	if (!mplb_service_takes_over(service))
		return NULL;
	return mplb_ipvs_adopt(service, &packet->query.flow);
}
EXPORT_SYMBOL_GPL(mplb_nat_adopt);

/* The entry leads to @backend, and nobody has claimed it yet. */
void mplb_nat_adopt_entry(struct nf_conn *ct, struct mplb_backend *backend)
{
	struct mplb_flow flow;

	if (!mplb_service_takes_over(backend->service) || test_bit(IPS_DST_NAT_BIT, &ct->status))
		return;
	mplb_flow_of(&flow, &ct->tuplehash[IP_CT_DIR_ORIGINAL].tuple);
	if (mplb_ipvs_adopt(backend->service, &flow) != backend)
		return;
	set_bit(IPS_DST_NAT_DONE_BIT, &ct->status);
	set_bit(IPS_DST_NAT_BIT, &ct->status);
}
EXPORT_SYMBOL_GPL(mplb_nat_adopt_entry);

/*
 * The packet would open an entry, and is for no service. If it is a reply that IPVS
 * translates, that entry would take the backend for the client, and hide the requests.
 */
void mplb_nat_spare_reply(const struct mplb_packet *packet)
{
	mplb_ipvs_untrack_reply(&packet->datapath->balancer, &packet->query.flow);
}
EXPORT_SYMBOL_GPL(mplb_nat_spare_reply);
