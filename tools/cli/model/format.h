/* SPDX-License-Identifier: GPL-2.0 */
/* Values as text. A result lives to the end of its expression: puts(format_time(t).s). */
#ifndef MPLB_MODEL_FORMAT_H
#define MPLB_MODEL_FORMAT_H

#include "base/error.h"
#include "model/config.h"

struct text {
	char s[96];
};

/* The same for what may hold a list of ports. */
struct long_text {
	char s[256];
};

/* The words for the values of an enum, by value. NULL stands for a value without one. */
struct names {
	const char *const *words;
	size_t count;
};

#define NAMES(array) { array, sizeof(array) / sizeof((array)[0]) }

extern const struct names protocol_names, mode_names, drop_names, pass_names;
extern const struct names state_names, health_names, route_names, event_names;

/* "unknown" for a value from a newer module. */
const char *name_of(const struct names *names, unsigned int value);

struct text format(const char *format, ...) PRINTF_LIKE(1);
struct text format_address(const union mplb_addr *address);
/* 192.0.2.1:80 or [2001:db8::1]:80. With port 0, the bare address. */
struct text format_endpoint(const union mplb_addr *address, u16 port);
/* As lookup prints it: with a port only if that is not the service's. */
struct text format_backend(const struct backend *backend);
/* As a file spells it: with a port only if that is not DEFAULT_PEER_PORT. */
struct text format_peer(const struct endpoint *peer);
/* 192.0.2.0/28, or the bare address. */
struct text format_prefix(const struct mplb_match *match);
struct text format_denied(const struct mplb_prefix *prefix);
/* 80, 8000-8099, 80,443 or any. */
struct long_text format_ports(const struct mplb_match *match);
/* tcp 192.0.2.0/28:80, or fwmark 7 ipv6 */
struct long_text format_match(const struct mplb_match *match);
/* direct, or gue 6080 */
struct text format_mode(u8 mode, u16 gue_port);
/* For scripts, to which stateless NAT is "nat" with a flag of its own. */
const char *mode_word(u8 mode);
/* The exact time, as a file spells it: 1500ms, 15m. */
struct text format_time(u64 ms);
/* Rounded up, for people: 14m59s. */
struct text format_duration(u64 ms);
/* Rounded, for people: 999, 1.23k, 45.6M. */
struct text format_amount(double amount);
/* A fraction of 1, as a percentage. */
struct text format_share(double share);
/* "1 backend", "2 backends" */
struct text format_count(u64 count, const char *noun);
/* "1 prefix", "2 prefixes" */
struct text format_prefix_count(size_t count);

#endif /* MPLB_MODEL_FORMAT_H */
