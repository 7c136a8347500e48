/* SPDX-License-Identifier: GPL-2.0 */
/* What keepalived makes of its file: virtual servers, with their real servers and checkers. */
#ifndef MPLB_IMPORT_KEEPALIVED_SITE_H
#define MPLB_IMPORT_KEEPALIVED_SITE_H

#include <stdint.h>

#include "import/keepalived/notes.h"
#include "syntax/health.h"

#define UNSET		(-1)
#define SECOND		1000000LL
#define FIRST_STATUS	100
#define LAST_STATUS	599
/* Of persistence that has no time of its own, in seconds. */
#define DEFAULT_PERSISTENCE 360

/*
 * The settings that a real server inherits from its virtual server, and a checker from its real
 * server. Each is UNSET, or NULL, until it is given or inherited. Times are microseconds.
 */
struct tuning {
	int64_t weight;
	int64_t retry;
	int64_t retry_delay;
	int64_t interval;
	int64_t timeout;
	int64_t alpha;
	int64_t inhibit;
	const char *virtualhost;
};

#define TUNING_UNSET ((struct tuning){ UNSET, UNSET, UNSET, UNSET, UNSET, UNSET, UNSET, NULL })

/* A checker. Each url of an HTTP_GET, and each host of an SMTP_CHECK, is one by itself. */
struct ka_checker {
	struct ka_checker *next;
	struct place place;
	enum health_kind kind;
	struct tuning tuning;
	u16 port;
	bool has_destination;	/* connect_ip or connect_port was given */

	const char *path;
	u8 statuses[LAST_STATUS / 8 + 1];	/* a bit for each that passes */
	bool http_1_1;
	bool sni;
	const char *regex;
	struct place regex_place;
	bool regex_changed;	/* it is negated, or an option changes what its letters match */
	bool regex_bounded;

	const char *name;	/* of the HELO or of the DNS query */
	u16 dns_type;
	struct bytes send;
	struct bytes expect;
	char **argv;
	bool dynamic;

	/* Its health line without a port, and with one, once that is made. "" if there is none. */
	const char *lines[2];
};

/* A forwarding method. @mode is MPLB_MODE_SERVICE while none is given. */
struct method {
	u8 mode;
	u8 tunnel;		/* the mode that TUN stands for */
	u16 gue_port;
};

/* The commands for a real server, or a quorum, that comes up and goes down. */
struct scripts {
	char **up;
	char **down;
	struct place place;
};

/* A real server or a sorry server. */
struct ka_server {
	struct ka_server *next;
	struct place place;
	union mplb_addr address;
	u16 port;
	bool sorry;
	struct method method;
	struct tuning tuning;
	struct scripts scripts;
	struct ka_checker *checkers;
	const char *joined_commands;	/* all its MISC_CHECKs as one health line, once made */
};

/* An address, a range or a mark, of a virtual server or of a group. */
struct ka_entry {
	struct ka_entry *next;
	struct place place;
	union mplb_addr first;
	union mplb_addr last;
	u32 mark;
	u16 port;
	u8 family;		/* AF_UNSPEC for a mark that names none */
	u8 prefix_len;		/* 0 unless it was written as a prefix */
};

struct ka_group {
	const char *name;
	struct ka_entry *entries;
	struct ka_entry **last_entry;
	bool has_ipv4;
	bool has_ipv6;
	bool has_bare_mark;
};

struct ka_virtual {
	struct ka_virtual *next;
	struct place place;
	const char *group;	/* or NULL, and it has @entry */
	struct ka_entry entry;
	u8 family;
	u8 protocol;
	struct method method;
	const char *scheduler;
	struct place scheduler_place;
	bool hashes_port;
	bool one_packet;
	bool omega;
	u32 persistence;	/* in seconds, or 0 */
	int granularity;	/* in bits, or UNSET */
	u32 quorum;		/* a sum of weights */
	struct place quorum_place;
	struct tuning tuning;
	struct scripts scripts;
	struct ka_server *servers;	/* the sorry server joins them last, when the block ends */
	struct ka_server **last_server;
	struct ka_server *sorry;
	size_t server_count;
};

/* Starts out zeroed. It owns all that the structs above point to. */
struct site {
	struct notes notes;
	struct ka_virtual *virtuals;
	void *groups;		/* a tree for tsearch(), by name */
	bool groups_share_mark;	/* nftables_ipvs makes each group one service of IPVS */
	void **owned;
	size_t owned_count;
};

/* Returns @allocated, which lives from now on as long as the site. */
void *ka_own(struct site *site, void *allocated) __attribute__((returns_nonnull));
void *ka_alloc(struct site *site, size_t size) __attribute__((returns_nonnull));
char *ka_strdup(struct site *site, const char *text) __attribute__((returns_nonnull));
void ka_site_free(struct site *site);
/* Frees a tree of tsearch() whose elements the site owns. */
void ka_tree_free(void *tree);

/* Gives @tuning what it lacks from @outer. */
void ka_inherit(struct tuning *tuning, const struct tuning *outer);

static inline u8 ka_family(const union mplb_addr *address)
{
	return mplb_addr_is_ipv4(address) ? AF_INET : AF_INET6;
}

#endif /* MPLB_IMPORT_KEEPALIVED_SITE_H */
