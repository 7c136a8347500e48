/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A foreign backend is not in this balancer's configuration, but a pin or a view of
 * the fleet names it. Either a peer's file has come before ours, and it gets those
 * connections' packets; or it was deleted here, and stays as a mask. It is never in
 * the current view. All calls need the balancer's lock.
 */
#ifndef MPLB_FOREIGN_H
#define MPLB_FOREIGN_H

#include "services/backend.h"

/*
 * Returns the service's backend of that identity, which may be a new foreign one with
 * this mode. With an ERR_PTR, *@error says why, unless @error is NULL.
 */
struct mplb_backend *mplb_backend_provide(struct mplb_service *service,
					  const union mplb_addr *address, u16 port, u8 mode,
					  u16 gue_port, const char **error);
/* A deleted backend becomes a foreign one, and an added one ceases to be. */
void mplb_backend_disown(struct mplb_backend *backend);
void mplb_backend_adopt(struct mplb_backend *backend);
/* Frees those that nothing has named for a while. */
void mplb_foreign_expire(struct mplb_service *service);

#endif /* MPLB_FOREIGN_H */
