/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_STATE_NAMESPACES_H
#define MPLB_STATE_NAMESPACES_H

/* Fails if another network namespace has services, or cannot be asked. It names the first. */
int namespaces_check_others(void);

#endif /* MPLB_STATE_NAMESPACES_H */
