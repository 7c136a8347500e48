/* SPDX-License-Identifier: GPL-2.0 */
/* The table as 'ipvsadm -L' prints it. */
#ifndef MPLB_IMPORT_IPVSADM_LISTING_H
#define MPLB_IMPORT_IPVSADM_LISTING_H

#include "import/ipvsadm/replay.h"

/* Starts out zeroed. */
struct listing {
	bool after_banner;		/* so the listing is of the whole table */
	bool skipping;			/* it is one of counters or connections */
	unsigned int skipped_line;	/* where the first of those began, or 0 */
	bool in_service;		/* a server may follow */
	struct mplb_match service;
};

/* Returns 1 if @text is a line of a listing, 0 if it is not, or -1. */
int listing_read(struct listing *listing, struct replay *replay, const struct scope *scope,
		 const char *text, unsigned int line);
/* Tells of a line that belongs to no listing. */
void listing_end(struct listing *listing);

#endif /* MPLB_IMPORT_IPVSADM_LISTING_H */
