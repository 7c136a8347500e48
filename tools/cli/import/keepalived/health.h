/* SPDX-License-Identifier: GPL-2.0 */
/* One of keepalived's checkers as a health line. The site owns the lines. */
#ifndef MPLB_IMPORT_KEEPALIVED_HEALTH_H
#define MPLB_IMPORT_KEEPALIVED_HEALTH_H

#include "import/keepalived/site.h"

/* What ka_add_min_up() adds to a line. */
#define MIN_UP " min-up 0%"

/* Each returns "" after a warning if mplb cannot have the check. */
const char *ka_health_line(struct site *site, struct ka_checker *checker, bool with_port);
/* One line for all of the server's MISC_CHECKs, of which it has some. */
const char *ka_joined_health_line(struct site *site, struct ka_server *server);

/* Copies a list of lines, with "min-up 0" on the first. The caller frees the copy. */
char *ka_add_min_up(const char *lines);

#endif /* MPLB_IMPORT_KEEPALIVED_HEALTH_H */
