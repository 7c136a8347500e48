/* SPDX-License-Identifier: GPL-2.0 */
/* Puts a state into the module. */
#ifndef MPLB_STATE_RESTORE_H
#define MPLB_STATE_RESTORE_H

#include "state/state.h"

/* Makes a state from a file safe to restore now, whatever has happened since it was taken. */
void state_bring_up_to_date(struct state *state);
/* Changes nothing. It returns -ECANCELED for what @force would allow. */
int state_check(struct kernel *kernel, const struct state *state, bool force);
/* The part of that which asks whether the module can take the views and pins. */
int state_check_features(struct kernel *kernel, const struct state *state);
/*
 * This takes several requests, between which packets would go astray, so the caller closes
 * the gate. Adds to *@refused how many pins the module did not take.
 */
int state_restore(struct kernel *kernel, const struct state *state, u64 *refused);

#endif /* MPLB_STATE_RESTORE_H */
