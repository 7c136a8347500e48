/* SPDX-License-Identifier: GPL-2.0 */
/* The lines "backend dns" and "backend srv". model/sources.h tells how they are stored. */
#ifndef MPLB_SYNTAX_SOURCE_H
#define MPLB_SYNTAX_SOURCE_H

#include "model/sources.h"
#include "syntax/words.h"

#define MAX_DNS_NAME_LEN 253

enum families {
	FAMILY_IPV4 = 1 << 0,
	FAMILY_IPV6 = 1 << 1,
	BOTH_FAMILIES = FAMILY_IPV4 | FAMILY_IPV6,
};

static inline u8 address_family(const union mplb_addr *address)
{
	return mplb_addr_is_ipv4(address) ? FAMILY_IPV4 : FAMILY_IPV6;
}

struct dns_source {
	bool srv;
	char name[MAX_DNS_NAME_LEN + 1];	/* in lower case, without a final dot */
	u8 family;				/* 0 unless the line names one */
	struct backend model;			/* the port and settings of its backends */
};

/* Whether @word, after "backend", starts a source. It may be NULL. */
bool is_source_keyword(const char *word);
/* NULL if @name, which has no final dot, can be looked up. */
const char *dns_name_error(const char *name);

/* Each fills in @source, which the caller frees even after a failure. */
int source_take(struct words *words, struct dns_source *source);
int source_parse(const char *line, struct dns_source *source);
void source_free(struct dns_source *source);
/* Its one spelling, as it is stored. The caller frees it. */
char *source_spell(const struct dns_source *source);

/* The families that its backends may have in @service. */
u8 source_families(const struct dns_source *source, const struct service *service);
/* Fails unless @service can have the backends of @source. */
int source_check(const struct dns_source *source, const struct service *service);
/* The same for all sources that @service has. */
int service_check_sources(const struct service *service);
/* Fails if @service has that source already, or too many. */
int service_add_source(struct service *service, const struct dns_source *source);

#endif /* MPLB_SYNTAX_SOURCE_H */
