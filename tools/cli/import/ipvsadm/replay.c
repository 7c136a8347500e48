// SPDX-License-Identifier: GPL-2.0
/*
 * Many scripts keep their rules under a condition that only running them would decide, as in
 * "if already running, say so, else set up". Such a script sets up either these rules or none,
 * so reading them is no guess. That holds as long as all rules in the table come from one
 * branch. A rule from any other place would give a second possible table, and is refused.
 */
#include "import/ipvsadm/replay.h"

void replay_warn(struct replay *replay, unsigned int line, const char *text, const char *outcome)
{
	if (++replay->warnings <= MOST_WARNINGS)
		warning("%s:%u: %s; %s", replay->lines->name, line, text, outcome);
}

static bool removes(const struct rule *rule)
{
	return rule->verb == VERB_CLEAR || rule->verb == VERB_DELETE_SERVICE ||
	       rule->verb == VERB_DELETE_SERVER;
}

static int check_branch(struct replay *replay, const struct scope *branch, const struct rule *rule)
{
	if (scope_id(branch) == replay->branch)
		return 0;
	if (replay->table.services && (branch || rule->verb != VERB_CLEAR))
		return fail("some rules depend on the condition of line %u, and others do not; %s",
			    branch ? branch->line : replay->branch_line, ADVICE);
	replay->branch = scope_id(branch);
	replay->branch_line = branch ? branch->line : 0;
	if (branch)
		replay_warn(replay, branch->line, "all rules depend on this condition",
			    "they are read as if it let them run");
	return 0;
}

static int check_certainty(struct replay *replay, const struct scope *scope,
			   const struct rule *rule)
{
	const struct scope *loop = scope_find(scope, SCOPE_LOOP);
	const struct scope *doubt = scope_find(scope, SCOPE_AFTER_PROGRAM);

	if (replay->exit_line)
		return fail("this rule comes after the 'exit' of line %u", replay->exit_line);
	if (loop)
		return fail("no constant says how often line %u runs this rule; %s", loop->line,
			    ADVICE);
	if (check_branch(replay, scope_find(scope, SCOPE_BRANCH), rule))
		return -1;
	if (doubt && doubt->kind == SCOPE_AFTER_PROGRAM)
		replay_warn(replay, rule->service.line, "this rule depends on the command before '&&'",
			    "it is read as if that succeeded");
	if (replay->jump_line)
		replay_warn(replay, replay->jump_line, "a condition may skip later rules from here",
			    "they are read as if it did not");
	replay->jump_line = 0;
	return 0;
}

static int change_table(struct replay *replay, const struct scope *scope, const struct rule *rule)
{
	int result;

	/* In the branch that stops the service, the table is as empty as it was at first. */
	if (removes(rule) && scope_find(scope, SCOPE_BRANCH) &&
	    (!replay->table.services || scope_excludes(scope, replay->branch)))
		return 1;
	if (check_certainty(replay, scope, rule))
		return -1;
	if (rule->verb == VERB_CLEAR) {
		ipvs_table_clear(&replay->table);
		return 0;
	}
	result = ipvs_table_apply(&replay->table, rule);
	if (result > 0)
		replay_warn(replay, rule->service.line, failure(), "nothing is deleted, as in IPVS");
	return result;
}

int replay_rule(struct replay *replay, const struct scope *scope, const struct rule *rule)
{
	replay->has_rules = true;
	if (rule->verb <= VERB_CLEAR)
		return change_table(replay, scope, rule);
	if (rule->verb == VERB_TIMEOUTS)
		replay_warn(replay, rule->service.line, "the timeouts of --set are left out",
			    "see 'grace' for how long a connection may be silent");
	if (rule->verb == VERB_SYNC)
		replay_warn(replay, rule->service.line, "the synchronisation daemon is left out",
			    "'peer' lines take its place, and conntrackd does in the NAT modes");
	return 0;
}

int replay_shown(struct replay *replay, const struct scope *scope, const struct rule *rule)
{
	struct rule deletion = { .verb = VERB_DELETE_SERVICE, .service = rule->service };

	if (rule->verb == VERB_CLEAR && replay->table.services)
		replay_warn(replay, rule->service.line, "this shows the whole table",
			    "it replaces what the lines above have set up");
	if (rule->verb == VERB_ADD_SERVICE && ipvs_table_has(&replay->table, &rule->service)) {
		replay_warn(replay, rule->service.line, "this shows a service again",
			    "it replaces what the lines above have set up for it");
		if (replay_rule(replay, scope, &deletion) < 0)
			return -1;
	}
	return replay_rule(replay, scope, rule);
}
