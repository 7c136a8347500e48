/* SPDX-License-Identifier: GPL-2.0 */
/* The socket of a probe, of either protocol. */
#ifndef MPLB_DAEMON_CHECKS_SOCKET_H
#define MPLB_DAEMON_CHECKS_SOCKET_H

#include "daemon/checks/probe.h"

/* The address that the probe connects to: the backend's, or the service's. */
const union mplb_addr *socket_destination(const struct probe *probe);
/* Opens the socket, and starts to connect it. Returns false if that has ended the probe. */
bool socket_connect(struct probe *probe, u8 protocol);
/* From now on calls @handle for @what. That may end the probe. */
void socket_wait(struct probe *probe, short what, event_callback_fn handle);
/* Each of these two ends the probe. */
void socket_end_with_error(struct probe *probe, int error);
void socket_end_unanswered(struct probe *probe, const char *missing);
void socket_release(struct probe *probe);

#endif /* MPLB_DAEMON_CHECKS_SOCKET_H */
