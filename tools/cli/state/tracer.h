/* SPDX-License-Identifier: GPL-2.0 */
/* Follows the module's tracepoints for this network namespace, through tracefs. */
#ifndef MPLB_STATE_TRACER_H
#define MPLB_STATE_TRACER_H

#include "model/format.h"

/* A packet that was steered or dropped. Its strings are valid during the handler's call. */
struct trace_event {
	u64 time;		/* in microseconds since 1970 */
	u64 lost;		/* if not 0, this only tells of so many events that found no room */
	struct mplb_flow flow;
	const char *service;	/* NULL for a drop */
	u32 mark;		/* of a packet that a mark's service has dropped, or 0 */
	struct endpoint backend;
	const char *why;	/* the cause, or a drop's reason */
};

typedef void trace_event_fn(const struct trace_event *event, void *context);

/*
 * Hands over the events until a signal asks to stop, or standard output fails. With
 * @service, the kernel leaves out what other services steered.
 */
int tracer_run(const char *service, trace_event_fn *handle, void *context);

#endif /* MPLB_STATE_TRACER_H */
