/* SPDX-License-Identifier: GPL-2.0 */
/* Lists of prefixes, as the deny lines of a service make them. */
#ifndef MPLB_MODEL_PREFIXES_H
#define MPLB_MODEL_PREFIXES_H

#include "model/config.h"

/* Adds at the end, so prefixes_sort() must follow before the functions that search or compare. */
void prefixes_append(struct prefixes *prefixes, const struct mplb_prefix *prefix);
/* Sorts, and keeps one of each. */
void prefixes_sort(struct prefixes *prefixes);
/* Gives a struct that was copied by assignment a list of its own. */
void prefixes_unshare(struct prefixes *prefixes);
/* Leaves @prefixes empty. */
void prefixes_free(struct prefixes *prefixes);

/* If either has only its count, that is all that is compared. */
bool prefixes_equal(const struct prefixes *a, const struct prefixes *b);
/* Those of @all that @others lacks. The caller frees the result. */
struct prefixes prefixes_without(const struct prefixes *all, const struct prefixes *others);
/* Each returns NULL if there is none: that very prefix, or the widest that holds @address. */
const struct mplb_prefix *prefixes_find(const struct prefixes *prefixes,
					const struct mplb_prefix *prefix);
const struct mplb_prefix *prefixes_match(const struct prefixes *prefixes,
					 const union mplb_addr *address);

/* The prefix of @len bits that holds @address. */
struct mplb_prefix prefix_around(const union mplb_addr *address, u8 len);

#endif /* MPLB_MODEL_PREFIXES_H */
