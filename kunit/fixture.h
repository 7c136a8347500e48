/* SPDX-License-Identifier: GPL-2.0 */
/* A balancer on a simulated clock, with backends and clients that go by numbers. */
#ifndef MPLB_KUNIT_FIXTURE_H
#define MPLB_KUNIT_FIXTURE_H

#include <kunit/test.h>

#include "change/change.h"
#include "steering/pins.h"
#include "steering/steer.h"
#include "steering/steering.h"

#define GRACE (100 * HZ)
#define NO_BACKEND (-1)

struct fixture {
	struct kunit *test;
	struct mplb_balancer balancer;
	struct mplb_limits limits;	/* to put back */
	struct mplb_service *service;	/* the one that the calls below are about */
	u8 protocol;			/* of the next service; TCP unless a test sets it */
	u32 mark;			/* if set, the next service is that mark's */
	enum mplb_cause cause;		/* of the last packet */
};

struct edit {
	u8 action;			/* 0 stands for MPLB_ACTION_SET */
	struct mplb_backend_settings settings;
	unsigned long deadline;		/* from now */
	bool at_once;
};

#define FIXTURE_SUITE(suite_name, cases)					\
	{									\
		.name = suite_name, .test_cases = cases,			\
		.suite_init = fixture_suite_init, .suite_exit = fixture_suite_exit, \
		.init = fixture_init, .exit = fixture_exit,			\
	}

#define EXPECT_WEIGHTS(f, number, settled, next, latest)		\
	KUNIT_EXPECT_MEMEQ(test, fixture_backend(f, number)->weights,	\
			   ((u16[]){ settled, next, latest }), MPLB_VIEWS * sizeof(u16))

#define EXPECT_STATE(f, number, state) KUNIT_EXPECT_EQ(test, fixture_state(f, number), state)

int fixture_suite_init(struct kunit_suite *suite);
void fixture_suite_exit(struct kunit_suite *suite);
int fixture_init(struct kunit *test);
void fixture_exit(struct kunit *test);

struct mplb_match fixture_match(u16 port);
union mplb_addr fixture_address(int backend);
struct mplb_flow fixture_flow(const struct fixture *f, u32 client);
void fixture_begin(struct fixture *f, struct mplb_change *change);
int fixture_draft(struct fixture *f, struct mplb_change *change, int backend, struct edit edit);
/* Publishes the change if it and @err allow, ends it, and returns the first error. */
int fixture_commit(struct fixture *f, struct mplb_change *change, int err);

/* A service with the backends 0 to @backends - 1, a grace of GRACE and @max_pins. */
void fixture_add_service(struct fixture *f, u16 port, int backends, u32 max_pins);
/* Drains backend @from and adds backend @to, in one change. */
void fixture_replace(struct fixture *f, int from, int to);
void fixture_set_grace(struct fixture *f, unsigned long grace);
void fixture_set_max_pins(struct fixture *f, u32 max_pins);
void fixture_configure(struct fixture *f, const struct mplb_service_settings *settings);
/* Every byte of the key becomes @byte. */
void fixture_set_key(struct fixture *f, u8 byte, bool at_once);
void fixture_set_peers(struct fixture *f, bool has_peers);
void fixture_edit(struct fixture *f, int backend, struct edit edit);
struct mplb_backend *fixture_backend(struct fixture *f, int backend);

int fixture_send(struct fixture *f, u32 client, enum mplb_step step, u32 opening_number);
int fixture_winner(struct fixture *f, u32 client, enum mplb_view view);
/* How many pins the namespace's filter counts. */
u32 fixture_filtered_pins(struct fixture *f);
/* Lets a worker finish growing the table of pins, as it would while simulated time passes. */
void fixture_run_workers(struct fixture *f);
/* The first client after @after that the settled and the current view give these backends. */
u32 fixture_client(struct fixture *f, u32 after, int settled, int latest);
/* Lets time pass, a second at a time, with the service in use or not. */
void fixture_wait(struct fixture *f, unsigned long time, bool in_use);

static inline struct mplb_service_settings fixture_settings(struct fixture *f)
{
	return rcu_dereference_raw(f->service->snapshot)->settings;
}

static inline void fixture_add(struct fixture *f, int backend)
{
	fixture_edit(f, backend, (struct edit){ MPLB_ACTION_ADD, { .weight = 1 } });
}

static inline void fixture_drain(struct fixture *f, int backend)
{
	fixture_edit(f, backend, (struct edit){ .settings = { .weight = 1, .drain = 1 } });
}

static inline int fixture_open(struct fixture *f, u32 client, u32 opening_number)
{
	return fixture_send(f, client, MPLB_STEP_OPEN, opening_number);
}

static inline int fixture_close(struct fixture *f, u32 client)
{
	return fixture_send(f, client, MPLB_STEP_CLOSE, 0);
}

static inline struct mplb_pin_status fixture_pins(struct fixture *f)
{
	guard(mutex)(&f->balancer.lock);
	return mplb_pins_status(f->service);
}

static inline enum mplb_state fixture_state(struct fixture *f, int number)
{
	const struct mplb_backend *backend = fixture_backend(f, number);

	guard(mutex)(&f->balancer.lock);
	return mplb_backend_state(backend);
}

static inline int fixture_talk(struct fixture *f, u32 client)
{
	return fixture_send(f, client, MPLB_STEP_MIDDLE, 0);
}

#endif /* MPLB_KUNIT_FIXTURE_H */
