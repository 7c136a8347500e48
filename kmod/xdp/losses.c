// SPDX-License-Identifier: GPL-2.0
/*
 * A program's verdict is final before the driver has tried to send the frame, so a
 * full transmit ring loses a frame that we have counted as sent. Drivers and the
 * core report that through the XDP tracepoints, and we count it as a drop. Those
 * are hit only on an error or once for a batch of frames, and only hosts that have
 * listed a device for XDP pay for it.
 */
#include <linux/tracepoint.h>
#include <trace/events/xdp.h>

#include "losses.h"
#include "ports.h"

#ifdef CONFIG_TRACEPOINTS

static void count_losses(const struct net_device *dev, int count)
{
	const struct mplb_port *port;

	if (count <= 0)
		return;
	rcu_read_lock();
	port = mplb_port_find(dev);
	if (port)
		mplb_counter_add(port->datapath->drops->by_reason[MPLB_DROP_TRANSMIT], count);
	rcu_read_unlock();
}

/* Many drivers report a failed redirection here too, but the core has done so already. */
static void on_exception(void *unused, const struct net_device *dev,
			 const struct bpf_prog *program, u32 action)
{
	count_losses(dev, action == XDP_TX);
}

static void on_redirect_error(void *unused, const struct net_device *dev,
			      const struct bpf_prog *program, const void *target, int err,
			      enum bpf_map_type map_type, u32 map_id, u32 index)
{
	count_losses(dev, 1);
}

static void on_redirect_flush(void *unused, const struct net_device *from,
			      const struct net_device *to, int sent, int drops, int err)
{
	count_losses(from, drops);
}

/* Not all of these tracepoints are exported, so they are found by name. */
static struct watch {
	const char *name;
	void *probe;
	struct tracepoint *tracepoint;
} watches[] = {
	{ "xdp_exception", on_exception },
	{ "xdp_redirect_err", on_redirect_error },
	{ "xdp_devmap_xmit", on_redirect_flush },
};

static DEFINE_MUTEX(watches_lock);

static void start_watch(struct tracepoint *tracepoint, void *unused)
{
	struct watch *watch;

	for (watch = watches; watch < watches + ARRAY_SIZE(watches); watch++)
		if (!watch->tracepoint && !strcmp(watch->name, tracepoint->name) &&
		    !tracepoint_probe_register(tracepoint, watch->probe, NULL))
			watch->tracepoint = tracepoint;
}

/* A probe that finds no memory is tried again by the next call. */
void mplb_xdp_losses_watch(void)
{
	/* These do nothing but fail the build if a tracepoint has other arguments. */
	check_trace_callback_type_xdp_exception(on_exception);
	check_trace_callback_type_xdp_redirect_err(on_redirect_error);
	check_trace_callback_type_xdp_devmap_xmit(on_redirect_flush);

	mutex_lock(&watches_lock);
	for_each_kernel_tracepoint(start_watch, NULL);
	mutex_unlock(&watches_lock);
}

void mplb_xdp_losses_exit(void)
{
	struct watch *watch;
	bool watched = false;

	for (watch = watches; watch < watches + ARRAY_SIZE(watches); watch++) {
		if (!watch->tracepoint)
			continue;
		tracepoint_probe_unregister(watch->tracepoint, watch->probe, NULL);
		watched = true;
	}
	if (watched)
		tracepoint_synchronize_unregister();
}

#else

void mplb_xdp_losses_watch(void)
{
}

void mplb_xdp_losses_exit(void)
{
}

#endif /* CONFIG_TRACEPOINTS */
