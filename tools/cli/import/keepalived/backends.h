/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_IMPORT_KEEPALIVED_BACKENDS_H
#define MPLB_IMPORT_KEEPALIVED_BACKENDS_H

#include "import/keepalived/targets.h"

/*
 * Gives @service its mode, its backends and its quorum. Returns the server that each backend
 * came from, in an array that the caller frees.
 */
struct ka_server **ka_convert_servers(struct site *site, const struct ka_target *target,
				      struct service *service);

#endif /* MPLB_IMPORT_KEEPALIVED_BACKENDS_H */
