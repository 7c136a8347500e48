/* SPDX-License-Identifier: GPL-2.0 */
/* Converts between netlink attributes and the model. Unknown attributes are ignored. */
#ifndef MPLB_NETLINK_ATTRIBUTES_H
#define MPLB_NETLINK_ATTRIBUTES_H

#include <libmnl/libmnl.h>

#include "model/settings.h"

/* Each fills @table, which has @max + 1 entries, by type. */
void attributes_index(const void *start, size_t length, const struct nlattr **table, int max);
void attributes_of_message(const struct nlmsghdr *message, const struct nlattr **table, int max);
void attributes_of_nest(const struct nlattr *nest, const struct nlattr **table, int max);

/* The value of an attribute of 8 to 64 bits, or 0 if it is absent. */
u64 attribute_number(const struct nlattr *attribute);
/* The value of a string attribute, or "" if it is absent. */
const char *attribute_string(const struct nlattr *attribute);

void attribute_put_address(struct nlmsghdr *message, u16 type, const union mplb_addr *address);
void attribute_put_identity(struct nlmsghdr *message, const struct backend *backend);

/* Puts the settings of @owner that are among @fields, which must not have a list of prefixes. */
void encode_settings(struct nlmsghdr *message, const struct setting *table, const void *owner,
		     u64 fields);
/* @owner has its defaults, and keeps them for the settings that an older module lacks. */
void decode_settings(const struct nlattr **attributes, const struct setting *table, void *owner);

/* The most that encode_prefix() puts. */
#define MAX_PREFIX_BYTES 24

void encode_prefix(struct nlmsghdr *message, const struct mplb_prefix *prefix);
/* Appends the prefixes of a DENY nest. */
void decode_prefixes(const struct nlattr *nest, struct prefixes *prefixes);

/* The most that encode_peering() puts. */
#define MAX_PEERING_BYTES 2560

void encode_peering(struct nlmsghdr *message, const struct peering *peering);
/* @nest may be NULL. */
void decode_peering(const struct nlattr *nest, struct peering *peering);

void decode_info(const struct nlattr **table, struct config *config);
/* The caller frees the result with service_free(). */
struct service decode_service(const struct nlattr *nest);
/* The caller frees the result. In an event, *@service gets its service's name; it may be NULL. */
struct backend decode_backend(const struct nlattr *nest, const char **service);

#endif /* MPLB_NETLINK_ATTRIBUTES_H */
