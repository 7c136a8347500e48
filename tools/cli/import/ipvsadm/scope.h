/* SPDX-License-Identifier: GPL-2.0 */
/* The parts of a script that may not run, or whose variables do not outlast them. */
#ifndef MPLB_IMPORT_IPVSADM_SCOPE_H
#define MPLB_IMPORT_IPVSADM_SCOPE_H

#include <mplb/env.h>

/* In the order of growing doubt. */
enum scope_kind {
	SCOPE_SUBSHELL,		/* it runs */
	SCOPE_AFTER_PROGRAM,	/* it follows PROGRAM &&, and so runs if all goes well */
	SCOPE_BRANCH,		/* it runs once or not at all */
	SCOPE_LOOP,		/* it runs any number of times */
};

/*
 * Scopes are numbered from 1 as they are entered. The script's own level is NULL, and has the
 * number 0. The branches of one 'if' or 'case' exclude each other. So all scopes from
 * @first_branch up to, but without, @id lie in branches that do not run if this one does.
 */
struct scope {
	const struct scope *outer;
	enum scope_kind kind;
	unsigned int id;
	unsigned int first_branch;
	unsigned int line;	/* of the condition */
};

static inline unsigned int scope_id(const struct scope *scope)
{
	return scope ? scope->id : 0;
}

/* The innermost scope around @scope, or itself, that is at least as doubtful as @kind. */
static inline const struct scope *scope_find(const struct scope *scope, enum scope_kind kind)
{
	while (scope && scope->kind < kind)
		scope = scope->outer;
	return scope;
}

static inline bool scope_is_within(const struct scope *scope, unsigned int id)
{
	while (scope_id(scope) > id)
		scope = scope->outer;
	return scope_id(scope) == id;
}

static inline bool scope_excludes(const struct scope *scope, unsigned int id)
{
	for (; scope; scope = scope->outer)
		if (scope->first_branch <= id && id < scope->id)
			return true;
	return false;
}

#endif /* MPLB_IMPORT_IPVSADM_SCOPE_H */
