/* SPDX-License-Identifier: GPL-2.0 */
/* Applying rules to the table, where the script is sure to run them. */
#ifndef MPLB_IMPORT_IPVSADM_REPLAY_H
#define MPLB_IMPORT_IPVSADM_REPLAY_H

#include "import/ipvsadm/scope.h"
#include "import/ipvsadm/table.h"

#define MOST_WARNINGS	50
#define ADVICE		"run the script, and import what 'ipvsadm-save -n' prints"

/* The caller sets @lines, @resolver.numeric and @table.quotas, and zeroes the rest. */
struct replay {
	struct lines *lines;
	struct resolver resolver;
	struct ipvs_table table;
	unsigned int warnings;
	bool has_rules;			/* there was an ipvsadm command or a listing */
	unsigned int branch;		/* the scope that all rules in the table come from */
	unsigned int branch_line;
	unsigned int exit_line;		/* where the script has ended, or 0 */
	unsigned int jump_line;		/* of a jump in doubt that no warning has named yet */
};

/* Prints "FILE:LINE: TEXT; OUTCOME", unless there have been too many warnings. */
void replay_warn(struct replay *replay, unsigned int line, const char *text, const char *outcome);
/* Returns 0, or 1 if the rule changed nothing and would have failed, or -1. */
int replay_rule(struct replay *replay, const struct scope *scope, const struct rule *rule);
/* The same for a rule that ipvsadm has printed, so that it replaces what the table had. */
int replay_shown(struct replay *replay, const struct scope *scope, const struct rule *rule);

#endif /* MPLB_IMPORT_IPVSADM_REPLAY_H */
