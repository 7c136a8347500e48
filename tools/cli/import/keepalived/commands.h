/* SPDX-License-Identifier: GPL-2.0 */
/* keepalived's scripts as commands for the daemon. Nothing is run here. */
#ifndef MPLB_IMPORT_KEEPALIVED_COMMANDS_H
#define MPLB_IMPORT_KEEPALIVED_COMMANDS_H

#include "import/keepalived/site.h"

/* Each prints the words that follow the options of "health exec". */
void ka_print_command(FILE *out, const struct ka_checker *checker);
/* One command that passes if all MISC_CHECKs from @checker on do. */
void ka_print_joined_commands(FILE *out, const struct ka_checker *checker);

/*
 * Gives @service a "notify" that runs the scripts. @servers has one for each of its backends.
 * Returns the length of the text that this took, even if it was too long to keep.
 */
size_t ka_convert_scripts(struct site *site, const struct ka_virtual *virtual,
			  struct ka_server *const *servers, struct service *service);

#endif /* MPLB_IMPORT_KEEPALIVED_COMMANDS_H */
