// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <netinet/in.h>
#include <linux/netfilter/nf_conntrack_common.h>
#include <linux/netfilter/nf_conntrack_sctp.h>
#include <linux/netfilter/nf_conntrack_tcp.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter/nfnetlink_conntrack.h>

#include "base/error.h"
#include "netlink/attributes.h"
#include "netlink/conntrack.h"
#include "netlink/socket.h"

struct reader {
	conntrack_entry_fn *handle;
	void *context;
};

/* The attribute of @type in @nest, which may be NULL. */
static const struct nlattr *child(const struct nlattr *nest, u16 type)
{
	const struct nlattr *attribute;

	if (!nest)
		return NULL;
	mnl_attr_for_each_nested(attribute, nest)
		if (mnl_attr_get_type(attribute) == type)
			return attribute;
	return NULL;
}

static struct mplb_flow decode_tuple(const struct nlattr *tuple)
{
	const struct nlattr *ip = child(tuple, CTA_TUPLE_IP);
	const struct nlattr *ports = child(tuple, CTA_TUPLE_PROTO);
	bool ipv6 = child(ip, CTA_IP_V6_SRC);

	return (struct mplb_flow){
		.source = netlink_address(child(ip, ipv6 ? CTA_IP_V6_SRC : CTA_IP_V4_SRC)),
		.destination = netlink_address(child(ip, ipv6 ? CTA_IP_V6_DST : CTA_IP_V4_DST)),
		.source_port = attribute_number(child(ports, CTA_PROTO_SRC_PORT)),
		.destination_port = attribute_number(child(ports, CTA_PROTO_DST_PORT)),
		.protocol = attribute_number(child(ports, CTA_PROTO_NUM)),
		.ipv6 = ipv6,
	};
}

static u8 decode_progress(const struct nlattr *info)
{
	u8 tcp = attribute_number(child(child(info, CTA_PROTOINFO_TCP), CTA_PROTOINFO_TCP_STATE));
	u8 sctp = attribute_number(child(child(info, CTA_PROTOINFO_SCTP),
					 CTA_PROTOINFO_SCTP_STATE));

	if ((tcp >= TCP_CONNTRACK_FIN_WAIT && tcp <= TCP_CONNTRACK_CLOSE) ||
	    (sctp >= SCTP_CONNTRACK_SHUTDOWN_SENT && sctp <= SCTP_CONNTRACK_SHUTDOWN_ACK_SENT) ||
	    sctp == SCTP_CONNTRACK_CLOSED)
		return MPLB_PIN_CLOSING;
	if ((tcp && tcp != TCP_CONNTRACK_ESTABLISHED) ||
	    (sctp && sctp < SCTP_CONNTRACK_ESTABLISHED))
		return MPLB_PIN_HALF_OPEN;
	return 0;
}

static int read_entry(const struct nlmsghdr *reply, void *context)
{
	const struct nlattr *table[CTA_MAX + 1];
	const struct reader *reader = context;
	struct mplb_flow back;

	attributes_index(mnl_nlmsg_get_payload_offset(reply, sizeof(struct nfgenmsg)),
			 mnl_nlmsg_get_payload_len(reply) - sizeof(struct nfgenmsg), table,
			 CTA_MAX);
	back = decode_tuple(table[CTA_TUPLE_REPLY]);
	reader->handle(&(struct conntrack_entry){
		.flow = decode_tuple(table[CTA_TUPLE_ORIG]),
		.server = back.source,
		.server_port = ntohs(back.source_port),
		.flags = decode_progress(table[CTA_PROTOINFO]),
		.seconds_left = ntohl(attribute_number(table[CTA_TIMEOUT])),
		.mark = ntohl(attribute_number(table[CTA_MARK])),
	}, reader->context);
	return MNL_CB_OK;
}

static void put_tuple(struct nlmsghdr *request, const struct mplb_flow *flow)
{
	struct nlattr *tuple = mnl_attr_nest_start(request, CTA_TUPLE_ORIG);
	struct nlattr *nest = mnl_attr_nest_start(request, CTA_TUPLE_IP);

	attribute_put_address(request, flow->ipv6 ? CTA_IP_V6_SRC : CTA_IP_V4_SRC, &flow->source);
	attribute_put_address(request, flow->ipv6 ? CTA_IP_V6_DST : CTA_IP_V4_DST,
			      &flow->destination);
	mnl_attr_nest_end(request, nest);
	nest = mnl_attr_nest_start(request, CTA_TUPLE_PROTO);
	mnl_attr_put_u8(request, CTA_PROTO_NUM, flow->protocol);
	mnl_attr_put_u16(request, CTA_PROTO_SRC_PORT, flow->source_port);
	mnl_attr_put_u16(request, CTA_PROTO_DST_PORT, flow->destination_port);
	mnl_attr_nest_end(request, nest);
	mnl_attr_nest_end(request, tuple);
}

/* Returns an errno. */
static int exchange(struct mnl_socket *socket, const struct mplb_flow *flow, struct reader *reader)
{
	_Alignas(u64) char buffer[32768];
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
	struct nfgenmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));
	ssize_t result;

	request->nlmsg_type = NFNL_SUBSYS_CTNETLINK << 8 | IPCTNL_MSG_CT_GET;
	request->nlmsg_flags = NLM_F_REQUEST | (flow ? NLM_F_ACK : NLM_F_DUMP);
	if (flow) {
		header->nfgen_family = flow->ipv6 ? AF_INET6 : AF_INET;
		put_tuple(request, flow);
	}
	result = mnl_socket_sendto(socket, request, request->nlmsg_len);
	while (result > 0) {
		result = mnl_socket_recvfrom(socket, buffer, sizeof(buffer));
		if (result > 0)
			result = mnl_cb_run(buffer, result, 0, 0, read_entry, reader);
	}
	return result ? errno : 0;
}

int conntrack_read(const struct mplb_flow *flow, conntrack_entry_fn *handle, void *context)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC);
	int error = socket ? exchange(socket, flow, &(struct reader){ handle, context }) : errno;

	if (socket)
		mnl_socket_close(socket);
	if (!error || (flow && error == ENOENT))
		return 0;
	return fail("cannot read conntrack's entries, which needs nf_conntrack_netlink: %s",
		    strerror(error));
}
