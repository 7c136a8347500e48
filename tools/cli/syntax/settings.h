/* SPDX-License-Identifier: GPL-2.0 */
/* The settings of services and backends, as files and commands spell them. */
#ifndef MPLB_SYNTAX_SETTINGS_H
#define MPLB_SYNTAX_SETTINGS_H

#include "syntax/words.h"

#define SETTING_KEYWORDS \
	"mode", "tunnel-source", "hash", "probes", "points", "grace", "max-pins", "when-empty", \
	"health"

/* Takes NAME PROTOCOL ADDRESS:PORT, and gives @service its defaults. */
int service_take(struct words *words, struct service *service);
/* Takes one setting. @given is the set of enum field so far, to refuse a second of a kind. */
int service_take_setting(struct words *words, struct service *service, unsigned int *given);
/* Takes all the words that are left, as those after a backend's address. */
int backend_take_settings(struct words *words, struct backend *backend);

/* Each prints a line of a file, without its indentation and newline. */
void service_print(const struct service *service);
void service_print_setting(const struct service *service, enum field field);
void backend_print(const struct backend *backend);
/* The fields in which @service is not as the defaults. */
unsigned int service_custom_fields(const struct service *service);

#define for_each_field(field, fields) \
	for (unsigned int (field) = 1; (field) <= (fields); (field) <<= 1) \
		if ((fields) & (field))

/* The address, or "auto". */
struct text format_tunnel_source(const struct service *service, bool ipv6);

#endif /* MPLB_SYNTAX_SETTINGS_H */
