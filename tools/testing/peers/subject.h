/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One member under test: the real protocol, with a clock that only its user moves, and a
 * module that only stores what it is given. It aborts if the protocol misuses that module.
 */
#ifndef MPLB_PEERS_SUBJECT_H
#define MPLB_PEERS_SUBJECT_H

#include "fleet/fleet.h"

/* tcp 192.0.2.10:80 with backends 198.51.100.N, and udp [2001:db8:5::10]:53 with 2001:db8:1::N. */
enum { WEB, DNS, SERVICES };

#define SUBJECT_GRACE		30000
#define SUBJECT_BACKENDS	32
#define SUBJECT_KEPT_PINS	8
#define SUBJECT_EPOCH		1700000000000ULL

struct stored_service {
	struct mplb_match match;	/* at first that of service_match() */
	struct mplb_view_state state;	/* without its weights */
	struct mplb_weights weights[SUBJECT_BACKENDS];
	bool is_deleted;
	bool is_busy;			/* it has connections */
	bool is_unread;			/* whoever edits it sets this */
	u64 round_start;
};

struct subject {
	struct fleet *fleet;
	struct fleet_clock clock;
	struct endpoint local;
	struct stored_service services[SERVICES];
	size_t own_pins;		/* how many a dump has: sample_pin(0) and on */
	bool refuses;			/* all that is asked of the module fails */

	size_t changes;			/* of views and marks, refused or not */
	size_t pin_count;		/* of those that it was given */
	struct mplb_pin_record pins[SUBJECT_KEPT_PINS];	/* the first of them */
	size_t open_dumps;
	size_t dials;
	struct endpoint dialled;	/* the last time */
};

/* A connection. @link is NULL once the protocol has hung up. */
struct line {
	struct fleet_link *link;
};

/* 198.51.100.200 plus @number, at the usual port. */
struct endpoint member_endpoint(int number);
struct mplb_match service_match(int service);
struct endpoint sample_backend(int service, int number);
/* Each number below 2^32 gives another flow of WEB. */
struct mplb_pin_record sample_pin(size_t number);

/*
 * Member @number, whose id that is too. Its file names the first @peers members. Each service
 * is new and has backends 1 and 2. The key is all 0x11, and the old one all 0x22.
 */
struct subject *subject_new(int number, int peers);
void subject_free(struct subject *subject);
/* Lets time pass, and steps until the module is left alone. Aborts if that never happens. */
void subject_step(struct subject *subject, u64 ms);
/* The entry of a backend, which is added if need be. NULL if there is no room. */
struct mplb_weights *subject_backend(struct subject *subject, int service,
				     struct endpoint identity);

void line_open(struct line *line, struct subject *subject, struct endpoint remote, bool dialled);
/* Takes all that waits to be sent on @from, and gives it to @to unless that is NULL. */
void line_carry(struct line *from, struct line *to);

#endif /* MPLB_PEERS_SUBJECT_H */
