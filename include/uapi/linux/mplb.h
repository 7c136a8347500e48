/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The generic netlink interface of mplb. docs/netlink/mplb.yaml is its YNL spec,
 * and the tests fail if the two differ.
 *
 * Each network namespace has its own configuration. Every command, and
 * joining the multicast group, needs CAP_NET_ADMIN over that namespace.
 * Attributes are checked strictly, nests need NLA_F_NESTED, and a refusal
 * carries an extended ack message.
 *
 * Numbers, ports included, are in host byte order. An address is 4 or 16
 * bytes in network byte order. Times are milliseconds. Values of the enums
 * never change; new ones are appended.
 *
 * MPLB_CMD_GET_INFO
 *   Reply: GENERATION, KEY_SHARED, WITHDRAWN, DAEMON, NAT_MISSING, PINS,
 *   MAX_PINS, EXEMPT, MAX_EXEMPT, DROPS, FEATURES, SERIAL, PEERING, XDP,
 *   XDP_FUNCTION and LACKS unless 0, and CONTACT if the daemon gave one. KEY, and
 *   the keys in PEERING, come only if GET_FLAGS has MPLB_GET_KEY.
 *
 * MPLB_CMD_GET_SERVICES (dump)
 *   Request: optional GET_FLAGS; optional SERVICE with a NAME, to get that
 *   service alone; with it, optional BACKEND with ADDRESS and PORT, to get
 *   that backend alone. What does not exist is -ENOENT, in NLMSG_DONE.
 *   Replies: each has GENERATION and one SERVICE or one BACKEND. Services come
 *   in the order of their names, each followed by its backends. If the
 *   generation moves on, the dump ends early with NLM_F_DUMP_INTR.
 *   With MPLB_GET_UNINTERRUPTED it goes on instead, and is no longer a snapshot:
 *   each reply has the generation of its own moment. Every service and backend
 *   that exists under one name from start to end is still sent exactly once,
 *   and a backend always belongs to the service that was sent last.
 *
 * MPLB_CMD_STAGE
 *   Adds edits to a transaction: any number of SERVICE, BACKEND and DENY, and KEY,
 *   WITHDRAWN, PEERING and XDP; or for SET_VIEWS any number of WEIGHTS. Without
 *   TRANSACTION it opens one. A transaction belongs to its socket. It ends with
 *   that socket, with COMMIT, SET_VIEWS or ABORT, and when its edits cannot be
 *   stored. Commit only if every STAGE was acknowledged.
 *   Reply: TRANSACTION.
 *
 * MPLB_CMD_COMMIT
 *   Makes all edits of TRANSACTION, if given, and those in the request itself,
 *   or none of them. With GENERATION, fails with -EAGAIN unless that is still
 *   the generation. Optional COMMIT_FLAGS.
 *   The order of edits means nothing. A SERVICE edit names its service as it
 *   was before the commit, a BACKEND or DENY edit as it is afterwards. Nothing
 *   may be edited twice, but a name may be both deleted and added. All DENY
 *   edits of one service together replace its list.
 *   Reply: GENERATION, CHANGED.
 *
 * MPLB_CMD_ABORT
 *   Drops TRANSACTION.
 *
 * MPLB_CMD_LOOKUP
 *   Request: SERVICE with a NAME, and FLOW.
 *   Reply: BACKEND with the ADDRESS and PORT that a new connection would get,
 *   or nothing in it if there is no backend to use. With MPLB_GET_ESTABLISHED in
 *   GET_FLAGS it is where a packet from the middle of the connection would go,
 *   with the CAUSE. That makes no pin, and does not ask conntrack.
 *
 * MPLB_CMD_CLAIM_DAEMON
 *   Marks this socket as the namespace's one health daemon until it is closed.
 *   Fails with -EBUSY if there is another. Optional CONTACT.
 *
 * MPLB_CMD_EVENT (from the kernel, to the group MPLB_GROUP_EVENTS)
 *   GENERATION, EVENT, and the SERVICE or BACKEND that it is about, as in a
 *   dump. A commit that changes something sends at most MPLB_MAX_EVENTS such
 *   events, then MPLB_EVENT_COMMIT with WITHDRAWN and EVENTS_OMITTED.
 *
 * MPLB_CMD_GET_VIEWS (dump)
 *   Request: optional GET_FLAGS (MPLB_GET_KEY, MPLB_GET_NO_BACKENDS); optional
 *   SERVICE with a NAME; optional SERIAL, for only the services with a later one.
 *   Replies: for each service one with SERVICE and VIEWS, and then one with
 *   WEIGHTS for each backend that is in a view, is masked or has a stamp. What is said
 *   of one service is of one moment. The dump goes on through changes.
 *
 * MPLB_CMD_SET_VIEWS
 *   Request: SERVICE with a NAME, VIEWS, any number of WEIGHTS, and optionally a
 *   TRANSACTION with more of them. Replaces the service's settled and next view,
 *   wholly or not at all. Backends that it lacks become foreign ones. This does
 *   not move the generation. -EBUSY with MPLB_VIEWS_ENDS_ROUND unless it is ripe.
 *
 * MPLB_CMD_GET_PINS (dump)
 *   Request: optional SERVICE with a NAME. Replies: each has one PIN. Every pin
 *   that lives from the start of the dump to its end comes, but maybe twice.
 *
 * MPLB_CMD_PUT_PINS
 *   Request: any number of PIN. Each goes to the service that its flow belongs to,
 *   or that it names, unless there is none that can have such a pin,
 *   its backend is masked, it has expired,
 *   or a better pin is there. Reply: PINS_REFUSED, how many found no room.
 *
 * MPLB_CMD_TAKE_NEWS
 *   With peers, packets queue the pins that those must hear of. This takes up to
 *   MPLB_MAX_NEWS from the queue. Request: optional ALL_HEARD.
 *   Reply: any number of PIN, and NEWS_LOST if the queue has overflowed.
 *
 * MPLB_CMD_GET_DENIED (dump)
 *   Request: SERVICE with a NAME. Replies: each has GENERATION and one DENY. The
 *   prefixes come once each, by address and then by length. If the generation
 *   moves on, the dump ends early with NLM_F_DUMP_INTR.
 *
 * MPLB_CMD_STEER_CHECK
 *   Request: SERVICE with a NAME, BACKEND with ADDRESS and PORT, FLOW and LIFETIME.
 *   For that time, what this host sends in that flow goes to that backend, whatever its
 *   state, in the way that clients' packets do. The replies are delivered even if their
 *   source is an address of this host. The flow's destination must be an address of the
 *   service, with any port. -EOPNOTSUPP in the NAT modes, where the way is the backend's
 *   own address; -ENOSPC if MPLB_MAX_CHECK_FLOWS are alive. A second request for a flow
 *   replaces the first, and so a LIFETIME of 0 ends it.
 *
 * MPLB_CMD_PUT_FOREIGN
 *   Request: SERVICE with a NAME, and any number of WEIGHTS, whose weights are ignored.
 *   Those backends that the service lacks become foreign ones, so that stateless NAT
 *   translates their replies. Each lasts for 10 s after it was last named. The first
 *   that is refused ends the request, and those before it stay.
 *
 * XDP
 *   The module balances frames for a program that userspace loads and attaches
 *   in native mode, to a device that MPLB_A_XDP names. The program calls
 *
 *     unsigned int mplb_xdp_balance(struct xdp_md *ctx)
 *
 *   and holds no pointer into the frame across the call. A result below
 *   MPLB_XDP_REDIRECT_BASE is the program's own. For any other it returns
 *   bpf_redirect(result - MPLB_XDP_REDIRECT_BASE, 0).
 */
#ifndef _UAPI_LINUX_MPLB_H
#define _UAPI_LINUX_MPLB_H

#define MPLB_GENL_NAME		"mplb"
#define MPLB_GENL_VERSION	1
#define MPLB_GROUP_EVENTS	"events"
#define MPLB_XDP_FUNCTION_NAME	"mplb_xdp_balance"
#define MPLB_XDP_REDIRECT_BASE	256
#define MPLB_NO_CHECK		"none"

#define MPLB_KEY_LEN		16
#define MPLB_MAX_NAME_LEN	63
#define MPLB_MAX_HEALTH_LEN	1023
#define MPLB_MAX_CHECK_ERROR_LEN 127
#define MPLB_MAX_PROBES		64
#define MPLB_MAX_POINTS		256
#define MPLB_MAX_WEIGHT		65535
#define MPLB_MAX_TIME_MS	(7U * 24 * 3600 * 1000)
#define MPLB_MAX_SERVICE_BACKENDS 262144
#define MPLB_MAX_SERVICE_POINTS	4194304
#define MPLB_MAX_EVENTS		128
#define MPLB_MAX_PEERS		64
#define MPLB_MAX_PEER_KEYS	2
#define MPLB_MAX_CONTACT_LEN	64
#define MPLB_MAX_NEWS		192
#define MPLB_MAX_XDP_DEVICES	32
#define MPLB_MAX_DEVICE_NAME_LEN 15
#define MPLB_MAX_SERVICE_DENIED	262144
#define MPLB_MAX_PORT_RANGES	16
#define MPLB_MAX_CHECKS		8
#define MPLB_MAX_TEXTS_LEN	2560
#define MPLB_MAX_ORIGIN_LEN	287
#define MPLB_MAX_CHECK_FLOWS	131072

#define MPLB_DEFAULT_PROBES	21
#define MPLB_DEFAULT_POINTS	32
#define MPLB_DEFAULT_WEIGHT	1
#define MPLB_DEFAULT_GUE_PORT	6080
#define MPLB_DEFAULT_GRACE_MS	900000
#define MPLB_DEFAULT_UDP_GRACE_MS 30000
#define MPLB_DEFAULT_SERVICE_PINS 524288

/* Defaults of the module parameters that limit one namespace. */
#define MPLB_DEFAULT_MAX_SERVICES 65536
#define MPLB_DEFAULT_MAX_BACKENDS 1048576
#define MPLB_DEFAULT_MAX_POINTS	33554432
#define MPLB_DEFAULT_MAX_PINS	1048576
#define MPLB_DEFAULT_MAX_DENIED	4194304
#define MPLB_DEFAULT_MAX_EXEMPT	65536

enum mplb_cmd {
	MPLB_CMD_UNSPEC,
	MPLB_CMD_GET_INFO,
	MPLB_CMD_GET_SERVICES,
	MPLB_CMD_STAGE,
	MPLB_CMD_COMMIT,
	MPLB_CMD_ABORT,
	MPLB_CMD_LOOKUP,
	MPLB_CMD_CLAIM_DAEMON,
	MPLB_CMD_EVENT,
	MPLB_CMD_GET_VIEWS,
	MPLB_CMD_SET_VIEWS,
	MPLB_CMD_GET_PINS,
	MPLB_CMD_PUT_PINS,
	MPLB_CMD_TAKE_NEWS,
	MPLB_CMD_GET_DENIED,
	MPLB_CMD_STEER_CHECK,
	MPLB_CMD_PUT_FOREIGN,
};

enum mplb_attr {
	MPLB_A_UNSPEC,
	MPLB_A_PAD,
	MPLB_A_GENERATION,	/* u32; counts changes, except to HEALTH and CHECK_ERROR */
	MPLB_A_TRANSACTION,	/* u32 */
	MPLB_A_COMMIT_FLAGS,	/* u32, enum mplb_commit_flags */
	MPLB_A_GET_FLAGS,	/* u32, enum mplb_get_flags */
	MPLB_A_SERVICE,		/* nest, enum mplb_service_attr */
	MPLB_A_BACKEND,		/* nest, enum mplb_backend_attr */
	MPLB_A_FLOW,		/* nest, enum mplb_flow_attr */
	MPLB_A_KEY,		/* MPLB_KEY_LEN bytes */
	MPLB_A_KEY_SHARED,	/* u8: the key was given, and is not the random one */
	MPLB_A_WITHDRAWN,	/* u8: the daemon is to announce no route */
	MPLB_A_DAEMON,		/* u8: a daemon runs */
	MPLB_A_NAT_MISSING,	/* u8: there are NAT services, but mplb_nat was unloaded */
	MPLB_A_PINS,		/* u32 */
	MPLB_A_MAX_PINS,	/* u32 */
	MPLB_A_DROPS,		/* array of u64, indexed by enum mplb_drop */
	MPLB_A_CHANGED,		/* u8: the commit changed something, or would */
	MPLB_A_EVENT,		/* u8, enum mplb_event */
	MPLB_A_EVENTS_OMITTED,	/* u32 */
	MPLB_A_FEATURES,	/* u32, enum mplb_features; absent means none */
	MPLB_A_PEERING,		/* nest, enum mplb_peering_attr; an edit replaces it whole */
	MPLB_A_CONTACT,		/* bytes that tell how to reach the daemon; only stored */
	MPLB_A_SERIAL,		/* u64; counts changes to what GET_VIEWS tells, except times */
	MPLB_A_VIEWS,		/* nest, enum mplb_views_attr */
	MPLB_A_WEIGHTS,		/* nest, enum mplb_weights_attr */
	MPLB_A_PIN,		/* nest, enum mplb_pin_attr */
	MPLB_A_PINS_REFUSED,	/* u32 */
	MPLB_A_NEWS_LOST,	/* flag */
	MPLB_A_ALL_HEARD,	/* flag: the news reach all members, so closed pins may expire */
	MPLB_A_CAUSE,		/* u8, enum mplb_cause */
	MPLB_A_XDP,		/* nest, enum mplb_xdp_attr; an edit replaces it whole */
	MPLB_A_XDP_FUNCTION,	/* u32: the function's BTF id as built; absent without BTF */
	MPLB_A_DENY,		/* nest, enum mplb_deny_attr */
	MPLB_A_LACKS,		/* u32, enum mplb_lacks; absent means nothing */
	MPLB_A_LIFETIME,	/* u32, time */
	MPLB_A_EXEMPT,		/* u32: the connections that stateless NAT remembers */
	MPLB_A_MAX_EXEMPT,	/* u32 */
	__MPLB_A_COUNT
};

#define MPLB_A_MAX (__MPLB_A_COUNT - 1)

/*
 * A setting that an edit leaves out keeps its value, or gets its default.
 * A backend that an edit leaves without a check loses its HEALTH and CHECK_ERROR.
 */
enum mplb_service_attr {
	MPLB_SERVICE_A_UNSPEC,
	MPLB_SERVICE_A_PAD,
	MPLB_SERVICE_A_ACTION,		/* u8, enum mplb_action; edits only */
	MPLB_SERVICE_A_NAME,		/* string */
	MPLB_SERVICE_A_NEW_NAME,	/* string; MPLB_ACTION_SET only */

	/* What it matches. MPLB_ACTION_ADD only, and needed; but see FWMARK and MORE_PORTS. */
	MPLB_SERVICE_A_PROTOCOL,	/* u8: IPPROTO_TCP, _UDP or _SCTP */
	MPLB_SERVICE_A_ADDRESS,		/* address */
	MPLB_SERVICE_A_PREFIX_LEN,	/* u8; may be left out for one address */
	MPLB_SERVICE_A_PORT,		/* u16; any port is 0, with PORT_LAST 65535 */
	MPLB_SERVICE_A_PORT_LAST,	/* u16; may be left out for one port */

	/* Settings. */
	MPLB_SERVICE_A_MODE,		/* u8, enum mplb_mode */
	MPLB_SERVICE_A_GUE_PORT,	/* u16; only with MODE, which resets it */
	MPLB_SERVICE_A_TUNNEL_SOURCE4,	/* 4 bytes; zero lets the route choose */
	MPLB_SERVICE_A_TUNNEL_SOURCE6,	/* 16 bytes; zero lets the route choose */
	MPLB_SERVICE_A_HASH,		/* u8, enum mplb_hash */
	MPLB_SERVICE_A_HASH_BITS,	/* u8; only with MPLB_HASH_SOURCE; default all */
	MPLB_SERVICE_A_PROBES,		/* u16 */
	MPLB_SERVICE_A_POINTS,		/* u16 */
	MPLB_SERVICE_A_GRACE,		/* u32, time */
	MPLB_SERVICE_A_MAX_PINS,	/* u32 */
	MPLB_SERVICE_A_WHEN_EMPTY,	/* u8, enum mplb_when_empty */
	MPLB_SERVICE_A_HEALTH,		/* string, the daemon's health check; only stored */

	/* From the kernel only. */
	MPLB_SERVICE_A_BACKENDS,	/* u32: how many it has */
	MPLB_SERVICE_A_SETTLES_IN,	/* u32, time; absent once it has settled */
	MPLB_SERVICE_A_DELAYED,		/* flag: refused pins have restarted this round */
	MPLB_SERVICE_A_PINS,		/* u32 */
	MPLB_SERVICE_A_PINS_REFUSED,	/* u64 */
	MPLB_SERVICE_A_IDLE,		/* u64, time since it forwarded; absent if never */
	MPLB_SERVICE_A_PINS_EVICTED,	/* u64: pins that gave way at a limit */
	MPLB_SERVICE_A_PINS_NEEDED,	/* u32: a limit that would do; absent while this one does */
	MPLB_SERVICE_A_SHARED,		/* flag: its rounds are the fleet's, and may take longer */
	MPLB_SERVICE_A_DENIED,		/* u32: how many prefixes it denies; absent if none */

	/* In place of the five attributes of what it matches. */
	MPLB_SERVICE_A_FWMARK,		/* u32, not 0 */
	MPLB_SERVICE_A_IPV6,		/* flag; only with FWMARK */

	/*
	 * The ranges of a list that follow PORT to PORT_LAST, ascending and disjoint. With it,
	 * even if it is empty, MPLB_ACTION_SET takes those two as well and replaces the ports.
	 */
	MPLB_SERVICE_A_MORE_PORTS,	/* array of u16: each range's first and last port */

	/* Settings. A time of 0 turns its setting off. */
	MPLB_SERVICE_A_PERSIST,		/* u32, time; needs MPLB_HASH_SOURCE */
	MPLB_SERVICE_A_QUORUM,		/* u32: backups serve while fewer others are up */
	MPLB_SERVICE_A_SLOW_START,	/* u32, time */
	MPLB_SERVICE_A_ON_REMOVE,	/* u8, enum mplb_on_remove; only stored */
	MPLB_SERVICE_A_ON_REMOVE_TIME,	/* u32, time; only with ON_REMOVE, which resets it */

	/*
	 * Strings that are only stored, and absent from dumps while empty. With HEALTH
	 * they have at most MPLB_MAX_TEXTS_LEN bytes. A newline separates lines.
	 */
	MPLB_SERVICE_A_MORE_HEALTH,	/* further checks; only with HEALTH, which resets it */
	MPLB_SERVICE_A_NOTIFY,		/* one line: the daemon's command */
	MPLB_SERVICE_A_SOURCES,		/* the names from which the daemon gets backends */

	/* From the kernel only. */
	MPLB_SERVICE_A_CHECKED_BACKENDS, /* u32: those with a check of their own; absent if none */
	__MPLB_SERVICE_A_COUNT
};

#define MPLB_SERVICE_A_MAX (__MPLB_SERVICE_A_COUNT - 1)

enum mplb_backend_attr {
	MPLB_BACKEND_A_UNSPEC,
	MPLB_BACKEND_A_PAD,
	MPLB_BACKEND_A_ACTION,		/* u8, enum mplb_action; edits only */
	MPLB_BACKEND_A_SERVICE,		/* string; in edits and events */
	MPLB_BACKEND_A_ADDRESS,		/* address */
	MPLB_BACKEND_A_PORT,		/* u16; absent or 0 for the service's */

	/* Settings. */
	MPLB_BACKEND_A_WEIGHT,		/* u16 */
	MPLB_BACKEND_A_MODE,		/* u8, enum mplb_mode; default MPLB_MODE_SERVICE */
	MPLB_BACKEND_A_GUE_PORT,	/* u16; only with MODE, which resets it */

	/* Marks, which take it out of use without changing its weight. */
	MPLB_BACKEND_A_DRAIN,		/* u8: drained by an operator */
	MPLB_BACKEND_A_DOWN,		/* u8: down by an operator */
	MPLB_BACKEND_A_HEALTH,		/* u8, enum mplb_health */
	MPLB_BACKEND_A_DEADLINE,	/* u32, time left for a drain; with DRAIN or LEAVING 1 */

	/* From the kernel only. */
	MPLB_BACKEND_A_STATE,		/* u8, enum mplb_state */
	MPLB_BACKEND_A_HEALTH_AGE,	/* u64, time since it last left or reached passing */
	MPLB_BACKEND_A_HELD,		/* u32: its pins; with NAT, connections that it drains */
	MPLB_BACKEND_A_IDLE,		/* u64, time since its last packet; absent if none */
	MPLB_BACKEND_A_CONNECTIONS,	/* u64 */
	MPLB_BACKEND_A_PACKETS,		/* u64 */
	MPLB_BACKEND_A_BYTES,		/* u64 */
	MPLB_BACKEND_A_DROPS,		/* u64 */

	/* With MPLB_GET_ROUTES. */
	MPLB_BACKEND_A_ROUTE,		/* u8, enum mplb_reach */
	MPLB_BACKEND_A_IFINDEX,		/* u32; absent without a route */
	MPLB_BACKEND_A_MTU,		/* u32, less the tunnel's headers; with IFINDEX */

	/*
	 * Only stored, and without control characters. Like HEALTH, it does not
	 * move the generation. It is absent from dumps and events while empty.
	 */
	MPLB_BACKEND_A_CHECK_ERROR,	/* string: why its check fails; empty clears it */

	/*
	 * When the mark was last set or cleared for the whole fleet: twice the time
	 * in milliseconds since 1970, plus 1 if it was set. Only stored; absent while 0.
	 */
	MPLB_BACKEND_A_DRAIN_STAMP,	/* u64 */
	MPLB_BACKEND_A_DOWN_STAMP,	/* u64 */

	MPLB_BACKEND_A_BACKUP,		/* u8: used only below the service's QUORUM */
	MPLB_BACKEND_A_LEAVING,		/* u8, a mark: it drains, and the module then deletes it */

	/* Strings that are only stored, and absent from dumps while empty. */
	MPLB_BACKEND_A_CHECK,		/* in place of the service's: lines, or MPLB_NO_CHECK */
	MPLB_BACKEND_A_ORIGIN,		/* which of the service's SOURCES it came from */

	/* From the kernel only. */
	MPLB_BACKEND_A_STANDBY,		/* flag: it is a backup, and the quorum is met */
	MPLB_BACKEND_A_WARM_IN,		/* u32, time left of its slow start; absent without one */
	__MPLB_BACKEND_A_COUNT
};

#define MPLB_BACKEND_A_MAX (__MPLB_BACKEND_A_COUNT - 1)

enum mplb_flow_attr {
	MPLB_FLOW_A_UNSPEC,
	MPLB_FLOW_A_SOURCE,		/* address */
	MPLB_FLOW_A_SOURCE_PORT,	/* u16 */
	MPLB_FLOW_A_DESTINATION,	/* address; default the service's first */
	MPLB_FLOW_A_DESTINATION_PORT,	/* u16; default the service's first */
	MPLB_FLOW_A_PROTOCOL,		/* u8; default the service's, or TCP for a mark */
	__MPLB_FLOW_A_COUNT
};

#define MPLB_FLOW_A_MAX (__MPLB_FLOW_A_COUNT - 1)

/* The module only stores this, but shares its services' rounds and pins while there is a PEER. */
enum mplb_peering_attr {
	MPLB_PEERING_A_UNSPEC,
	MPLB_PEERING_A_PEER,		/* nest, enum mplb_endpoint_attr; up to MPLB_MAX_PEERS */
	MPLB_PEERING_A_LISTEN,		/* nest, enum mplb_endpoint_attr */
	MPLB_PEERING_A_KEY,		/* MPLB_KEY_LEN bytes; up to MPLB_MAX_PEER_KEYS */
	MPLB_PEERING_A_OLD_KEY,		/* MPLB_KEY_LEN bytes: the mapping's previous key */
	__MPLB_PEERING_A_COUNT
};

#define MPLB_PEERING_A_MAX (__MPLB_PEERING_A_COUNT - 1)

enum mplb_endpoint_attr {
	MPLB_ENDPOINT_A_UNSPEC,
	MPLB_ENDPOINT_A_ADDRESS,	/* address */
	MPLB_ENDPOINT_A_PORT,		/* u16 */
	__MPLB_ENDPOINT_A_COUNT
};

#define MPLB_ENDPOINT_A_MAX (__MPLB_ENDPOINT_A_COUNT - 1)

/* The devices on which the module balances frames in XDP, once the program is attached. */
enum mplb_xdp_attr {
	MPLB_XDP_A_UNSPEC,
	MPLB_XDP_A_DEVICE,		/* nest, enum mplb_device_attr; one for each device */
	__MPLB_XDP_A_COUNT
};

#define MPLB_XDP_A_MAX (__MPLB_XDP_A_COUNT - 1)

/* The order of the devices means nothing. One that stays in the list keeps its counters. */
enum mplb_device_attr {
	MPLB_DEVICE_A_UNSPEC,
	MPLB_DEVICE_A_PAD,
	MPLB_DEVICE_A_NAME,		/* string; the device need not exist */

	/* From the kernel only. */
	MPLB_DEVICE_A_IFINDEX,		/* u32; absent while there is no such device */
	MPLB_DEVICE_A_ATTACHED,		/* flag: it has a native program, perhaps another's */
	MPLB_DEVICE_A_SENT,		/* u64: frames that came in here and left by XDP */
	MPLB_DEVICE_A_PASSED,		/* array of u64, indexed by enum mplb_pass */
	__MPLB_DEVICE_A_COUNT
};

#define MPLB_DEVICE_A_MAX (__MPLB_DEVICE_A_COUNT - 1)

/* A part of a service's list of denied clients. Without a PREFIX, an edit empties the list. */
enum mplb_deny_attr {
	MPLB_DENY_A_UNSPEC,
	MPLB_DENY_A_SERVICE,		/* string; edits only */
	MPLB_DENY_A_PREFIX,		/* an address, and one byte for its length; any number */
	__MPLB_DENY_A_COUNT
};

#define MPLB_DENY_A_MAX (__MPLB_DENY_A_COUNT - 1)

/* SET_VIEWS needs SETTLED and NEXT. It keeps RANK and FLEET_GRACE unless they are given. */
enum mplb_views_attr {
	MPLB_VIEWS_A_UNSPEC,
	MPLB_VIEWS_A_PAD,
	MPLB_VIEWS_A_SETTLED,		/* nest, enum mplb_mapping_attr */
	MPLB_VIEWS_A_NEXT,		/* nest, enum mplb_mapping_attr */
	MPLB_VIEWS_A_FLAGS,		/* u32, enum mplb_views_flags */
	MPLB_VIEWS_A_RANK,		/* u64: the daemon's; the member with the lowest leads */
	MPLB_VIEWS_A_FLEET_GRACE,	/* u32, time: the longest grace of any member */
	MPLB_VIEWS_A_HELD,		/* u32, time that the round has run */
	MPLB_VIEWS_A_IDLE,		/* u32, time since it forwarded; absent if never */

	/* From the kernel only. */
	MPLB_VIEWS_A_CURRENT,		/* nest, enum mplb_mapping_attr */
	MPLB_VIEWS_A_SERIAL,		/* u64: the namespace's, at the last change to this */
	MPLB_VIEWS_A_AGE,		/* u64, time since the service was added */
	__MPLB_VIEWS_A_COUNT
};

#define MPLB_VIEWS_A_MAX (__MPLB_VIEWS_A_COUNT - 1)

/* All that a view has beside its weights. */
enum mplb_mapping_attr {
	MPLB_MAPPING_A_UNSPEC,
	MPLB_MAPPING_A_KEY,		/* MPLB_KEY_LEN bytes; dumped with MPLB_GET_KEY */
	MPLB_MAPPING_A_PROBES,		/* u16 */
	MPLB_MAPPING_A_POINTS,		/* u16 */
	MPLB_MAPPING_A_HASH,		/* u8, enum mplb_hash */
	MPLB_MAPPING_A_HASH_BITS,	/* u8; 0 with MPLB_HASH_FLOW */
	MPLB_MAPPING_A_IPVS,		/* flag: a connection goes where IPVS has sent it */
	__MPLB_MAPPING_A_COUNT
};

#define MPLB_MAPPING_A_MAX (__MPLB_MAPPING_A_COUNT - 1)

/* One backend's place in the views. A number that is absent is 0. */
enum mplb_weights_attr {
	MPLB_WEIGHTS_A_UNSPEC,
	MPLB_WEIGHTS_A_PAD,
	MPLB_WEIGHTS_A_ADDRESS,		/* address */
	MPLB_WEIGHTS_A_PORT,		/* u16 */
	MPLB_WEIGHTS_A_MODE,		/* u8, enum mplb_mode: its own; set only if it is foreign */
	MPLB_WEIGHTS_A_GUE_PORT,	/* u16; likewise */
	MPLB_WEIGHTS_A_SETTLED,		/* u16 */
	MPLB_WEIGHTS_A_NEXT,		/* u16 */
	MPLB_WEIGHTS_A_FLAGS,		/* u32, enum mplb_weights_flags */

	/* From the kernel only. */
	MPLB_WEIGHTS_A_CURRENT,		/* u16 */
	MPLB_WEIGHTS_A_DEADLINE,	/* u32, time left for its drain */
	MPLB_WEIGHTS_A_DRAIN_STAMP,	/* u64 */
	MPLB_WEIGHTS_A_DOWN_STAMP,	/* u64 */
	__MPLB_WEIGHTS_A_COUNT
};

#define MPLB_WEIGHTS_A_MAX (__MPLB_WEIGHTS_A_COUNT - 1)

/* The protocol and the four addresses and ports are needed. Other numbers are 0 if absent. */
enum mplb_pin_attr {
	MPLB_PIN_A_UNSPEC,
	MPLB_PIN_A_PROTOCOL,		/* u8 */
	MPLB_PIN_A_SOURCE,		/* address */
	MPLB_PIN_A_SOURCE_PORT,		/* u16 */
	MPLB_PIN_A_DESTINATION,		/* address */
	MPLB_PIN_A_DESTINATION_PORT,	/* u16 */
	MPLB_PIN_A_BACKEND,		/* address; needed */
	MPLB_PIN_A_BACKEND_PORT,	/* u16 */
	MPLB_PIN_A_MODE,		/* u8, enum mplb_mode: the backend's own */
	MPLB_PIN_A_GUE_PORT,		/* u16; only with MPLB_MODE_GUE */
	MPLB_PIN_A_FLAGS,		/* u32, enum mplb_pin_flags */
	MPLB_PIN_A_OPENING_NUMBER,	/* u32; only with MPLB_PIN_SAW_OPENING */
	MPLB_PIN_A_AGE,			/* u32, time since the packet that last renewed it */

	/*
	 * A flow does not tell the service of a mark, so its pins name it. A pin with
	 * MPLB_PIN_CLIENT has a network as its SOURCE, SOURCE_PORT 0, and its service's
	 * protocol, address and first port. The last two of these complete that name.
	 */
	MPLB_PIN_A_FWMARK,		/* u32 */
	MPLB_PIN_A_PREFIX_LEN,		/* u8 */
	MPLB_PIN_A_PORT_LAST,		/* u16 */
	__MPLB_PIN_A_COUNT
};

#define MPLB_PIN_A_MAX (__MPLB_PIN_A_COUNT - 1)

enum mplb_views_flags {
	/* For SET_VIEWS, which ignores the others. */
	MPLB_VIEWS_ENDS_ROUND	= 1 << 0,	/* the new settled view is the old next one */
	MPLB_VIEWS_RESTORES	= 1 << 1,	/* also take HELD, IDLE and MPLB_WEIGHTS_MASKED */

	/* From GET_VIEWS. */
	MPLB_VIEWS_SHARED	= 1 << 2,	/* only SET_VIEWS ends its rounds */
	MPLB_VIEWS_RIPE		= 1 << 3,	/* the round may end, for all this balancer knows */
	MPLB_VIEWS_DELAYED	= 1 << 4,	/* refused pins have restarted this round */
	MPLB_VIEWS_FRESH	= 1 << 5,	/* it was added with peers, and has no RANK yet */
	MPLB_VIEWS_NOW		= 1 << 6,	/* all views are to equal the current one now */
	MPLB_VIEWS_PINNED	= 1 << 7,	/* it has pins, or packets may make some */
	MPLB_VIEWS_STATELESS	= 1 << 8,	/* it needs PUT_FOREIGN for the peers' backends */
};

enum mplb_weights_flags {
	MPLB_WEIGHTS_FOREIGN	= 1 << 0,	/* not configured here; it gets no new connection */
	MPLB_WEIGHTS_MASKED	= 1 << 1,	/* deleted, down or cut off; it gets no packet */
	MPLB_WEIGHTS_NOW	= 1 << 2,	/* its current weight is to enter all views now */
};

enum mplb_pin_flags {
	MPLB_PIN_SAW_OPENING	= 1 << 0,	/* it was made by a SYN or an INIT */
	MPLB_PIN_HALF_OPEN	= 1 << 1,	/* and has seen nothing else */
	MPLB_PIN_CLOSING	= 1 << 2,	/* it has seen a FIN or RST */
	MPLB_PIN_ENDED		= 1 << 3,	/* its ports are in use again, so it is to go */
	MPLB_PIN_CLIENT		= 1 << 4,	/* holds a client's new connections: PERSIST */
};

/* Why a packet goes where it does. */
enum mplb_cause {
	MPLB_CAUSE_HASH,	/* all views agree */
	MPLB_CAUSE_PIN,
	MPLB_CAUSE_CURRENT,	/* they differ, and it is a SYN or settled has no answer */
	MPLB_CAUSE_SETTLED,	/* they differ, and it does not */
	MPLB_CAUSE_NO_ROOM,	/* by the settled view, for want of a pin */
	MPLB_CAUSE_IPVS,	/* by the settled view, which is IPVS's table */
	MPLB_CAUSE_CLIENT,	/* it is new, and its client persists */
	MPLB_CAUSE_SLOW_START,	/* it is new, and the backend of its hash is still warming up */
	MPLB_CAUSE_RANDOM,	/* MPLB_HASH_PACKET */
};

/* What a module can do beyond the first release. It refuses attributes that it does not know. */
enum mplb_features {
	MPLB_FEATURE_CHECK_ERROR	= 1 << 0,	/* MPLB_BACKEND_A_CHECK_ERROR */
	MPLB_FEATURE_UNINTERRUPTED	= 1 << 1,	/* MPLB_GET_UNINTERRUPTED */
	MPLB_FEATURE_MAPPINGS		= 1 << 2,	/* a new mapping goes by rounds */
	MPLB_FEATURE_STATE		= 1 << 3,	/* views and pins can be read and set */
	MPLB_FEATURE_PEERS		= 1 << 4,	/* PEERING, CONTACT, stamps, TAKE_NEWS */
	MPLB_FEATURE_TAKE_OVER		= 1 << 5,	/* MPLB_COMMIT_TAKE_OVER */
	MPLB_FEATURE_XDP		= 1 << 6,	/* MPLB_A_XDP, even without BTF */
	MPLB_FEATURE_DENY		= 1 << 7,	/* MPLB_A_DENY, MPLB_CMD_GET_DENIED */
	MPLB_FEATURE_FWMARK		= 1 << 8,
	MPLB_FEATURE_PORT_LISTS		= 1 << 9,	/* MPLB_SERVICE_A_MORE_PORTS */
	MPLB_FEATURE_GRE		= 1 << 10,
	MPLB_FEATURE_HASH_PACKET	= 1 << 11,
	MPLB_FEATURE_PERSIST		= 1 << 12,
	MPLB_FEATURE_BACKUP		= 1 << 13,	/* BACKUP and QUORUM */
	MPLB_FEATURE_SLOW_START		= 1 << 14,
	MPLB_FEATURE_LEAVING		= 1 << 15,	/* LEAVING and ON_REMOVE */
	MPLB_FEATURE_TEXTS		= 1 << 16,	/* all strings after CHECK_ERROR */
	MPLB_FEATURE_STEER_CHECK	= 1 << 17,
	MPLB_FEATURE_NAT_STATELESS	= 1 << 18,	/* the mode, EXEMPT and PUT_FOREIGN */
};

/* What the module goes without, because the kernel is too old. */
enum mplb_lacks {
	MPLB_LACK_XDP		= 1 << 0,	/* devices can be listed, but get no program */
	MPLB_LACK_PIN_CHARGING	= 1 << 1,	/* no cgroup pays for what packets allocate */
};

enum mplb_commit_flags {
	MPLB_COMMIT_DRY_RUN	= 1 << 0,	/* only check */
	MPLB_COMMIT_NOW		= 1 << 1,	/* move established connections too */
	MPLB_COMMIT_TAKE_OVER	= 1 << 2,	/* new services keep the connections of IPVS */
};

enum mplb_get_flags {
	MPLB_GET_KEY		= 1 << 0,
	MPLB_GET_NO_BACKENDS	= 1 << 1,
	MPLB_GET_ROUTES		= 1 << 2,
	MPLB_GET_UNINTERRUPTED	= 1 << 3,
	MPLB_GET_ESTABLISHED	= 1 << 4,
	MPLB_GET_FOREIGN	= 1 << 5,	/* the one BACKEND may be a foreign one */
};

enum mplb_action {
	MPLB_ACTION_ADD = 1,	/* -EEXIST if it is there */
	MPLB_ACTION_SET,	/* -ENOENT if it is not there */
	MPLB_ACTION_DEL,	/* -ENOENT too; a service takes its backends along */
};

enum mplb_mode {
	MPLB_MODE_SERVICE,	/* of a backend: as its service */
	MPLB_MODE_DIRECT,
	MPLB_MODE_IPIP,
	MPLB_MODE_GUE,
	MPLB_MODE_NAT,
	MPLB_MODE_FULLNAT,
	MPLB_MODE_GRE,
	MPLB_MODE_NAT_STATELESS,
};

enum mplb_hash {
	MPLB_HASH_FLOW,
	MPLB_HASH_SOURCE,
	MPLB_HASH_PACKET,	/* UDP: each datagram by itself. Its views hash the flow. */
};

/* What the tool does with a backend that an applied file no longer has. */
enum mplb_on_remove {
	MPLB_ON_REMOVE_RESET,	/* deletes it */
	MPLB_ON_REMOVE_DRAIN,	/* marks it as LEAVING */
};

enum mplb_when_empty {
	MPLB_WHEN_EMPTY_REJECT,
	MPLB_WHEN_EMPTY_DROP,
};

enum mplb_health {
	MPLB_HEALTH_PASSING,
	MPLB_HEALTH_FAILING,	/* acts as a drain */
	MPLB_HEALTH_DOWN,	/* acts as down */
};

enum mplb_state {
	MPLB_STATE_UP,
	MPLB_STATE_DRAINING,	/* by a mark, or by weight 0 */
	MPLB_STATE_DRAINED,
	MPLB_STATE_DOWN,
};

enum mplb_reach {
	MPLB_REACH_OK,
	MPLB_REACH_LOCAL,	/* the backend is this host */
	MPLB_REACH_NO_ROUTE,
	MPLB_REACH_GATEWAY,	/* not on the link, in direct mode */
};

enum mplb_event {
	MPLB_EVENT_COMMIT,
	MPLB_EVENT_ADDED,
	MPLB_EVENT_CHANGED,
	MPLB_EVENT_DELETED,
	MPLB_EVENT_SETTLED,	/* a service's last round has ended */
	MPLB_EVENT_DRAINED,	/* a backend's drain has ended */
};

enum mplb_drop {
	MPLB_DROP_NO_BACKEND,
	MPLB_DROP_NO_ROUTE,
	MPLB_DROP_NOT_ON_LINK,	/* direct mode, and the route has a gateway */
	MPLB_DROP_TTL,
	MPLB_DROP_TOO_BIG,
	MPLB_DROP_MALFORMED,
	MPLB_DROP_MARTIAN,	/* a source address that no client can have */
	MPLB_DROP_FRAGMENT,	/* refused by reassembly */
	MPLB_DROP_LRO,
	MPLB_DROP_NO_MEMORY,
	MPLB_DROP_TRANSMIT,	/* by the firewall, queue or device on the way out */
	MPLB_DROP_NAT,		/* conntrack did not take it, or no port was free */
	MPLB_DROP_DENIED,	/* the service denies the client */
	MPLB_DROP_EXEMPT_FULL,	/* stateless NAT has no room to remember the connection */
	__MPLB_DROP_COUNT
};

/* Why XDP left a frame to the stack. All but the first are about frames for a service. */
enum mplb_pass {
	MPLB_PASS_NO_SERVICE,
	MPLB_PASS_DEVICE,	/* the device is another's port, is on standby, or has IPv6 off */
	MPLB_PASS_OFFLOAD,	/* an offload may hide a VLAN tag, or has left a checksum undone */
	MPLB_PASS_OTHER_MAC,	/* it is not addressed to this device */
	MPLB_PASS_VLAN,		/* no such VLAN is up here, or that VLAN maps priorities */
	MPLB_PASS_PROTOCOL,	/* not plain TCP or UDP: ICMP, SCTP, options, extension headers */
	MPLB_PASS_FRAGMENT,
	MPLB_PASS_MALFORMED,
	MPLB_PASS_BUFFER,	/* it is in several buffers, or has no room for more headers */
	MPLB_PASS_MODE,		/* conntrack holds the service's connections */
	MPLB_PASS_TTL,
	MPLB_PASS_REFUSED,	/* a martian source, or no backend to use */
	MPLB_PASS_LOCAL,	/* this host may be the one to serve it */
	MPLB_PASS_ROUTE,	/* no route, or one with IPsec, an encapsulation or no Ethernet */
	MPLB_PASS_NEIGHBOUR,	/* the next hop's link-layer address is not known yet */
	MPLB_PASS_EGRESS,	/* XDP cannot send by the route's device */
	MPLB_PASS_TOO_BIG,
	__MPLB_PASS_COUNT
};

#endif /* _UAPI_LINUX_MPLB_H */
