/* SPDX-License-Identifier: GPL-2.0 */
/* A configuration, from a file or from the kernel. Only the kernel fills in a status. */
#ifndef MPLB_MODEL_CONFIG_H
#define MPLB_MODEL_CONFIG_H

#include <stddef.h>

#include <mplb/rules.h>

/* The idle time of a service or backend that never had a packet. All times are milliseconds. */
#define NEVER UINT64_MAX

struct backend_status {
	u64 connections;
	u64 packets;
	u64 bytes;
	u64 drops;
	u64 idle;
	u64 health_age;		/* the time since it last began or ceased to pass */
	u32 held;		/* connections that a change keeps on it */
	u32 ifindex;		/* this, mtu and route need MPLB_GET_ROUTES */
	u32 mtu;
	u32 warm_in;		/* the time that is left of its slow start, or 0 */
	u8 route;		/* enum mplb_reach */
	u8 state;		/* enum mplb_state */
};

struct backend {
	union mplb_addr address;
	u16 port;		/* 0 if it is the service's; with @address, its identity */
	u16 weight;
	u16 gue_port;		/* 0 unless its own mode is gue */
	u8 mode;		/* MPLB_MODE_SERVICE to follow the service */
	bool backup;
	bool standby;		/* it is a backup that is out of use; see service_find_standby() */
	bool drain;
	bool down;
	bool leaving;		/* it drains, and the module then deletes it */
	u8 health;		/* enum mplb_health */
	bool has_deadline;
	u32 deadline;		/* the time that is left for its drain */
	u32 line;		/* where the file defines it, for messages */
	u64 drain_stamp;	/* see MPLB_BACKEND_A_DRAIN_STAMP */
	u64 down_stamp;
	char *check_error;	/* why its health check fails, or NULL; see backend_free() */
	char *health_check;	/* its own checks, a line each; "none"; or NULL for the service's */
	char *origin;		/* which of the service's sources it came from, or NULL */
	struct backend_status status;
};

struct service_status {
	u64 pins_refused;
	u64 pins_evicted;
	u64 idle;
	u32 backends;		/* all that it has, however many were dumped */
	u32 checked_backends;	/* those of them with a check of their own */
	u32 pins;
	u32 pins_needed;	/* a max-pins that would do, or 0 while there is room */
	u32 settles_in;
	bool settling;
	bool delayed;
	bool shared;		/* its rounds are the fleet's */
};

/*
 * Each prefix once, in the order of mplb_prefix_compare(). A list may be long, so the kernel
 * tells only its count unless it is asked for more, and @list is then NULL.
 */
struct prefixes {
	struct mplb_prefix *list;
	size_t count;
};

struct service {
	char name[MPLB_MAX_NAME_LEN + 1];
	struct mplb_match match;
	u8 mode;
	u8 hash;
	u8 hash_bits;		/* 0 with MPLB_HASH_FLOW */
	u8 when_empty;
	u8 on_remove;
	u16 gue_port;		/* 0 unless the mode is gue */
	u16 probes;
	u16 points;
	u32 grace;
	u32 max_pins;
	u32 persist;
	u32 quorum;
	u32 slow_start;
	u32 on_remove_time;	/* 0 for no deadline */
	struct in_addr tunnel_source4;
	struct in6_addr tunnel_source6;
	char *health;		/* its checks, a line each, or NULL */
	char *notify;		/* a command for words_split(), or NULL */
	char *sources;		/* "dns ..." and "srv ...", a line each, or NULL */
	struct prefixes denied;
	u32 line;
	struct backend *backends;
	size_t backend_count;
	struct service_status status;
};

struct config_status {
	u64 drops[__MPLB_DROP_COUNT];
	u64 serial;		/* moves on when some service's views change */
	u8 contact[MPLB_MAX_CONTACT_LEN];	/* how to reach the daemon */
	u32 contact_length;
	u32 generation;
	u32 features;		/* enum mplb_features */
	u32 pins;
	u32 max_pins;
	u32 exempt;		/* the connections that stateless NAT remembers */
	u32 max_exempt;
	u32 lacks;		/* enum mplb_lacks */
	u32 xdp_function;	/* its BTF id, or 0 if the module has no BTF */
	bool key_shared;
	bool withdrawn;
	bool daemon;
	bool nat_missing;
};

#define DEFAULT_PEER_PORT 9753

struct endpoint {
	union mplb_addr address;
	u16 port;
};

/* The lines that make a balancer a member of a fleet. Zeroed, it is none. */
struct peering {
	struct endpoint peers[MPLB_MAX_PEERS];
	size_t peer_count;
	struct endpoint listen;		/* its port is 0 without a peer-listen line */
	u8 keys[MPLB_MAX_PEER_KEYS][MPLB_KEY_LEN];
	size_t key_count;		/* 0 in a dump without MPLB_GET_KEY */
	bool has_old_key;
	u8 old_key[MPLB_KEY_LEN];
};

/* A device of an xdp line. Only the kernel fills in the members after @line. */
struct xdp_device {
	char name[MPLB_MAX_DEVICE_NAME_LEN + 1];
	u32 line;
	u32 ifindex;		/* 0 while there is no such device */
	bool attached;		/* it has a native program, which may be another's */
	u64 sent;
	u64 passed[__MPLB_PASS_COUNT];
};

/* In the order of their names. */
struct xdp_devices {
	struct xdp_device list[MPLB_MAX_XDP_DEVICES];
	size_t count;
};

/* The mapping's key, its old one, and those for peers. */
#define MAX_KEYS (2 + MPLB_MAX_PEER_KEYS)

/* Starts out zeroed. */
struct config {
	struct peering peering;
	struct xdp_devices xdp;
	bool has_key;
	u8 key[MPLB_KEY_LEN];
	char *exposed_key_paths[MAX_KEYS];	/* the world-readable files that held a key */
	struct service *services;
	size_t service_count;
	struct config_status status;
};

/*
 * A set of fields tells what an edit sets, or in what two services or backends differ.
 * It has one bit for each netlink attribute.
 */
#define FIELD(attribute)	(1ULL << (attribute))
_Static_assert(MPLB_SERVICE_A_MAX < 64 && MPLB_BACKEND_A_MAX < 64, "a set of fields is a u64");

/* This setting has a line for each prefix, and edits of its own. */
#define FIELD_DENIED		FIELD(MPLB_SERVICE_A_DENIED)
#define FIELD_SOURCES		FIELD(MPLB_SERVICE_A_SOURCES)
#define FIELD_LEAVING		FIELD(MPLB_BACKEND_A_LEAVING)

/* The fields that are no settings: a service's name and ports, and the daemon's marks. */
#define FIELD_PORTS		FIELD(MPLB_SERVICE_A_MORE_PORTS)
#define FIELD_NAME		FIELD(MPLB_SERVICE_A_NEW_NAME)
#define FIELD_HEALTH		FIELD(MPLB_BACKEND_A_HEALTH)
#define FIELD_CHECK_ERROR	FIELD(MPLB_BACKEND_A_CHECK_ERROR)	/* see status.features */
#define FIELD_DRAIN_STAMP	FIELD(MPLB_BACKEND_A_DRAIN_STAMP)
#define FIELD_DOWN_STAMP	FIELD(MPLB_BACKEND_A_DOWN_STAMP)
#define FIELD_STAMPS		(FIELD_DRAIN_STAMP | FIELD_DOWN_STAMP)

/* Wipes the keys, and leaves @config empty. */
void config_free(struct config *config);
void config_copy(struct config *copy, const struct config *config);
/* Each takes over what its argument owns. The pointer is valid until the next addition. */
struct service *config_add_service(struct config *config, const struct service *service);
struct backend *service_add_backend(struct service *service, const struct backend *backend);
void service_free(struct service *service);
/* Only for a backend that is in no service: service_free() frees the others. */
void backend_free(struct backend *backend);
/* Stores @text as printable ASCII, cut to MPLB_MAX_CHECK_ERROR_LEN. NULL or "" clears it. */
void backend_set_check_error(struct backend *backend, const char *text);

struct service service_defaults(const char *name, const struct mplb_match *match);
struct backend backend_defaults(const union mplb_addr *address, u16 port);
/* Each returns a set of fields. A drain's deadline counts as part of its mark. */
u64 service_differences(const struct service *a, const struct service *b);
u64 backend_differences(const struct backend *a, const struct backend *b);
/* The fields that differ from their defaults. */
u64 service_custom_fields(const struct service *service);
u64 backend_custom_fields(const struct backend *backend);

/* Orders backends by identity, for qsort(). */
int backend_compare(const void *a, const void *b);
/* The backends in the order of backend_compare(). The caller frees the array. */
const struct backend **service_by_identity(const struct service *service);
/* Puts services in the order of their names, and backends in that of their identities. */
void config_sort(struct config *config);
/* How many of its backends, other than backups, take new connections. */
size_t service_count_up(const struct service *service);
/*
 * Works out each backend's @standby, as the module does. config_sort() does this too. A
 * service that was dumped without all of its backends keeps what the module said.
 */
void service_find_standby(struct service *service);
/* The checks of @backend, a line each: its own, or else the service's. NULL if it has none. */
const char *backend_checks(const struct service *service, const struct backend *backend);

/* These need a sorted configuration. They return NULL if there is no match. */
struct service *config_find_service(const struct config *config, const char *name);
struct backend *service_find_backend(const struct service *service, const struct backend *identity);
/* The services in the order of mplb_match_compare(). The caller frees the array. */
struct service **config_by_match(const struct config *config);

/* The mode in effect for @backend: its own, or else the service's. */
u8 backend_mode(const struct service *service, const struct backend *backend);
/* The port of @backend, or else the service's first port, which is 0 for "any". */
u16 backend_port(const struct service *service, const struct backend *backend);
/* The weight for new connections, which is 0 while @backend is marked, or on standby. */
u16 backend_live_weight(const struct backend *backend);
/*
 * Whether it gets new connections although its check fails. The daemon allows that when
 * too few backends pass: it then leaves the health mark alone and stores only the error.
 */
bool backend_is_kept_by_min_up(const struct backend *backend);
u64 service_live_weight(const struct service *service);
/* The share of new connections that @backend should get. @total is service_live_weight(). */
double backend_due_share(const struct backend *backend, u64 total);

/* The traffic of a service: its connections, or its packets if it had none, as with UDP. */
struct load {
	u64 total;
	bool in_packets;
};

struct load service_load(const struct service *service);
double backend_real_share(const struct backend *backend, struct load load);

/* A backend cannot tell stateless NAT from mode nat. */
static inline u8 mode_without_variant(u8 mode)
{
	return mode == MPLB_MODE_NAT_STATELESS ? MPLB_MODE_NAT : mode;
}

#endif /* MPLB_MODEL_CONFIG_H */
