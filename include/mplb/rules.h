/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What makes a service or a backend valid. The module and the tool both use
 * these rules, so that they cannot differ. A function named *_error returns a
 * message that says what is wrong, or NULL if nothing is.
 */
#ifndef MPLB_RULES_H
#define MPLB_RULES_H

#include <mplb/address.h>

/* The packets that belong to a service: its VIP or prefix, protocol and range of ports. */
struct mplb_match {
	union mplb_addr address;
	u16 port;
	u16 port_last;
	u8 prefix_len;
	u8 protocol;
	bool ipv6;
};

/* A range of clients. @len counts the bits of the address's own family. */
struct mplb_prefix {
	union mplb_addr address;
	u8 len;
};

/* Whether the mode rewrites a packet's destination address and port. */
static inline bool mplb_mode_is_nat(u8 mode)
{
	return mode == MPLB_MODE_NAT || mode == MPLB_MODE_FULLNAT;
}

/*
 * Whether conntrack remembers each connection's backend. Such a service needs
 * mplb_nat, and no rounds or pins. Rewriting addresses does not imply this.
 */
static inline bool mplb_mode_uses_conntrack(u8 mode)
{
	return mode == MPLB_MODE_NAT || mode == MPLB_MODE_FULLNAT;
}

static inline bool mplb_mode_is_tunnel(u8 mode)
{
	return mode == MPLB_MODE_IPIP || mode == MPLB_MODE_GUE;
}

static inline u32 mplb_default_grace(u8 protocol)
{
	return protocol == IPPROTO_UDP ? MPLB_DEFAULT_UDP_GRACE_MS : MPLB_DEFAULT_GRACE_MS;
}

/*
 * The port in a backend's identity. Naming the service's only port means the
 * same as naming none, so both become 0 and hash to the same points.
 */
static inline u16 mplb_identity_port(const struct mplb_match *match, u16 port)
{
	return match->port == match->port_last && port == match->port ? 0 : port;
}

static inline bool mplb_match_covers(const struct mplb_match *match,
				     const union mplb_addr *address, u16 port)
{
	union mplb_addr mask = mplb_addr_mask(match->ipv6, match->prefix_len);
	union mplb_addr prefix = mplb_addr_and(address, &mask);

	return mplb_addr_equal(&prefix, &match->address) &&
	       port >= match->port && port <= match->port_last;
}

/* Orders by protocol and prefix alone. */
static inline int mplb_match_compare_prefix(const struct mplb_match *a, const struct mplb_match *b)
{
	if (a->ipv6 != b->ipv6)
		return a->ipv6 - b->ipv6;
	if (a->prefix_len != b->prefix_len)
		return b->prefix_len - a->prefix_len;
	return memcmp(&a->address, &b->address, sizeof(a->address)) ?: a->protocol - b->protocol;
}

/* Longer prefixes come first, and a port range before those inside it. */
static inline int mplb_match_compare(const struct mplb_match *a, const struct mplb_match *b)
{
	return mplb_match_compare_prefix(a, b) ?: a->port - b->port ?: b->port_last - a->port_last;
}

/* By address, and then a prefix before those inside it. For sort() and qsort(). */
static inline int mplb_prefix_compare(const void *left, const void *right)
{
	const struct mplb_prefix *a = left, *b = right;

	return memcmp(&a->address, &b->address, sizeof(a->address)) ?: a->len - b->len;
}

static inline const char *mplb_name_error(const char *name)
{
	const char *c;

	if (!*name || strlen(name) > MPLB_MAX_NAME_LEN)
		return "a name has 1 to 63 characters";
	if (*name == '-')
		return "a name cannot start with '-'";
	for (c = name; *c; c++)
		if (!(*c >= 'a' && *c <= 'z') && !(*c >= 'A' && *c <= 'Z') &&
		    !(*c >= '0' && *c <= '9') && !strchr("-_.:", *c))
			return "a name has only ASCII letters, digits and - _ . :";
	return NULL;
}

static inline bool mplb_has_control_character(const char *text)
{
	const unsigned char *c;

	for (c = (const unsigned char *)text; *c; c++)
		if (*c < ' ' || *c == 0x7f)
			return true;
	return false;
}

/* A health check must stay one line of a saved file. */
static inline const char *mplb_health_error(const char *line)
{
	if (strlen(line) > MPLB_MAX_HEALTH_LEN)
		return "a health check has at most 1023 bytes";
	if (mplb_has_control_character(line))
		return "a health check cannot hold a control character";
	return NULL;
}

/* Checks the address of a backend, of a tunnel's source, or of a service without a prefix. */
static inline const char *mplb_host_error(const union mplb_addr *addr)
{
	bool ipv4 = mplb_addr_is_ipv4(addr);

	if (ipv4 ? !addr->words[3] : !(addr->halves[0] | addr->halves[1]))
		return "the unspecified address names no host";
	if (ipv4 ? (addr->bytes[12] & 0xf0) == 0xe0 : addr->bytes[0] == 0xff)
		return "a multicast address names no host";
	if (ipv4 && addr->words[3] == htonl(INADDR_BROADCAST))
		return "the broadcast address names no host";
	if (addr->bytes[0] == 0xfe && (addr->bytes[1] & 0xc0) == 0x80)
		return "a link-local address is ambiguous; use a global or unique local one";
	return NULL;
}

static inline const char *mplb_match_error(const struct mplb_match *match)
{
	if (match->protocol != IPPROTO_TCP && match->protocol != IPPROTO_UDP &&
	    match->protocol != IPPROTO_SCTP)
		return "the protocol must be tcp, udp or sctp";
	if (match->prefix_len > mplb_addr_bits(match->ipv6))
		return "the prefix is longer than the address";
	if (match->port > match->port_last)
		return "the port range ends before it starts";
	if (!match->port && match->port_last != 65535)
		return "ports start at 1";
	if (!mplb_match_covers(match, &match->address, match->port))
		return "the address has bits set beyond its prefix";
	if (match->prefix_len == mplb_addr_bits(match->ipv6))
		return mplb_host_error(&match->address);
	return NULL;
}

/* Checks a prefix that the service of @match is to deny. */
static inline const char *mplb_denied_error(const struct mplb_match *match,
					    const struct mplb_prefix *prefix)
{
	union mplb_addr mask;

	if (mplb_addr_is_ipv4(&prefix->address) == match->ipv6)
		return "a denied prefix must be of the service's address family";
	if (prefix->len > mplb_addr_bits(match->ipv6))
		return "the prefix is longer than the address";
	mask = mplb_addr_mask(match->ipv6, prefix->len);
	mask = mplb_addr_and(&prefix->address, &mask);
	if (!mplb_addr_equal(&mask, &prefix->address))
		return "the address has bits set beyond its prefix";
	return NULL;
}

/* The kernel's own rules for a name, and that it must stay one word of a saved file. */
static inline const char *mplb_device_name_error(const char *name)
{
	const unsigned char *c;

	if (!*name || strlen(name) > MPLB_MAX_DEVICE_NAME_LEN)
		return "a device's name has 1 to 15 characters";
	if (!strcmp(name, ".") || !strcmp(name, ".."))
		return "no device can have this name";
	for (c = (const unsigned char *)name; *c; c++)
		if (*c <= ' ' || *c >= 0x7f || strchr("/:#\"'\\", *c))
			return "a device's name has only visible ASCII, and none of / : # \" ' \\";
	return NULL;
}

/* @port comes from mplb_identity_port(). @mode is the backend's own, or MPLB_MODE_SERVICE. */
static inline const char *mplb_backend_error(const struct mplb_match *match, u8 service_mode,
					     const union mplb_addr *address, u16 port, u8 mode)
{
	if (mplb_mode_is_nat(mode))
		return "a backend's own mode must be direct, ipip or gue";
	if (mode != MPLB_MODE_SERVICE && mplb_mode_is_nat(service_mode))
		return "a backend of a NAT service cannot have a mode of its own";
	if (port && !mplb_mode_is_nat(service_mode))
		return "a port other than the service's needs mode nat or fullnat";
	if (mplb_addr_is_ipv4(address) == match->ipv6 && !mplb_mode_is_tunnel(mode ?: service_mode))
		return "a backend of the other address family needs mode ipip or gue";
	return mplb_host_error(address);
}

static inline const char *mplb_size_error(u64 backends, u32 points)
{
	if (backends > MPLB_MAX_SERVICE_BACKENDS)
		return "a service holds at most 262144 backends";
	if (backends * points > MPLB_MAX_SERVICE_POINTS)
		return "a service holds at most 4194304 points; lower 'points'";
	return NULL;
}

#endif /* MPLB_RULES_H */
