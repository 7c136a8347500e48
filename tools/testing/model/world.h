/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A simulated site: balancers with their modules and daemons (balancer.c), the links
 * between those (network.c), clients behind a router (clients.c), and what operators and
 * accidents do to them (events.c). Times are milliseconds.
 */
#ifndef MODEL_WORLD_H
#define MODEL_WORLD_H

#include "fleet/fleet.h"
#include "module.h"

#define BALANCERS	5
#define CONNECTIONS	400
#define STEP_MS		100
#define SECOND		1000ULL
#define MINUTE		(60 * SECOND)
/* A message takes up to this long. */
#define LONGEST_DELAY	(1 * SECOND)

enum sharing {
	SHARE_ALL,
	SHARE_VIEWS_ONLY,	/* the network loses all pins */
	SHARE_NOTHING,		/* the files have no peers */
};

/* The times are the mean ones between two such events, or 0 for none. */
struct scenario {
	const char *name;
	u64 changes;		/* of backends in the file, and drains */
	u64 new_mappings;
	u64 new_graces;
	u64 sudden_changes;	/* with --now */
	u64 deletes;		/* and downs, and drains with a deadline */
	u64 failures;		/* of a backend, which each member's checks find in their time */
	u64 false_alarms;
	u64 restarts;		/* of a daemon, a module or a machine; the leader's more often */
	u64 partitions;
	u64 moves;		/* by the router */
	u32 max_pins;
	enum sharing sharing;
};

struct balancer {
	int number;
	struct module *module;	/* NULL while the machine is off */
	struct fleet *fleet;	/* NULL while its daemon is not running */
	u64 machine_back;	/* when either returns */
	u64 daemon_back;
	u64 serials[SERVICES];	/* that the daemon has read */
	bool dials[BALANCERS];
	u64 dial_ends[BALANCERS];

	struct file file;
	u64 file_due;		/* when it gets the latest file, or 0 if it has that */
	u8 health[BACKENDS];	/* as its checks have it */
	u64 health_due[BACKENDS];
	u64 alarm_until[BACKENDS];
	bool has_route;
	u64 withdrawn_until;
	int side;		/* of a partition */

	/* For judging broken connections: the last time at which each was so. */
	u64 masked[SERVICES][BACKENDS];
	u64 deleted[BACKENDS];
	u64 given_up[SERVICES][BACKENDS];	/* by all that it can reach */
	u64 in_step_with[BALANCERS];
	u64 in_step_since[BALANCERS];
};

struct connection {
	int service;
	u32 client;
	int backend;		/* NO_BACKEND between two connections */
	int balancer;		/* of its last packet */
	u64 last_packet;
	u64 next_packet;
	u64 end;
	bool half_closed;
	u64 exposed_until;	/* it has made a move that the promise does not cover */
};

struct tally {
	u64 connections;
	u64 reused_ports;
	u64 moves;
	u64 covered_moves;
	u64 excused;		/* broke within an exception */
	u64 broken;
	u64 leader_deaths;
	u64 bytes;
};

struct world {
	const struct scenario *scenario;
	u64 random;
	u64 now;
	bool is_calm;		/* no more events */
	bool verbose;
	u32 traced_client;
	struct balancer balancers[BALANCERS];
	struct connection connections[CONNECTIONS];
	struct cable *cables;
	struct file file;	/* the latest */
	bool is_dead[BACKENDS];
	u64 partition_until;
	u64 last_sudden_change;
	u64 refusals;
	u64 last_refusal;
	u32 router_seed;
	u32 last_client;
	struct tally tally;
};

extern struct world world;

#define for_each_balancer(each) \
	for (struct balancer *(each) = world.balancers; (each) < world.balancers + BALANCERS; \
	     (each)++)

static inline u32 shortest_grace(int service)
{
	return service == TCP ? 2 * MINUTE : 30 * SECOND;
}

/* model.c */
u64 below(u64 limit);
/* Whether an event that comes once in @period, on average, comes in this step. */
bool happens(u64 period);
void trace(const char *format, ...) PRINTF_LIKE(1);

/* balancer.c */
struct endpoint balancer_endpoint(const struct balancer *balancer);
void balancer_boot(struct balancer *balancer);
void balancer_apply(struct balancer *balancer, bool now);
void balancer_stop_daemon(struct balancer *balancer, u64 pause);
void balancer_crash(struct balancer *balancer, u64 pause);
void balancer_upgrade(struct balancer *balancer);
void balancer_step(struct balancer *balancer);
struct service_report balancer_report(const struct balancer *balancer, int service);

/* network.c */
void network_dial(struct balancer *from, const struct endpoint *peer);
void network_hang_up(void *connection);
/* The machine is gone, and its peers get no word of it. */
void network_silence(const struct balancer *balancer);
void network_step(void);
void network_free(void);

/* clients.c and events.c */
void clients_start(void);
/* Notes what the judge needs to know. */
void clients_watch(void);
void clients_lose(const struct balancer *dying);
void clients_step(void);
void events_start(void);
void events_step(void);
/* No more happens, and the operator gives the pins the room that they need. */
void events_end(void);

#endif /* MODEL_WORLD_H */
