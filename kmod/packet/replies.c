// SPDX-License-Identifier: GPL-2.0
/*
 * The replies of stateless NAT get their service's address and port back, and are routed
 * from that address. Like the requests they pass the forward chain by, so a stateful firewall
 * never has to judge half a connection. Anybody can forge a backend's address, though. So that
 * holds only for a reply that comes from where its backend is, and that opens no connection.
 * The stack judges the others.
 */
#include <net/dst_metadata.h>
#include <net/inet6_hashtables.h>
#include <net/inet_hashtables.h>
#include <net/tcp.h>

#include "forward.h"
#include "stateless.h"

/* Whether the route to @backend leaves by @dev, on any of its paths. @dev may be NULL. */
bool mplb_backend_is_behind(struct mplb_datapath *datapath, struct mplb_backend *backend,
			    const struct net_device *dev)
{
	const struct mplb_route *route = mplb_route_find(datapath, backend);

	if (!dev || IS_ERR(route) || route->reach != MPLB_REACH_OK)
		return false;
	return READ_ONCE(route->dst->dev) == dev ||
	       (route->multipath &&
		mplb_fib_has_path_by(datapath->net, &backend->member.address, route->dst, dev));
}

/* Whether a TCP socket of this host that is still open would take a segment of @flow. */
static bool has_socket(const struct mplb_packet *packet, const struct mplb_flow *flow)
{
	int ifindex = (packet->state->in ?: packet->state->out)->ifindex;
	u16 port = ntohs(flow->destination_port);
	struct net *net = packet->state->net;
	struct sock *socket;
	bool is_open;

	if (flow->ipv6)
		socket = mplb_find_socket(__inet6_lookup_established, net, &flow->source.in6,
					  flow->source_port, &flow->destination.in6, port, ifindex);
	else
		socket = mplb_find_socket(__inet_lookup_established, net, flow->source.words[3],
					  flow->source_port, flow->destination.words[3], port,
					  ifindex);
	if (!socket)
		return false;
	is_open = sk_fullsock(socket) ||
		  (socket->sk_state == TCP_TIME_WAIT &&
		   READ_ONCE(inet_twsk(socket)->tw_substate) == TCP_FIN_WAIT2);
	sock_gen_put(socket);
	return is_open;
}

/* A health check may get the port of a connection to the service, which another backend has. */
static bool is_for_own_client(const struct mplb_packet *packet, struct mplb_rewrite to)
{
	struct mplb_flow rewritten = mplb_rewritten_flow(&packet->query.flow, to);

	return rewritten.protocol == IPPROTO_TCP && has_socket(packet, &rewritten) &&
	       !has_socket(packet, &packet->query.flow);
}

/* IPv4 refuses a source that this host holds, so the packet is routed before it gets that one. */
static noinline unsigned int leave_to_stack(struct mplb_packet *packet, struct mplb_rewrite to)
{
	const struct mplb_flow *flow = &packet->query.flow;
	struct sk_buff *skb = packet->skb;

	if (flow->ipv6 || mplb_packet_is_local(packet) || skb_valid_dst(skb))
		return mplb_stateless_accept(packet, to);
	if (ip_route_input_noref(skb, flow->destination.words[3], flow->source.words[3], 0,
				 packet->state->in))
		return mplb_drop(packet, MPLB_DROP_NO_ROUTE);
	if (mplb_stateless_accept(packet, to) != NF_ACCEPT)
		return NF_DROP;
	if (!mplb_is_in_bridge(skb))
		return NF_ACCEPT;
	/* br_netfilter would discard that route. */
	mplb_leave_link(skb);
	dst_input(skb);
	return NF_STOLEN;
}

/* The firewall's answer to a packet that it rejects has that packet's conntrack entry. */
static bool is_own_rejection(const struct mplb_packet *packet)
{
	return mplb_packet_is_local(packet) && skb_nfct(packet->skb) &&
	       (skb_get_nfct(packet->skb) & NFCT_INFOMASK) != IP_CT_NEW;
}

/* A policy may require that the backend's packets come by IPsec, as it does in forwarding. */
static bool breaks_ipsec_policy(const struct mplb_packet *packet)
{
#ifdef CONFIG_XFRM
	return mplb_has_ipsec_policies(packet->state->net) && !mplb_packet_is_local(packet) &&
	       !__xfrm_policy_check(NULL, XFRM_POLICY_FWD, packet->skb,
				    mplb_packet_is_ipv6(packet) ? AF_INET6 : AF_INET);
#else
	return false;
#endif
}

static bool may_skip_chains(const struct mplb_packet *packet, struct mplb_backend *backend)
{
	return packet->query.step != MPLB_STEP_OPEN &&
	       (mplb_packet_is_local(packet) ||
		mplb_backend_is_behind(packet->datapath, backend, packet->state->in));
}

static noinline unsigned int handle_unroutable(const struct mplb_packet *packet)
{
	const struct mplb_flow *flow = &packet->query.flow;

	if (!flow->ipv6 &&
	    inet_addr_type(packet->state->net, flow->destination.words[3]) == RTN_BROADCAST)
		return NF_ACCEPT;
	return mplb_drop(packet, MPLB_DROP_NO_ROUTE);
}

/* For a packet from a served @range, or an error about one that went there. */
unsigned int mplb_reply_send(struct mplb_packet *packet, const struct mplb_served_range *range)
{
	const struct mplb_query *query = &packet->query;
	enum mplb_exemption exemption = mplb_exemption_of(&packet->datapath->exempt, query);
	struct mplb_rewrite to = mplb_rewrite_of_reply(range);
	struct mplb_fib_key key = mplb_rewritten_key(&query->flow, to);
	struct mplb_fib_result found;

	if (exemption == MPLB_EXEMPT_DIRECT || !mplb_may_be_reply(&query->flow) ||
	    is_own_rejection(packet))
		return NF_ACCEPT;
	if (skb_is_nonlinear(packet->skb) && mplb_check_offloads(packet) != NF_ACCEPT)
		return NF_DROP;
	if (unlikely(!mplb_fib_lookup(packet->state->net, &key, &found)))
		return handle_unroutable(packet);
	/* An anycast address of this host is not local, but leads to it all the same. */
	if (unlikely(found.local || (READ_ONCE(found.dst->dev)->flags & IFF_LOOPBACK))) {
		dst_release(found.dst);
		return exemption == MPLB_EXEMPT_OWN || is_for_own_client(packet, to) ?
		       leave_to_stack(packet, to) : NF_ACCEPT;
	}
	if (unlikely(breaks_ipsec_policy(packet))) {
		dst_release(found.dst);
		return mplb_drop(packet, MPLB_DROP_MARTIAN);
	}
	if (likely(may_skip_chains(packet, range->backend)))
		return mplb_stateless_output(packet, to, found.dst);
	dst_release(found.dst);
	return leave_to_stack(packet, to);
}
