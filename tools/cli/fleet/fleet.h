/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The protocol between peers, which docs/peers.md describes: who the members are,
 * who leads a service's rounds, and which pins go where.
 *
 * It has no socket, clock or netlink of its own, so that the daemon and the model
 * test run the same code. Its user feeds it the module's state and the peers'
 * bytes, calls fleet_step(), and sends what that has left in each link. One thread
 * makes all calls, and none is made from within an operation. Times are milliseconds.
 */
#ifndef MPLB_FLEET_FLEET_H
#define MPLB_FLEET_FLEET_H

#include "model/format.h"
#include "model/views.h"

/* The other members, whether the file names them or not. */
#define FLEET_MAX_MEMBERS ((size_t)2 * MPLB_MAX_PEERS)
/* The most pins that one call of read_pin_dump() may return. */
#define FLEET_DUMP_BATCH 1024

struct fleet;
struct fleet_link;

/* What one member knows of a backend. */
struct fleet_backend {
	bool known;		/* it is configured there, or a foreign one */
	bool foreign;
	bool drain;
	bool down;
	u8 state;		/* enum mplb_state */
	u32 held;
	u64 idle;		/* NEVER if it has had no packet */
	u64 drain_stamp;
	u64 down_stamp;
};

/* Those that return an int give a negative errno after fail(). */
struct fleet_ops {
	/*
	 * Starts to connect, after which fleet_link_open() or fleet_dial_failed() must follow.
	 * Returns false instead if that is this daemon's own address and port.
	 */
	bool (*dial)(void *context, const struct endpoint *peer);
	/* The fleet has freed the link of @connection, which is now to be closed. */
	void (*hang_up)(void *context, void *connection);
	void (*log)(void *context, const char *line);

	/* After either of these two, the service is left alone until fleet_put_service(). */
	int (*set_views)(void *context, const char *service, const struct mplb_view_state *state);
	/*
	 * Stores each stamp that is not 0, and sets or clears its mark by its lowest bit. A
	 * drain that is set gets the deadline, if there is one.
	 */
	int (*set_marks)(void *context, const char *service, const struct mplb_weights *backends,
			 size_t count);
	/* Has the module keep these backends for 10 s, as foreign ones if it lacks them. */
	int (*put_foreign)(void *context, const char *service, const struct mplb_weights *backends,
			   size_t count);
	/* Only the address and the port of @identity count. *@backend is zeroed. */
	void (*read_backend)(void *context, const char *service, const struct endpoint *identity,
			     struct fleet_backend *backend);

	int (*put_pins)(void *context, const struct mplb_pin_record *pins, size_t count);
	/* A dump of all pins; each link may have one. NULL after fail(). */
	void *(*start_pin_dump)(void *context);
	/* Points *@pins at *@count of them. Returns 1 if more follow, and 0 with the last ones. */
	int (*read_pin_dump)(void *context, void *dump, const struct mplb_pin_record **pins,
			     size_t *count);
	void (*end_pin_dump)(void *context, void *dump);
};

struct fleet_clock {
	u64 now;	/* monotonic, and above 0 */
	u64 wall;	/* since 1970 */
};

/* @id is random. Give it all services before the first fleet_step() or link. */
struct fleet *fleet_new(const struct fleet_ops *ops, void *context, u64 id,
			struct fleet_clock clock);
/* Hangs up on all links. */
void fleet_free(struct fleet *fleet);

/* The module's state. Call these at the start, and whenever it has changed. */

/* @key is the mapping's. @port is where this daemon listens. */
void fleet_configure(struct fleet *fleet, const struct peering *peering,
		     const u8 key[MPLB_KEY_LEN], u16 port);
/* Adds or replaces the service with that match, and takes over what @views owns. */
void fleet_put_service(struct fleet *fleet, struct service_views *views);
/* Forgets each service but those of these matches, which it sorts, and takes their ports. */
void fleet_keep_services(struct fleet *fleet, struct mplb_match *matches, size_t count);
/* Passes on the module's news. If some were @lost, all members get all pins. */
void fleet_announce(struct fleet *fleet, const struct mplb_pin_record *pins, size_t count,
		    bool lost);
/* The argument of kernel_take_news(). */
bool fleet_all_heard(const struct fleet *fleet);
/* Whether some service has pins or may get some, so that news are to be fetched often. */
bool fleet_expects_news(const struct fleet *fleet);

/*
 * Dials, times out, leads and follows rounds, and fills the links' output. Call it after
 * input, after output was sent, and at least five times a second. Returns true if it has
 * changed the module, which should then be read again at once.
 */
bool fleet_step(struct fleet *fleet, struct fleet_clock clock);

/* Links: connections on which the other side has proved that it has the key. */

/* @remote is what was dialled, or where the connection came from. NULL if there are too many. */
struct fleet_link *fleet_link_open(struct fleet *fleet, void *connection,
				   const struct endpoint *remote, bool dialled);
void fleet_dial_failed(struct fleet *fleet, const struct endpoint *peer, const char *why);
/* Takes any number of bytes. It never hangs up; the next fleet_step() may. */
void fleet_link_receive(struct fleet_link *link, const void *bytes, size_t length);
/* What waits to be sent. It may move in memory, but only fleet_link_sent() takes any away. */
const void *fleet_link_output(const struct fleet_link *link, size_t *length);
void fleet_link_sent(struct fleet_link *link, size_t length);
/* The connection has ended. This frees the link, and does not call hang_up(). */
void fleet_link_close(struct fleet_link *link, const char *why);

/* What operators are told and may ask. */

enum member_state {
	MEMBER_IN_STEP,
	MEMBER_JOINING,		/* it has other views, or pins are still on their way */
	MEMBER_AWAY,
};

struct member_report {
	struct endpoint endpoint;
	u64 since;		/* the time since it came or went */
	u64 bytes_sent;
	u64 bytes_received;
	struct fleet_backend backend;
	struct text reason;	/* why it is away or joining, or "" */
	enum member_state state;
	bool leader;		/* of some service */
	bool lags;		/* for some seconds it has said or read nothing */
	bool holds_round;	/* some round would have ended or begun, but for it */
	bool forgotten;		/* it is away, and nothing waits for it any more */
	bool dismissed;		/* and fleet_forget() is why */
	bool answered;		/* the last fleet_ask(), with @backend */
};

/* Fills in up to FLEET_MAX_MEMBERS, by address, and returns how many. */
size_t fleet_members(const struct fleet *fleet, struct member_report *reports);
/* Stops waiting for those at this address, and port unless that is 0. Fails if none is away. */
int fleet_forget(struct fleet *fleet, const struct endpoint *member);

enum round_wait {
	WAIT_NOTHING,		/* the fleet's views are what most members want */
	WAIT_GRACE,		/* the round is running its time */
	WAIT_AWAY,
	WAIT_VIEWS,		/* for a member that has other views */
	WAIT_KEY,		/* for a member to be given the new key */
	WAIT_PINS,		/* for a member that has refused pins */
};

struct service_report {
	const char *name;
	const struct mplb_match *match;
	bool shared;		/* it has rounds; otherwise it is always in step */
	bool in_step;		/* it has the fleet's views and pins, and may add a route */
	bool ready;		/* it has had them, or moving its traffic would break connections */
	struct text reason;	/* why it is not in step or not ready, or "" */
	bool lacks_key;		/* of the fleet's views, which is then the reason */
	bool leads;
	struct endpoint leader;	/* unless this member leads */
	enum round_wait wait;
	bool waits_for_self;
	struct endpoint waits_for;	/* unless it waits for nothing, or for this member */
	u64 time_left;		/* of WAIT_GRACE, WAIT_AWAY and WAIT_PINS */
};

size_t fleet_service_count(const struct fleet *fleet);
/* As of the last fleet_step(), in the order of mplb_match_compare(). */
struct service_report fleet_service(const struct fleet *fleet, size_t index);
/* False if the fleet has not been given that service. */
bool fleet_find_service(const struct fleet *fleet, const struct mplb_match *match,
			struct service_report *report);

/* Asks all members about a backend. It replaces the last question; fleet_members() has answers. */
void fleet_ask(struct fleet *fleet, const struct mplb_match *service,
	       const struct endpoint *identity);

#endif /* MPLB_FLEET_FLEET_H */
