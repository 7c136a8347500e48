/* SPDX-License-Identifier: GPL-2.0 */
/* Which services the virtual servers make, once their groups are spelt out. */
#ifndef MPLB_IMPORT_KEEPALIVED_TARGETS_H
#define MPLB_IMPORT_KEEPALIVED_TARGETS_H

#include "import/keepalived/site.h"
#include "model/validate.h"

/* A service to be. The site owns it. */
struct ka_target {
	struct ka_target *next;
	struct mplb_match match;
	const struct ka_virtual *virtual;
	/* Later virtual servers of the same match. IPVS takes only their real servers. */
	struct ka_target *twin;
	struct ka_target *last_twin;
};

/* Lists them in the file's order, and draws their services and backends from @quotas. */
int ka_find_targets(struct site *site, struct quotas *quotas, struct ka_target **targets);

#endif /* MPLB_IMPORT_KEEPALIVED_TARGETS_H */
