/* SPDX-License-Identifier: GPL-2.0 */
/* The XDP program, which only calls the module's function. */
#ifndef MPLB_XDP_PROGRAM_H
#define MPLB_XDP_PROGRAM_H

#include "model/config.h"

#define PROGRAM_NAME "mplb"

struct program {
	u32 id;
	char name[16];	/* may be empty */
	bool ours;
};

/*
 * Returns its descriptor, or a negative number after fail() has said why XDP is not to be had.
 * The program holds the module until a moment after its last descriptor and device are gone.
 */
int program_load(const struct config_status *module);
/* Describes any program, and returns its descriptor, or a negative errno after fail(). */
int program_open(const struct config_status *module, u32 id, struct program *program);

#endif /* MPLB_XDP_PROGRAM_H */
