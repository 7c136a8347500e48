/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_IMPORT_KEEPALIVED_LIFTING_H
#define MPLB_IMPORT_KEEPALIVED_LIFTING_H

#include "import/keepalived/site.h"

/*
 * Gives @service and its backends their checks. @servers has one for each backend. Returns the
 * length of all backends' checks, the shared ones included.
 */
size_t ka_convert_checks(struct site *site, struct ka_server *const *servers,
			 struct service *service);

#endif /* MPLB_IMPORT_KEEPALIVED_LIFTING_H */
