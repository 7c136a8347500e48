/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Makes the devices follow the module's list. The hook forwards whatever XDP does not, so
 * each failure here is only a warning.
 */
#ifndef MPLB_XDP_FOLLOW_H
#define MPLB_XDP_FOLLOW_H

#include "netlink/kernel.h"
#include "xdp/attach.h"

/* What is said of a success. */
enum voice {
	VOICE_REPORT,	/* everything, on standard output */
	VOICE_LOG,	/* everything, on standard error */
	VOICE_QUIET,	/* only the offloads that were turned off, on standard error */
};

void tell_attachment(enum voice voice, const char *device, const struct attachment *done);
void follow_attach(struct kernel *kernel, struct attacher *attacher, const char *device,
		   enum voice voice);
/* Without the rights to look at its program, it warns only of a device that @was_listed. */
void follow_detach(struct attacher *attacher, struct xdp_link *link, bool was_listed,
		   enum voice voice);
/* Attaches to all listed devices, and detaches from the rest. @before is the earlier list. */
void follow_list(struct kernel *kernel, const struct xdp_devices *before, enum voice voice);

#endif /* MPLB_XDP_FOLLOW_H */
