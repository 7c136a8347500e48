/* SPDX-License-Identifier: GPL-2.0 */
/* The network devices of this namespace, as far as XDP cares. */
#ifndef MPLB_XDP_LINKS_H
#define MPLB_XDP_LINKS_H

#include <libmnl/libmnl.h>

#include "model/config.h"

struct xdp_link {
	u32 index;
	char name[MPLB_MAX_DEVICE_NAME_LEN + 1];
	char kind[16];		/* "bond", "veth" and so on; empty for a card */
	bool ethernet;
	u32 master;		/* the device whose port it is, or 0 */
	u32 lower;		/* a VLAN's device or a veth's peer; 0 if in another namespace */
	u32 native;		/* the ids of its programs, or 0 */
	u32 generic;
	u32 offloaded;
};

struct xdp_links {
	struct xdp_link *list;
	size_t count;
};

/* From an RTM_NEWLINK or RTM_DELLINK. */
struct xdp_link link_decode(const struct nlmsghdr *message);
/* Replaces @links, which start out zeroed. Returns 0, or -1 after fail(). */
int links_read(struct xdp_links *links);
void links_add(struct xdp_links *links, const struct xdp_link *link);
void links_free(struct xdp_links *links);
/* Each returns NULL if there is no such device. */
struct xdp_link *links_named(const struct xdp_links *links, const char *name);
struct xdp_link *links_at(const struct xdp_links *links, u32 index);
/* The device that sends and receives for a VLAN, or else @link itself. NULL if it is elsewhere. */
const struct xdp_link *links_below_vlans(const struct xdp_links *links,
					 const struct xdp_link *link);

bool link_is(const struct xdp_link *link, const char *kind);
/* Whether @port receives the frames of @link: as one of a bond's ports, or else as @link itself. */
bool link_receives_by(const struct xdp_link *link, const struct xdp_link *port);
/*
 * Makes @fd the native program, if @expected is that now. Either may be -1, for none.
 * Returns 0, or a negative errno after fail() has been given the kernel's words.
 */
int link_swap_program(const struct xdp_link *link, int expected, int fd);

#endif /* MPLB_XDP_LINKS_H */
