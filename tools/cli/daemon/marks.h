/* SPDX-License-Identifier: GPL-2.0 */
/* The rules that lead from the records of a service's checks to its backends' health marks. */
#ifndef MPLB_DAEMON_MARKS_H
#define MPLB_DAEMON_MARKS_H

#include "daemon/checks/checker.h"

enum min_up {
	MIN_UP_MET,
	MIN_UP_UNSURE,		/* it hangs on results that are still to come */
	MIN_UP_MISSED,		/* too few pass, so the checks are presumed wrong */
};

/* Counts the backends of one service that no operator has taken out. Starts out zeroed. */
struct tally {
	size_t total;
	size_t passing;
	size_t unsure;		/* they count neither way yet */
	size_t unconfirmed;	/* of those: no check has yet confirmed or overturned the mark */
};

void tally_add(struct tally *tally, const struct backend *backend, const struct record *record);
enum min_up tally_min_up(const struct tally *tally, const struct health_check *check);

/* The mark that @backend should have at the time @now. */
enum mplb_health decide_mark(const struct backend *backend, const struct health_check *check,
			     const struct record *record, enum min_up min_up, u64 now);
/* The check_error that it should have, or NULL. min-up makes no difference to that. */
const char *decide_error(const struct backend *backend, const struct record *record, u64 now);

/* Whether its check passes, as far as its marks tell. */
bool backend_is_healthy(const struct backend *backend);

#endif /* MPLB_DAEMON_MARKS_H */
