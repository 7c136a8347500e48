/* SPDX-License-Identifier: GPL-2.0 */
/* Client pins, which give a service its persistence. clients.c explains them. */
#ifndef MPLB_CLIENTS_H
#define MPLB_CLIENTS_H

#include "query.h"
#include "services/backend.h"

/* Under the RCU read lock, for a service that persists and is not steady. */
struct mplb_backend *mplb_client_find(struct mplb_service *service, const struct mplb_flow *flow);
void mplb_client_note(struct mplb_backend *backend, const struct mplb_flow *flow, bool is_new);

#endif /* MPLB_CLIENTS_H */
