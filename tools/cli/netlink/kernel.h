/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Requests to the module. Unless noted, a function returns 0 or a negative errno,
 * and leaves a message for failure(). After the module was unloaded, requests fail
 * until the caller opens it again.
 */
#ifndef MPLB_NETLINK_KERNEL_H
#define MPLB_NETLINK_KERNEL_H

#include "model/config.h"
#include "netlink/edits.h"

struct kernel;

/* Loads the module if need be. -ENOENT without it; -EPERM comes with the first request. */
int kernel_open(struct kernel **kernel);
/* As kernel_open(), but never loads the module. */
int kernel_open_loaded(struct kernel **kernel);
/* @kernel may be NULL. */
void kernel_close(struct kernel *kernel);

/* What to dump. Zeroed, it is everything but the key, the routes and the denied prefixes. */
struct selection {
	u32 flags;			/* enum mplb_get_flags */
	const char *service;
	const struct backend *backend;	/* of that service, by address and port */
	bool denied;			/* the prefixes, not only their count; for kernel_dump() */
};

/* Fills in the status, peering and devices of an empty @config, and with MPLB_GET_KEY its keys. */
int kernel_info(struct kernel *kernel, u32 flags, struct config *config);
/* Adds the services to that, sorted and of one generation. A failure leaves @config empty. */
int kernel_dump(struct kernel *kernel, const struct selection *selection, struct config *config);
/*
 * Adds the services to @config, unsorted, in one attempt that never sleeps. With
 * -EAGAIN a change cut the dump short, and @config keeps what came before.
 */
int kernel_dump_once(struct kernel *kernel, const struct selection *selection,
		     struct config *config);
/* Makes all of @edits or none. */
int kernel_commit(struct kernel *kernel, const struct edits *edits);
/* As kernel_commit(), and tells whether the edits changed anything. */
int kernel_commit_telling(struct kernel *kernel, const struct edits *edits, bool *changed);
/* After a race with another writer: waits a little, or fails once there were too many. */
int kernel_back_off(unsigned int attempt);
/*
 * Returns 1 and the identity of a new connection's backend, or 0 if there is none. The flow's
 * protocol is 0 for the service's own; any other needs MPLB_FEATURE_FWMARK.
 */
int kernel_lookup(struct kernel *kernel, const char *service, const struct mplb_flow *flow,
		  struct backend *backend);
/* The same for a packet from the middle of the connection. It needs MPLB_FEATURE_STATE. */
int kernel_lookup_established(struct kernel *kernel, const char *service,
			      const struct mplb_flow *flow, struct backend *backend,
			      enum mplb_cause *cause);
/* Registers as the namespace's one daemon, until kernel_close(). -EBUSY if there is another. */
int kernel_claim_daemon(struct kernel *kernel);
/* The same, and stores @contact for kernel_info(). A @length above 0 needs MPLB_FEATURE_PEERS. */
int kernel_claim_daemon_at(struct kernel *kernel, const void *contact, size_t length);

/* An event and what it points to are valid only during the call of the handler. */
struct kernel_event {
	enum mplb_event type;
	u32 generation;
	const char *service_name;	/* NULL for MPLB_EVENT_COMMIT */
	const struct service *service;	/* if it is about a service; without backends */
	const struct backend *backend;	/* if it is about a backend */
	bool withdrawn;			/* this and the next for MPLB_EVENT_COMMIT */
	u32 omitted;
};

typedef void kernel_event_fn(const struct kernel_event *event, void *context);

/* Subscribes to events, on a second socket. Returns its descriptor, to poll for input. */
int kernel_subscribe(struct kernel *kernel);
/*
 * Handles the events that have come, and never blocks. -ENOBUFS means that some
 * were lost, and more may follow. -ENODEV means that the module was unloaded.
 */
int kernel_read_events(struct kernel *kernel, kernel_event_fn *handle, void *context);
/* The same, but returns 1 after @limit events, since a busy writer may never let them run out. */
int kernel_read_some_events(struct kernel *kernel, size_t limit, kernel_event_fn *handle,
			    void *context);

#endif /* MPLB_NETLINK_KERNEL_H */
