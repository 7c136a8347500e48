/* SPDX-License-Identifier: GPL-2.0 */
/* Turns the attributes of requests into the edits of a change. */
#ifndef MPLB_EDITS_H
#define MPLB_EDITS_H

#include "change/change.h"

/*
 * @batches is a list of struct mplb_batch. Call mplb_edit_services() first, which
 * also reads KEY, PEERING and WITHDRAWN: a backend's edit names its service by the new name.
 */
int mplb_edit_services(struct mplb_change *change, const struct list_head *batches);
int mplb_edit_backends(struct mplb_change *change, const struct list_head *batches);

#endif /* MPLB_EDITS_H */
