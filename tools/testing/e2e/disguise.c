// SPDX-License-Identifier: GPL-2.0
/*
 * For LD_PRELOAD. It shows the tool what no guest has, as $DISGUISE says:
 *
 *   fixed:DEVICE      the device's offloads cannot be switched
 *   stubborn:DEVICE   its driver takes the request to switch them, and does nothing
 *   older:PATH        while that file exists, the module is from before XDP
 *   truncated:        the verifier gets only the first instruction of a program
 */
#include <dlfcn.h>
#include <libmnl/libmnl.h>
#include <linux/bpf.h>
#include <linux/ethtool.h>
#include <linux/genetlink.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <uapi/linux/mplb.h>

#define REAL(function) ((typeof(&(function)))dlsym(RTLD_NEXT, #function))

/* What follows the colon, or NULL if the disguise is another. */
static const char *disguise(const char *kind)
{
	const char *value = getenv("DISGUISE") ?: "";

	return strncmp(value, kind, strlen(kind)) ? NULL : value + strlen(kind) + 1;
}

static bool is_for(const char *kind, const struct ifreq *request, __u32 command)
{
	const char *device = disguise(kind);

	return device && !strcmp(device, request->ifr_name) && *(__u32 *)request->ifr_data == command;
}

int ioctl(int fd, unsigned long request, ...)
{
	struct ifreq *argument;
	va_list args;
	__u32 blocks;
	int result;

	va_start(args, request);
	argument = va_arg(args, struct ifreq *);
	va_end(args);
	if (request == SIOCETHTOOL && is_for("stubborn", argument, ETHTOOL_SFEATURES))
		return 0;
	if (request != SIOCETHTOOL || !is_for("fixed", argument, ETHTOOL_GFEATURES))
		return REAL(ioctl)(fd, request, argument);
	blocks = ((struct ethtool_gfeatures *)argument->ifr_data)->size;
	result = REAL(ioctl)(fd, request, argument);
	while (blocks--)
		((struct ethtool_gfeatures *)argument->ifr_data)->features[blocks].available = 0;
	return result;
}

long syscall(long number, ...)
{
	va_list args;
	long words[3];

	/* None of the tool's calls has more arguments. */
	va_start(args, number);
	for (int i = 0; i < 3; i++)
		words[i] = va_arg(args, long);
	va_end(args);
	if (number == SYS_bpf && (int)words[0] == BPF_PROG_LOAD && disguise("truncated"))
		((union bpf_attr *)words[1])->insn_cnt = 1; /* NOLINT(performance-no-int-to-ptr) */
	return REAL(syscall)(number, words[0], words[1], words[2]);
}

static void hide_xdp(const struct nlmsghdr *reply)
{
	const struct genlmsghdr *header = mnl_nlmsg_get_payload(reply);
	struct nlattr *attribute;

	if (reply->nlmsg_type <= GENL_ID_CTRL || header->cmd != MPLB_CMD_GET_INFO)
		return;
	mnl_attr_for_each(attribute, reply, sizeof(*header)) {
		int type = mnl_attr_get_type(attribute);

		if (type == MPLB_A_FEATURES)
			*(__u32 *)mnl_attr_get_payload(attribute) &= MPLB_FEATURE_XDP - 1;
		else if (type == MPLB_A_XDP || type == MPLB_A_XDP_FUNCTION)
			attribute->nla_type = MPLB_A_UNSPEC;
	}
}

ssize_t mnl_socket_recvfrom(const struct mnl_socket *nl, void *buf, size_t siz)
{
	ssize_t length = REAL(mnl_socket_recvfrom)(nl, buf, siz);
	const char *path = disguise("older");
	socklen_t size = sizeof(int);
	int bus = 0;

	if (length > 0 && path && !access(path, F_OK) &&
	    !getsockopt(mnl_socket_get_fd(nl), SOL_SOCKET, SO_PROTOCOL, &bus, &size) &&
	    bus == NETLINK_GENERIC)
		hide_xdp(buf);
	return length;
}
