// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <linux/ethtool.h>
#include <linux/netlink.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/memory.h"
#include "xdp/offloads.h"

#define BLOCK_BITS 32

/* In the order of enum offload's bits. */
static const char *const kernel_names[] = { "rx-vlan-hw-parse", "rx-vlan-stag-hw-parse" };

/* The numbers of the features differ between kernels. Only their names are stable. */
struct layout {
	u32 blocks;
	u32 bits[ARRAY_SIZE(kernel_names)];
};

static int ethtool(const char *device, void *command)
{
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE), err = 0;
	struct ifreq request = { .ifr_data = command };

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", device);
	if (fd < 0 || ioctl(fd, SIOCETHTOOL, &request) < 0)
		err = fail("cannot get at the offloads of %s: %m", device);
	if (fd >= 0)
		close(fd);
	return err;
}

static int find_bit(const struct ethtool_gstrings *strings, const char *name, u32 *bit)
{
	for (*bit = 0; *bit < strings->len; ++*bit)
		if (!strncmp((const char *)strings->data + (size_t)*bit * ETH_GSTRING_LEN, name,
			     ETH_GSTRING_LEN))
			return 0;
	return fail("this kernel knows no offload %s", name);
}

static int read_layout(const char *device, struct layout *layout)
{
	struct ethtool_gfeatures size = { .cmd = ETHTOOL_GFEATURES };
	struct ethtool_gstrings *strings;
	int err;

	if (ethtool(device, &size))
		return -1;
	layout->blocks = size.size;
	strings = xcalloc(1, sizeof(*strings) + (size_t)size.size * BLOCK_BITS * ETH_GSTRING_LEN);
	strings->cmd = ETHTOOL_GSTRINGS;
	strings->string_set = ETH_SS_FEATURES;
	err = ethtool(device, strings);
	for (size_t i = 0; !err && i < ARRAY_SIZE(kernel_names); i++)
		err = find_bit(strings, kernel_names[i], &layout->bits[i]);
	free(strings);
	return err;
}

int offloads_read(const char *device, struct offloads *offloads)
{
	struct ethtool_gfeatures *get;
	struct layout layout;
	int err;

	*offloads = (struct offloads){};
	if (read_layout(device, &layout))
		return -1;
	get = xcalloc(1, sizeof(*get) + layout.blocks * sizeof(*get->features));
	get->cmd = ETHTOOL_GFEATURES;
	get->size = layout.blocks;
	err = ethtool(device, get);
	for (size_t i = 0; !err && i < ARRAY_SIZE(kernel_names); i++) {
		u32 block = layout.bits[i] / BLOCK_BITS, mask = 1U << layout.bits[i] % BLOCK_BITS;

		if (get->features[block].active & mask)
			offloads->on |= 1U << i;
		if (!(get->features[block].available & mask))
			offloads->fixed |= 1U << i;
	}
	free(get);
	return err;
}

static int request_switch(const char *device, u32 set, bool on)
{
	struct ethtool_sfeatures *put;
	struct layout layout;
	int err;

	if (read_layout(device, &layout))
		return -1;
	put = xcalloc(1, sizeof(*put) + layout.blocks * sizeof(*put->features));
	put->cmd = ETHTOOL_SFEATURES;
	put->size = layout.blocks;
	for (size_t i = 0; i < ARRAY_SIZE(kernel_names); i++) {
		u32 block = layout.bits[i] / BLOCK_BITS, mask = 1U << layout.bits[i] % BLOCK_BITS;

		put->features[block].valid |= set & 1U << i ? mask : 0;
		put->features[block].requested |= on ? mask : 0;
	}
	err = ethtool(device, put);
	free(put);
	return err;
}

int offloads_switch(const char *device, u32 set, bool on)
{
	struct offloads now;
	u32 wrong;

	/* A driver may take the request, and then overrule it. */
	if (request_switch(device, set, on) || offloads_read(device, &now))
		return -1;
	wrong = set & (on ? ~now.on : now.on);
	return wrong ? fail("the driver of %s keeps %s %s", device, format_offloads(wrong).s,
			    on ? "off" : "on") : 0;
}

struct text format_offloads(u32 set)
{
	return format("%s%s%s", set & OFFLOAD_CTAG ? "rx-vlan-offload" : "",
		      set == (OFFLOAD_CTAG | OFFLOAD_STAG) ? " and " : "",
		      set & OFFLOAD_STAG ? "rx-vlan-stag-hw-parse" : "");
}
