/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How packets and the timer agree on whether a round ends.
 *
 * A connection without a pin is safe only while the settled view stays. So a
 * packet that leaves one without a pin restarts the round, and must know whether
 * it came in time: the timer may be ending that round on another CPU.
 *
 *   packet                             timer
 *   read round_seq; look at the views  make round_seq odd
 *   write round_start                  smp_mb()
 *   smp_mb()                           read round_start; publish if it is old
 *   read round_seq again               make round_seq even
 *
 * Either the timer sees the new start and lets the round run, or the packet sees
 * that round_seq has moved. The timer sleeps while round_seq is odd, and packets
 * never wait for it, which is why this is no seqcount_t.
 *
 * With peers, the daemon's request to set the views takes the timer's part.
 */
#ifndef MPLB_ROUNDS_H
#define MPLB_ROUNDS_H

#include "services/service.h"

/* A packet calls this before it looks at the views. */
static inline u32 mplb_round_read(const struct mplb_views *views)
{
	/* Pairs with mplb_round_unlock(). */
	return smp_load_acquire(&views->round_seq);
}

/* Whether no round has ended since mplb_round_read() returned @round, and none is ending. */
static inline bool mplb_round_is_same(const struct mplb_views *views, u32 round)
{
	/* Pairs with mplb_round_lock(). */
	smp_mb();
	return !(round & 1) && READ_ONCE(views->round_seq) == round;
}

static inline void mplb_round_start(struct mplb_views *views, unsigned long start)
{
	WRITE_ONCE(views->round_start, start);
	WRITE_ONCE(views->delayed, false);
}

/* Gives the round another whole grace. Returns false if that may have come too late. */
static inline bool mplb_round_restart(struct mplb_views *views, u32 round)
{
	/* In a flood all CPUs come here, so they write the shared line only once a jiffy. */
	if (READ_ONCE(views->round_start) != mplb_now())
		WRITE_ONCE(views->round_start, mplb_now());
	if (!READ_ONCE(views->delayed))
		WRITE_ONCE(views->delayed, true);
	return mplb_round_is_same(views, round);
}

/* The timer calls this before its last look at @round_start, under the balancer's lock. */
static inline void mplb_round_lock(struct mplb_views *views)
{
	WRITE_ONCE(views->round_seq, views->round_seq + 1);
	/* Pairs with mplb_round_is_same(). */
	smp_mb();
}

static inline void mplb_round_unlock(struct mplb_views *views)
{
	/* A packet that reads the new number also sees the new views. */
	smp_store_release(&views->round_seq, views->round_seq + 1);
}

#endif /* MPLB_ROUNDS_H */
