// SPDX-License-Identifier: GPL-2.0
/*
 * Balances a frame before the stack has made an skb of it. The service, the backend
 * and the route come from the code that the hook uses, so both ways agree on every
 * flow, and share pins, counters and tracepoints.
 *
 * Only the common case is handled here. Any other frame is passed on before a byte
 * of it is written, and the hook treats it as ever: it reassembles, sends errors,
 * resolves neighbours and counts drops. Such a frame may be steered twice, which is
 * harmless, since a packet that is repeated finds the pin that it made.
 */
#include "ingress.h"
#include "kfunc.h"
#include "packet/decide.h"
#include "packet/multipath.h"
#include "packet/route.h"
#include "packet/stateless.h"
#include "packet/trace.h"
#include "parse.h"
#include "send.h"
#include "steering/pins.h"

static __always_inline unsigned int pass(const struct mplb_port *port, enum mplb_pass reason)
{
	mplb_counter_inc(port->counts->passed[reason]);
	return XDP_PASS;
}

/* The frame's ports are not known, so it counts as a service's if its address is. */
static noinline unsigned int pass_unparsed(const struct mplb_port *port,
					   const struct mplb_table *table, struct mplb_flow *flow,
					   enum mplb_pass reason)
{
	if (!mplb_protocol_has_ports(flow->protocol))
		flow->protocol = 0;
	return pass(port, mplb_table_has_address(table, flow) ? reason : MPLB_PASS_NO_SERVICE);
}

static noinline unsigned int drop_denied(const struct mplb_port *port,
					 const struct mplb_query *query)
{
	const struct mplb_packet packet = { .query = *query, .datapath = port->datapath };

	mplb_drop(&packet, MPLB_DROP_DENIED);
	return XDP_DROP;
}

/* The hook decides whether another balancer has sent the frame here: see packet/handoff.c. */
static __always_inline bool may_be_handoff(const struct mplb_frame *frame,
					   const struct mplb_service *service)
{
	const struct mplb_backend_macs *macs = &frame->port->datapath->backend_macs;

	return unlikely(rcu_access_pointer(macs->set)) &&
	       mplb_backend_macs_contain(macs, service, mplb_frame_header(frame->xdp)->h_source);
}

static __always_inline bool ttl_is_spent(const struct mplb_frame *frame)
{
	const struct ipv6hdr *ipv6 = frame->ip;
	const struct iphdr *ipv4 = frame->ip;

	return (frame->ipv6 ? ipv6->hop_limit : ipv4->ttl) <= 1;
}

static enum mplb_pass why_no_link(const struct mplb_route *route)
{
	if (IS_ERR(route))
		return MPLB_PASS_ROUTE;
	if (route->reach == MPLB_REACH_LOCAL)
		return MPLB_PASS_LOCAL;
	return route->egress.unresolved ? MPLB_PASS_NEIGHBOUR : MPLB_PASS_ROUTE;
}

/* Returns the program's result. Unless that is XDP_PASS, the frame will begin at *@start. */
static __always_inline unsigned int find_way(const struct mplb_frame *frame,
					     const struct mplb_egress *egress, void **start)
{
	const struct mplb_port *port = frame->port;
	unsigned int result;

	if (unlikely(frame->len > egress->mtu))
		return pass(port, MPLB_PASS_TOO_BIG);
	result = mplb_find_exit(port, egress->wire);
	if (unlikely(result == XDP_PASS))
		return pass(port, MPLB_PASS_EGRESS);
	*start = mplb_frame_new_start(frame, egress);
	if (unlikely(!*start || xdp_buff_has_frags(frame->xdp)))
		return pass(port, MPLB_PASS_BUFFER);
	return result;
}

static __always_inline unsigned int send(const struct mplb_frame *frame,
					 const struct mplb_query *query,
					 const struct mplb_decision *decision,
					 const struct mplb_route *route)
{
	bool translates = route->encap.mode == MPLB_MODE_NAT_STATELESS;
	const struct mplb_egress *egress = &route->egress;
	struct mplb_backend *backend = decision->backend;
	const struct mplb_port *port = frame->port;
	unsigned int result;
	void *start;

	if (route->encap.mode == MPLB_MODE_DIRECT &&
	    unlikely(mplb_egress_leads_to(egress, mplb_frame_header(frame->xdp)->h_source)))
		return pass(port, MPLB_PASS_LOCAL);
	result = find_way(frame, egress, &start);
	if (unlikely(result == XDP_PASS))
		return result;
	if (translates) {
		if (unlikely(mplb_has_ipsec_policies(port->datapath->net)))
			return pass(port, MPLB_PASS_ROUTE);
		mplb_end_exemption(port->datapath, &query->flow, backend);
		mplb_frame_translate(frame, query->flow.protocol, mplb_rewrite_of_request(backend));
	}

	trace_mplb_steer(port->datapath, query, decision->snapshot, backend);
	mplb_frame_take_hop(frame);
	if (egress->overhead)
		mplb_frame_encapsulate(frame, route, backend, query->hash);
	mplb_frame_finish(frame, start, egress);
	mplb_traffic_add(&backend->traffic, decision->service, frame->len,
			 query->step == MPLB_STEP_OPEN);
	mplb_counter_inc(port->counts->sent);
	return result;
}

static __always_inline unsigned int forward(const struct mplb_frame *frame,
					    const struct mplb_query *query,
					    const struct mplb_decision *decision)
{
	struct mplb_datapath *datapath = frame->port->datapath;
	struct mplb_route *route = mplb_route_find(datapath, decision->backend);

	if (!IS_ERR(route) && unlikely(route->multipath))
		route = mplb_multipath_select(datapath, decision->backend, query, route);
	if (IS_ERR(route) || unlikely(!route->egress.dev))
		return pass(frame->port, why_no_link(route));
	return send(frame, query, decision, route);
}

static __always_inline unsigned int send_reply(const struct mplb_frame *frame,
					       const struct mplb_flow *flow, struct mplb_rewrite to)
{
	struct mplb_fib_key key = mplb_rewritten_key(flow, to);
	struct mplb_egress egress __uninitialized;
	const struct mplb_port *port = frame->port;
	unsigned int result;
	void *start;

	if (unlikely(mplb_egress_look_up(port->datapath->net, &key, &egress) == MPLB_REACH_LOCAL))
		return pass(port, MPLB_PASS_NO_SERVICE);
	if (unlikely(ttl_is_spent(frame)))
		return pass(port, MPLB_PASS_TTL);
	if (unlikely(!egress.dev))
		return pass(port, egress.unresolved ? MPLB_PASS_NEIGHBOUR : MPLB_PASS_ROUTE);
	result = find_way(frame, &egress, &start);
	if (unlikely(result == XDP_PASS))
		return result;
	mplb_frame_translate(frame, flow->protocol, to);
	mplb_frame_take_hop(frame);
	mplb_frame_finish(frame, start, &egress);
	mplb_counter_inc(port->counts->sent);
	return result;
}

/* The frame comes from a served port of stateless NAT. packet/replies.c has the rules. */
static __always_inline unsigned int reply(const struct mplb_frame *frame,
					  const struct mplb_query *query,
					  const struct mplb_served_range *range)
{
	enum mplb_pass reason = mplb_ingress_check(frame, &query->flow);
	const struct mplb_port *port = frame->port;
	struct mplb_datapath *datapath = port->datapath;

	if (unlikely(reason != MPLB_GO_ON))
		return pass(port, reason);
	if (mplb_exemption_of(&datapath->exempt, query) || !mplb_may_be_reply(&query->flow))
		return pass(port, MPLB_PASS_NO_SERVICE);
	if (unlikely(query->step == MPLB_STEP_OPEN || mplb_has_ipsec_policies(datapath->net) ||
		     !mplb_backend_is_behind(datapath, range->backend,
					     mplb_ingress_device(port, frame->xdp, frame->ip))))
		return pass(port, MPLB_PASS_ROUTE);
	return send_reply(frame, &query->flow, mplb_rewrite_of_reply(range));
}

/* This takes the frame in parts, so that requests can keep theirs in registers. */
static noinline unsigned int reply_or_pass(const struct mplb_port *port, struct xdp_buff *xdp,
					   void *ip, u32 len, const struct mplb_query *query)
{
	const struct mplb_frame frame = { xdp, port, ip, len, query->flow.ipv6 };
	const struct mplb_served_range *range;

	range = mplb_served_find_source(&port->datapath->balancer, &query->flow);
	return range ? reply(&frame, query, range) : pass(port, MPLB_PASS_NO_SERVICE);
}

/* This is compiled once for each family, which saves the tests for it at every step. */
static __always_inline unsigned int balance_ip(const struct mplb_port *port, struct xdp_buff *xdp,
					       void *ip, bool ipv6)
{
	const struct mplb_table *table = rcu_dereference(port->datapath->balancer.table);
	struct mplb_frame frame = { .xdp = xdp, .port = port, .ip = ip, .ipv6 = ipv6 };
	struct mplb_decision decision __uninitialized;
	struct mplb_query query __uninitialized;
	enum mplb_pass reason = mplb_frame_parse(&frame, &query);
	unsigned int result;

	if (unlikely(!table || reason == MPLB_PASS_NO_SERVICE))
		return pass(port, MPLB_PASS_NO_SERVICE);
	if (unlikely(reason != MPLB_GO_ON))
		return pass_unparsed(port, table, &query.flow, reason);
	if (!mplb_decide_service(&decision, table, &query.flow))
		return reply_or_pass(port, xdp, ip, frame.len, &query);
	reason = mplb_ingress_check(&frame, &query.flow);
	if (unlikely(reason != MPLB_GO_ON))
		return pass(port, reason);
	if (mplb_decide_denied(&decision, &query.flow))
		return drop_denied(port, &query);
	if (unlikely(mplb_decide_conntrack(&decision)))
		return pass(port, MPLB_PASS_MODE);
	if (may_be_handoff(&frame, decision.service))
		return pass(port, MPLB_PASS_LOCAL);
	if (unlikely(ttl_is_spent(&frame)))
		return pass(port, MPLB_PASS_TTL);
	if (unlikely(!mplb_decide_backend(&decision, &query, ipv6, false)))
		return pass(port, MPLB_PASS_REFUSED);
	result = forward(&frame, &query, &decision);
	if (unlikely(result == XDP_PASS) && query.cause == MPLB_CAUSE_NO_ROOM)
		mplb_pin_retract_refusal(decision.service);
	return result;
}

static __always_inline unsigned int balance(struct xdp_buff *xdp)
{
	const struct mplb_port *port = mplb_port_find(xdp->rxq->dev);
	const struct vlan_ethhdr *header = xdp->data;
	void *ip = xdp->data + ETH_HLEN;
	__be16 protocol;

	if (unlikely(!port))
		return XDP_PASS;
	if (unlikely(xdp->data + sizeof(*header) > xdp->data_end))
		return pass(port, MPLB_PASS_NO_SERVICE);
	protocol = header->h_vlan_proto;
	if (protocol != htons(ETH_P_IP) && eth_type_vlan(protocol)) {
		protocol = header->h_vlan_encapsulated_proto;
		ip += VLAN_HLEN;
	}
	if (likely(protocol == htons(ETH_P_IP)))
		return balance_ip(port, xdp, ip, false);
	if (protocol == htons(ETH_P_IPV6))
		return balance_ip(port, xdp, ip, true);
	return pass(port, MPLB_PASS_NO_SERVICE);
}

/* The verifier finds this by its name. Drivers do not hold the RCU read lock for a program. */
__used noinline unsigned int mplb_xdp_balance(struct xdp_md *ctx)
{
	unsigned int result;

	rcu_read_lock();
	result = balance((struct xdp_buff *)ctx);
	rcu_read_unlock();
	return result;
}
