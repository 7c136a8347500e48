/* SPDX-License-Identifier: GPL-2.0 */
/* Where persistence and slow start send a new connection. Under the RCU read lock. */
#ifndef MPLB_PLACEMENT_H
#define MPLB_PLACEMENT_H

#include "query.h"
#include "services/backend.h"

struct mplb_backend *mplb_place(struct mplb_service *service, struct mplb_query *query);
struct mplb_backend *mplb_place_connection(struct mplb_service *service, struct mplb_query *query);
struct mplb_backend *mplb_place_at_random(struct mplb_service *service, struct mplb_query *query);

#endif /* MPLB_PLACEMENT_H */
