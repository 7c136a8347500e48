/* SPDX-License-Identifier: GPL-2.0 */
/* From the records of a service's checks to its backends' health marks. Keeps no state. */
#ifndef MPLB_DAEMON_MARKS_H
#define MPLB_DAEMON_MARKS_H

#include "daemon/checks/checker.h"

enum quorum {
	QUORUM_MET,
	QUORUM_UNSURE,		/* it hangs on results that are still to come */
	QUORUM_MISSED,		/* fewer than min-up pass, so the checks are presumed wrong */
};

struct tally {
	enum quorum quorum;
	size_t voters;		/* the backends that no operator took out */
	size_t passing;		/* of those */
	bool complete;		/* the checks have confirmed or overturned the mark of each */
};

/* @records has one for each backend of @service. */
struct tally tally_service(const struct service *service, const struct health_check *check,
			   const struct record *const *records);
/* The mark that @backend should have now. */
enum mplb_health decide_mark(const struct backend *backend, const struct health_check *check,
			       const struct record *record, enum quorum quorum);

#endif /* MPLB_DAEMON_MARKS_H */
