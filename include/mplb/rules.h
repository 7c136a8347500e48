/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What makes a service or a backend valid. The module and the tool both use
 * these rules, so that they cannot differ. A function named *_error returns a
 * message that says what is wrong, or NULL if nothing is.
 */
#ifndef MPLB_RULES_H
#define MPLB_RULES_H

#include <mplb/address.h>

struct mplb_port_range {
	u16 first;
	u16 last;
};

/*
 * The packets that belong to a service: its VIP or prefix, protocol and ports, or else a
 * firewall mark. A mark's service has protocol 0, a prefix of no bits and any port.
 *
 * @port to @port_last is the first range of ports, and @more has the others of a list. No
 * two services of a prefix share a range, so all but @more identifies a service.
 */
struct mplb_match {
	union mplb_addr address;
	u32 mark;
	u16 port;
	u16 port_last;
	u8 prefix_len;
	u8 protocol;
	bool ipv6;
	u8 more_count;
	struct mplb_port_range more[MPLB_MAX_PORT_RANGES - 1];
};

/* A range of clients. @len counts the bits of the address's own family. */
struct mplb_prefix {
	union mplb_addr address;
	u8 len;
};

/* Whether the mode rewrites a packet's destination address and port. */
static inline bool mplb_mode_is_nat(u8 mode)
{
	return mode == MPLB_MODE_NAT || mode == MPLB_MODE_FULLNAT ||
	       mode == MPLB_MODE_NAT_STATELESS;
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
	return mode == MPLB_MODE_IPIP || mode == MPLB_MODE_GUE || mode == MPLB_MODE_GRE;
}

static inline struct mplb_match mplb_match_of_mark(u32 mark, bool ipv6)
{
	struct mplb_match match = { .mark = mark, .port_last = 65535, .ipv6 = ipv6 };

	if (!ipv6)
		mplb_addr_set_ipv4(&match.address, 0);
	return match;
}

static inline unsigned int mplb_match_range_count(const struct mplb_match *match)
{
	return 1 + match->more_count;
}

static inline struct mplb_port_range mplb_match_range(const struct mplb_match *match,
						      unsigned int index)
{
	return index ? match->more[index - 1] :
		       (struct mplb_port_range){ match->port, match->port_last };
}

static inline bool mplb_match_has_one_port(const struct mplb_match *match)
{
	return match->port == match->port_last && !match->more_count;
}

static inline bool mplb_match_has_port(const struct mplb_match *match, u16 port)
{
	unsigned int i;

	for (i = 0; i < mplb_match_range_count(match); i++)
		if (port >= mplb_match_range(match, i).first &&
		    port <= mplb_match_range(match, i).last)
			return true;
	return false;
}

static inline bool mplb_match_same_ports(const struct mplb_match *a, const struct mplb_match *b)
{
	return a->port == b->port && a->port_last == b->port_last &&
	       a->more_count == b->more_count &&
	       !memcmp(a->more, b->more, a->more_count * sizeof(*a->more));
}

/* Whether a service can take this protocol. */
static inline bool mplb_protocol_has_ports(u8 protocol)
{
	return protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP;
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
	return mplb_match_has_one_port(match) && port == match->port ? 0 : port;
}

/* This holds for any address of its family if the match is a mark. */
static inline bool mplb_match_covers(const struct mplb_match *match,
				     const union mplb_addr *address, u16 port)
{
	union mplb_addr mask = mplb_addr_mask(match->ipv6, match->prefix_len);
	union mplb_addr prefix = mplb_addr_and(address, &mask);

	return mplb_addr_equal(&prefix, &match->address) && mplb_match_has_port(match, port);
}

/* Orders by protocol and prefix alone. Marks come after all addresses. */
static inline int mplb_match_compare_prefix(const struct mplb_match *a, const struct mplb_match *b)
{
	if (a->mark != b->mark)
		return a->mark < b->mark ? -1 : 1;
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

/* Checks a text of at most @most lines, none of them empty. */
static inline const char *mplb_lines_error(const char *text, unsigned int most)
{
	const unsigned char *c;

	for (c = (const unsigned char *)text; *c; c++) {
		if (*c == '\n' && (c == (const unsigned char *)text || !c[1] || c[1] == '\n'))
			return "a stored text cannot hold an empty line";
		if (*c == '\n' && !--most)
			return "a stored text has too many lines";
		if (*c != '\n' && (*c < ' ' || *c == 0x7f))
			return "a stored text cannot hold a control character";
	}
	return NULL;
}

/* @length is that of all of a service's texts, which must fit into one netlink message. */
static inline const char *mplb_texts_error(size_t length)
{
	if (length > MPLB_MAX_TEXTS_LEN)
		return "its checks, 'notify' and DNS names have at most 2560 bytes together";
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

static inline const char *mplb_port_list_error(const struct mplb_match *match)
{
	unsigned int i;

	for (i = 0; i < match->more_count; i++) {
		if (match->more[i].first > match->more[i].last)
			return "the port range ends before it starts";
		if (match->more[i].first <= mplb_match_range(match, i).last)
			return "the ports of a list must not repeat or overlap";
	}
	return NULL;
}

static inline const char *mplb_match_error(const struct mplb_match *match)
{
	if (match->mark)
		return NULL;
	if (mplb_port_list_error(match))
		return mplb_port_list_error(match);
	if (!mplb_protocol_has_ports(match->protocol))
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

#define MPLB_AMBIGUOUS_REPLY(cause) \
	cause ", so in 'mode nat stateless' a reply could not name its service; use 'mode nat'"
/* The format takes the other service's name. */
#define MPLB_SHARED_BACKEND_ERROR MPLB_AMBIGUOUS_REPLY("service %s has that address and port too")

static inline const char *mplb_stateless_error(const struct mplb_match *match)
{
	if (match->mark)
		return MPLB_AMBIGUOUS_REPLY("a mark has no address");
	if (match->prefix_len != mplb_addr_bits(match->ipv6))
		return MPLB_AMBIGUOUS_REPLY("a prefix has many addresses");
	if (!match->port)
		return MPLB_AMBIGUOUS_REPLY("port 'any' covers a backend's own connections");
	return NULL;
}

/* The settings that decide how a service chooses a backend, and that must suit each other. */
struct mplb_choosing {
	u32 grace;
	u32 persist;
	u32 slow_start;
	u8 mode;
	u8 hash;
};

static inline const char *mplb_choosing_error(const struct mplb_match *match,
					      struct mplb_choosing how)
{
	bool tracked = mplb_mode_uses_conntrack(how.mode);

	if (how.persist && how.hash != MPLB_HASH_SOURCE)
		return "'persist' needs 'hash source'";
	if (how.hash == MPLB_HASH_PACKET && match->protocol != IPPROTO_UDP)
		return "'hash packet' is only for UDP services";
	if (how.hash == MPLB_HASH_PACKET && tracked)
		return "'hash packet' cannot be used with NAT where conntrack holds each flow; "
		       "use 'mode nat stateless'";
	if (how.slow_start && !how.grace && !how.persist && !tracked &&
	    match->protocol != IPPROTO_UDP)
		return "'slow-start' needs pins to hold its connections, so not 'grace 0'";
	return how.mode == MPLB_MODE_NAT_STATELESS ? mplb_stateless_error(match) : NULL;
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
		return "a backend's own mode must be direct, ipip, gue or gre";
	if (mode != MPLB_MODE_SERVICE && mplb_mode_is_nat(service_mode))
		return "a backend of a NAT service cannot have a mode of its own";
	if (port && !mplb_mode_is_nat(service_mode))
		return "a port other than the service's needs mode nat or fullnat";
	if (port && service_mode == MPLB_MODE_NAT_STATELESS && !mplb_match_has_one_port(match))
		return MPLB_AMBIGUOUS_REPLY("several ports would share this one");
	if (mplb_addr_is_ipv4(address) == match->ipv6 && !mplb_mode_is_tunnel(mode ?: service_mode))
		return "a backend of the other address family needs mode ipip, gue or gre";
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
