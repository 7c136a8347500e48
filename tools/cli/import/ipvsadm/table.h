/* SPDX-License-Identifier: GPL-2.0 */
/* The table that IPVS would hold after some rules. */
#ifndef MPLB_IMPORT_IPVSADM_TABLE_H
#define MPLB_IMPORT_IPVSADM_TABLE_H

#include "import/ipvsadm/rule.h"
#include "model/validate.h"

/* The caller sets @quotas and zeroes the rest. */
struct ipvs_table {
	void *services;		/* a tree of tsearch() */
	struct quotas quotas;
	u64 changes;		/* gives entries their order, since one line may add many */
};

/* Returns 1, after fail(), for the deletion of what is not there, which changes nothing. */
int ipvs_table_apply(struct ipvs_table *table, const struct rule *rule);
bool ipvs_table_has(const struct ipvs_table *table, const struct virtual_service *service);
void ipvs_table_clear(struct ipvs_table *table);

/* @servers are in the order in which they were last set. */
typedef int ipvs_table_visit_fn(const struct virtual_service *service,
				const struct real_server *const *servers, size_t count,
				void *context);

/* Visits the services in the order in which they were last set, and stops at a failure. */
int ipvs_table_visit(const struct ipvs_table *table, ipvs_table_visit_fn *visit, void *context);

#endif /* MPLB_IMPORT_IPVSADM_TABLE_H */
