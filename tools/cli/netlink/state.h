/* SPDX-License-Identifier: GPL-2.0 */
/* Reads and sets views and pins, which needs MPLB_FEATURE_STATE. Results are as in kernel.h. */
#ifndef MPLB_NETLINK_STATE_H
#define MPLB_NETLINK_STATE_H

#include "model/views.h"
#include "netlink/kernel.h"

/* The handler owns @views from then on. It may make no request on the same socket. */
typedef void kernel_views_fn(struct service_views *views, void *context);

/* Dumps the views of the selected services that have a serial above @since. */
int kernel_get_views(struct kernel *kernel, const struct selection *selection, u64 since,
		     kernel_views_fn *handle, void *context);
/* Replaces the settled and the next view. -EBUSY if a round that is to end is not ripe. */
int kernel_set_views(struct kernel *kernel, const char *service,
		     const struct mplb_view_state *state);
/* Needs MPLB_FEATURE_NAT_STATELESS. */
int kernel_put_foreign(struct kernel *kernel, const char *service,
		       const struct mplb_weights *backends, size_t count);

/* As many pins as one buffer of a dump, or one reply with news, can hold. */
#define PIN_BATCH 1024

struct pin_batch {
	size_t count;
	struct mplb_pin_record pins[PIN_BATCH];
};

/* Starts a dump of one service's pins, or for NULL of all. It has @kernel to itself. */
int kernel_start_pin_dump(struct kernel *kernel, const char *service);
/* Fills @batch. Returns 1 if more follow, and 0 with the last ones. A pin may come twice. */
int kernel_read_pin_dump(struct kernel *kernel, struct pin_batch *batch);
/* Takes any number. Adds to *@refused how many found no room. */
int kernel_put_pins(struct kernel *kernel, const struct mplb_pin_record *pins, size_t count,
		    u64 *refused);
/* More may wait if @batch gets MPLB_MAX_NEWS. Sets *@lost if the module's queue has overflowed. */
int kernel_take_news(struct kernel *kernel, bool all_heard, struct pin_batch *batch, bool *lost);

#endif /* MPLB_NETLINK_STATE_H */
