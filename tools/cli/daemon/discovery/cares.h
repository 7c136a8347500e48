/* SPDX-License-Identifier: GPL-2.0 */
/* c-ares. Its later releases deprecate the only calls that its earlier ones have. */
#ifndef MPLB_DAEMON_DISCOVERY_CARES_H
#define MPLB_DAEMON_DISCOVERY_CARES_H

#define CARES_NO_DEPRECATED
#include <sys/select.h>
#include <ares.h>

#endif /* MPLB_DAEMON_DISCOVERY_CARES_H */
