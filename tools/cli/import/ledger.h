/* SPDX-License-Identifier: GPL-2.0 */
/* The table that IPVS would hold after some rules. */
#ifndef MPLB_CLI_IMPORT_LEDGER_H
#define MPLB_CLI_IMPORT_LEDGER_H

#include "rule.h"
#include "validate.h"

/* Starts out with only its quotas. */
struct ledger {
	void *services;
	struct quotas quotas;
};

/* Returns 1, after fail(), for the deletion of what is not there, which changes nothing. */
int ledger_apply(struct ledger *ledger, const struct rule *rule);
void ledger_clear(struct ledger *ledger);

/* @servers are in the order in which they were last set. */
typedef int ledger_visit_fn(const struct virtual_service *service,
			    const struct real_server *const *servers, size_t count, void *context);

/* Likewise for the services. It stops at a failure. */
int ledger_visit(const struct ledger *ledger, ledger_visit_fn *visit, void *context);

#endif /* MPLB_CLI_IMPORT_LEDGER_H */
