/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Puts the program on a device, and takes it off. Another's program is never touched.
 * Nothing here prints, or edits the module's list of devices.
 */
#ifndef MPLB_XDP_ATTACH_H
#define MPLB_XDP_ATTACH_H

#include "xdp/links.h"
#include "xdp/program.h"

/* What several attaches and detaches in one namespace share. */
struct attacher {
	const struct config_status *module;
	struct xdp_links links;
	int program;		/* loaded on first need, and negative until then */
};

/* A device on which VLAN offloads were turned off. */
struct switched {
	char device[MPLB_MAX_DEVICE_NAME_LEN + 1];
	u32 offloads;
};

/* What an attach has changed. */
struct attachment {
	bool attached;		/* false if the program was there before */
	struct switched *switched;
	size_t switched_count;
};

/* What returns an int gives a negative number after fail(). Close @attacher in either case. */
int attacher_open(struct attacher *attacher, const struct config_status *module);
void attacher_close(struct attacher *attacher);
/* Loads the program, unless that is done. */
int attacher_load(struct attacher *attacher);

/*
 * Finds all that xdp_attach() can know without trying. Returns 1 if the program is there, 0 if
 * not, or -EACCES if the device has a program and we lack the rights to tell whose it is.
 */
int xdp_check(struct attacher *attacher, const char *device);
/* A failure changes nothing, and leaves @done empty. */
int xdp_attach(struct attacher *attacher, const char *device, struct attachment *done);
/* Takes an attach back, offloads included, and keeps the failure message. */
void xdp_undo(struct attacher *attacher, const char *device, const struct attachment *done);
void attachment_free(struct attachment *done);
/* Returns 1 if the program was there, 0 if not, or -EACCES as above. The offloads stay off. */
int xdp_detach(struct attacher *attacher, struct xdp_link *link);

#endif /* MPLB_XDP_ATTACH_H */
