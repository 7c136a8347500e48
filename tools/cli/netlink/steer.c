// SPDX-License-Identifier: GPL-2.0
#include "netlink/steer.h"

#include "netlink/attributes.h"
#include "netlink/socket.h"

int kernel_steer_check(struct kernel *kernel, const char *service, const struct backend *backend,
		       const struct mplb_flow *flow, u32 lifetime)
{
	struct nlmsghdr *request = netlink_request(kernel, MPLB_CMD_STEER_CHECK, NLM_F_ACK);
	struct nlattr *nest;

	netlink_put_service(request, service);
	nest = mnl_attr_nest_start(request, MPLB_A_BACKEND);
	attribute_put_identity(request, backend);
	mnl_attr_nest_end(request, nest);
	netlink_put_flow(request, flow);
	mnl_attr_put_u32(request, MPLB_A_LIFETIME, lifetime);
	return netlink_exchange(kernel, NULL, NULL);
}
