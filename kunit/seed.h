/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_KUNIT_SEED_H
#define MPLB_KUNIT_SEED_H

/* Chooses what the random tests draw. It is the module's parameter "seed". */
extern unsigned long mplb_test_seed;

#endif /* MPLB_KUNIT_SEED_H */
