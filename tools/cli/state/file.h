/* SPDX-License-Identifier: GPL-2.0 */
/* A state as text. docs/state.md describes the format, which is a released interface. */
#ifndef MPLB_STATE_FILE_H
#define MPLB_STATE_FILE_H

#include <sodium.h>

#include "state/state.h"

#define STATE_VERSION	1
#define MAX_STATE_PINS	16777216
#define MAX_STATE_MIB	4096

/* Prints to standard output. */
void state_print(const struct state *state);
/* Fills an empty @state from a whole and undamaged file. A failure leaves it empty. */
int state_read(const char *path, struct state *state);

/* The checksum leaves out what editors and terminals change: line ends, and blanks around lines. */
struct checksum {
	crypto_hash_sha256_state sha256;
};

#define CHECKSUM_SIZE (2 * crypto_hash_sha256_BYTES + 1)

void checksum_start(struct checksum *checksum);
void checksum_add_line(struct checksum *checksum, const char *line, size_t length);
void checksum_finish(struct checksum *checksum, char hex[CHECKSUM_SIZE]);

#endif /* MPLB_STATE_FILE_H */
