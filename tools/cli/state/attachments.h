/* SPDX-License-Identifier: GPL-2.0 */
/* An attached XDP program holds the module, in whichever network namespace its device is. */
#ifndef MPLB_STATE_ATTACHMENTS_H
#define MPLB_STATE_ATTACHMENTS_H

#include "model/config.h"

/* Starts out zeroed. */
struct attachments {
	size_t detached;
	struct namespace_list *lists;	/* of the namespaces that list devices */
	size_t list_count;
};

/*
 * Detaches the program from every device of every namespace, whatever the module lists.
 * It warns of each failure and goes on, and then fails. The module is released a moment later.
 */
int attachments_remove(const struct config_status *module, struct attachments *attachments);
/* The same for the present namespace alone. */
int attachments_remove_here(const struct config_status *module, struct attachments *attachments);
/* Gives each namespace its list again, if the module has lost it, and attaches. Only warns. */
void attachments_restore(const struct attachments *attachments);
void attachments_free(struct attachments *attachments);

#endif /* MPLB_STATE_ATTACHMENTS_H */
