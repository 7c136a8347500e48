// SPDX-License-Identifier: GPL-2.0
#include "doctor/firewall/packets.h"

#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/xt_conntrack.h>
#include <net/ethernet.h>
#include <netinet/tcp.h>

#define SET_KNOWN(packet, field, to) do {						\
	(packet)->value.field = (to);							\
	memset(&(packet)->known.field, 0xff, sizeof((packet)->known.field));		\
} while (0)

struct packet_end service_endpoint(const struct service *service)
{
	const struct mplb_match *match = &service->match;

	return (struct packet_end){ match->address, match->prefix_len,
				  mplb_match_has_one_port(match) ? match->port : 0 };
}

struct packet_end backend_endpoint(const struct service *service, const struct backend *backend)
{
	return (struct packet_end){ backend->address,
				  mplb_addr_bits(!mplb_addr_is_ipv4(&backend->address)),
				  backend->port ?: service_endpoint(service).port };
}

static void put_address(u8 *value, u8 *known, const struct packet_end *end)
{
	bool ipv6 = !mplb_addr_is_ipv4(&end->address);
	union mplb_addr mask = mplb_addr_mask(ipv6, end->prefix_len);
	size_t size = mplb_addr_bits(ipv6) / 8;

	memcpy(value, end->address.bytes + sizeof(mask) - size, size);
	memcpy(known, mask.bytes + sizeof(mask) - size, size);
}

static struct packet make_packet(u8 protocol, const struct packet_end *end, bool is_source,
				 struct device_list in)
{
	bool ipv6 = !mplb_addr_is_ipv4(&end->address);
	size_t address = ipv6 ? (is_source ? 8 : 24) : (is_source ? 12 : 16);
	size_t port = is_source ? 0 : 2;
	struct packet packet = { .in = in };

	SET_KNOWN(&packet, family, ipv6 ? NFPROTO_IPV6 : NFPROTO_IPV4);
	SET_KNOWN(&packet, ethertype, htons(ipv6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP));
	/* A mark's service has no protocol. */
	if (protocol) {
		SET_KNOWN(&packet, protocol, protocol);
		SET_KNOWN(&packet, network[ipv6 ? 6 : 9], protocol);
	}
	put_address(&packet.value.network[address], &packet.known.network[address], end);
	/* Clients mostly use ports from 32768 on, so a rule for port 80 admits no reply to one. */
	if (is_source) {
		packet.value.transport[2] = 0x80;
		packet.known.transport[2] = 0x80;
	}
	if (end->port) {
		SET_KNOWN(&packet, transport[port], end->port >> 8);
		SET_KNOWN(&packet, transport[port + 1], end->port & 0xff);
	}
	if (protocol == IPPROTO_TCP)
		SET_KNOWN(&packet, transport[TCP_FLAGS_OFFSET], TH_SYN | (is_source ? TH_ACK : 0));
	return packet;
}

struct packet packet_to(u8 protocol, struct packet_end destination, struct device_list in)
{
	return make_packet(protocol, &destination, false, in);
}

struct packet packet_from(u8 protocol, struct packet_end source, struct device_list in)
{
	return make_packet(protocol, &source, true, in);
}

void packet_track(struct packet *packet, enum tracking tracking, struct packet_end original)
{
	bool reply = tracking == TRACKING_DNAT_REPLY, dnat = reply || tracking == TRACKING_DNAT_NEW;
	u32 state = NF_CT_STATE_BIT(reply ? IP_CT_ESTABLISHED : IP_CT_NEW);

	if (tracking == TRACKING_NONE) {
		SET_KNOWN(packet, ct_state, NF_CT_STATE_UNTRACKED_BIT);
		SET_KNOWN(packet, xt_state, XT_CONNTRACK_STATE_UNTRACKED);
		return;
	}
	SET_KNOWN(packet, ct_state, state);
	SET_KNOWN(packet, xt_state, state | (dnat ? XT_CONNTRACK_STATE_DNAT : 0));
	/* The host's own rules may add SNAT, which a reply then shows. */
	if (reply)
		packet->known.xt_state &= ~XT_CONNTRACK_STATE_SNAT;
	packet->value.ct_status = dnat ? IPS_DST_NAT : 0;
	packet->known.ct_status = IPS_DST_NAT;
	put_address(packet->value.ct_destination, packet->known.ct_destination, &original);
}

struct packet packet_in_tunnel(const struct service *service, const struct backend *backend)
{
	struct packet_end far_end = backend_endpoint(service, backend);
	u8 protocol = service->match.ipv6 ? IPPROTO_IPV6 : IPPROTO_IPIP;
	struct packet packet;

	far_end.port = 0;
	if (backend_mode(service, backend) == MPLB_MODE_GUE) {
		protocol = IPPROTO_UDP;
		far_end.port = backend->gue_port ?: service->gue_port;
	} else if (backend_mode(service, backend) == MPLB_MODE_GRE) {
		protocol = IPPROTO_GRE;
	}
	packet = packet_to(protocol, far_end, (struct device_list){});
	packet_track(&packet, TRACKING_NONE, far_end);
	return packet;
}

/* A chain at ingress or egress sees only the packets of its own devices. */
static bool is_on_the_way(const struct chain *chain, const struct packet *packet)
{
	const struct device_list *way = chain->hook == HOOK_EGRESS ? &packet->out : &packet->in;

	if (chain->hook != HOOK_INGRESS && chain->hook != HOOK_EGRESS)
		return true;
	for (size_t i = 0; i < chain->device_count; i++)
		for (size_t j = 0; j < way->count; j++)
			if (!strcmp(chain->devices[i], way->devices[j]->name))
				return true;
	return false;
}

struct hook_result run_priorities(struct ruleset *ruleset, const struct packet *packet, u32 hook,
				  int after, int before)
{
	struct hook_result result = {};

	for (size_t i = 0; i < ruleset->base_count; i++) {
		const struct chain *chain = ruleset->base_chains[i];
		unsigned int outcomes;

		if (chain->hook != hook || chain->priority <= after || chain->priority >= before ||
		    !is_on_the_way(chain, packet))
			continue;
		outcomes = ruleset_evaluate(ruleset, chain, packet);
		if (outcomes & OUTCOME_UNTRACKS)
			result.untracks = result.untracks ?: chain;
		if (outcomes & OUTCOME_MARKS)
			result.may_mark = result.may_mark ?: chain;
		outcomes &= ~(OUTCOME_UNTRACKS | OUTCOME_MARKS);
		if (outcomes == OUTCOME_DROPS)
			result.drops = result.drops ?: chain;
		if (outcomes & OUTCOME_DROPS)
			result.may_drop = result.may_drop ?: chain;
		if (outcomes == OUTCOME_RULE_ACCEPTS)
			result.accepts_by_rule = result.accepts_by_rule ?: chain;
	}
	return result;
}
