/* SPDX-License-Identifier: GPL-2.0 */
/* Turns changes of the mirror into notices for "notify". sync.c tells it of each. */
#ifndef MPLB_DAEMON_NOTICES_H
#define MPLB_DAEMON_NOTICES_H

#include "daemon/mirror.h"

/* An event about @pool, or about one of its backends, has come. @pool may be NULL. */
void notices_follow_event(struct mirror *mirror, struct pool *pool);
/* A commit's last event has come. Unless it is @whole, some before it were left out. */
void notices_end_commit(struct mirror *mirror, bool whole);
void notices_lose_events(struct mirror *mirror);
/* A dump has brought news of @pool, or with @backends of its backends. */
void notices_after_dump(struct mirror *mirror, struct pool *pool, bool backends);
/* No event waits any longer. */
void notices_catch_up(struct mirror *mirror);

/* An event has added or changed @member. */
void notices_backend_changed(struct mirror *mirror, struct pool *pool, struct member *member);
/* These two come before the removal from the mirror. */
void notices_backend_removed(struct mirror *mirror, struct pool *pool, struct member *member);
void notices_service_removed(struct mirror *mirror, struct pool *pool);

#endif /* MPLB_DAEMON_NOTICES_H */
