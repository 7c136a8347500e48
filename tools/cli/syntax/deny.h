/* SPDX-License-Identifier: GPL-2.0 */
/* The words that make and edit a service's list of denied clients. */
#ifndef MPLB_SYNTAX_DENY_H
#define MPLB_SYNTAX_DENY_H

#include "syntax/words.h"

/* Takes a prefix of clients that the service of @match can have, and appends it. */
int deny_take(struct words *words, const struct mplb_match *match, struct prefixes *prefixes);
/* After the last of them: sorts the list, and fails if it is too long for a service. */
int deny_finish(struct prefixes *prefixes);

/*
 * A command edits the list that a service has: "deny PREFIX" adds to it, "undeny PREFIX"
 * takes from it, and "deny none" empties it first. Their order means nothing. Starts out zeroed.
 */
struct deny_edit {
	struct prefixes added;
	struct prefixes removed;
	bool empties;
};

/* Whether @words may have such an edit, which needs the whole list and not only its count. */
bool deny_is_mentioned(const struct words *words);
/* Returns 1 if it took one edit, 0 if the next word starts none, or -1. */
int deny_edit_take(struct deny_edit *edit, struct words *words, const struct mplb_match *match);
int deny_edit_apply(struct deny_edit *edit, struct service *service);
void deny_edit_free(struct deny_edit *edit);

#endif /* MPLB_SYNTAX_DENY_H */
