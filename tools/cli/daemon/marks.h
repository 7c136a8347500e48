/* SPDX-License-Identifier: GPL-2.0 */
/* The rules that lead from the records of a service's checks to its backends' health marks. */
#ifndef MPLB_DAEMON_MARKS_H
#define MPLB_DAEMON_MARKS_H

#include "daemon/checks/checker.h"

/* What all checks of one backend say together. A backend without checks passes. */
struct standing {
	bool passes;
	bool wavers;		/* some check's last result was a failure */
	bool confirmed;		/* the checks have confirmed or overturned its mark */
	bool untried;		/* "initial down" holds it back, as it has never passed */
	/* Of the checks that have just failed, the first to take it down. It may be NULL. */
	const struct watch *culprit;
	u64 down_in;		/* what is left of the culprit's down-after, or NEVER */
};

/* @backend->status.health_age must be that at the time @now. */
struct standing judge_backend(const struct backend *backend, const struct watch *watches,
			      size_t count, u64 now);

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

void tally_add(struct tally *tally, const struct backend *backend, const struct standing *standing);
/* The same, but only for a backend that has a say in min-up. */
void tally_vote(struct tally *tally, const struct backend *backend,
		const struct standing *standing);
enum min_up tally_min_up(const struct tally *tally, u32 percent);

/* The mark that @backend should have. */
enum mplb_health decide_mark(const struct backend *backend, const struct standing *standing,
			     enum min_up min_up);

struct check_error {
	char s[MPLB_MAX_CHECK_ERROR_LEN + 1];
};

/* The check_error that it should have, or "". min-up makes no difference to that. */
struct check_error decide_error(const struct backend *backend, const struct standing *standing,
				const struct watch *watches, size_t count);

/* Whether its checks pass, as far as its marks tell. */
bool backend_is_healthy(const struct backend *backend);

#endif /* MPLB_DAEMON_MARKS_H */
