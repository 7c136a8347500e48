/* SPDX-License-Identifier: GPL-2.0 */
/* Loads and unloads mplb.ko and mplb_nat.ko, and keeps copies of the loaded ones' files. */
#ifndef MPLB_STATE_MODULES_H
#define MPLB_STATE_MODULES_H

#include "model/format.h"
#include "netlink/modprobe.h"

#define MAX_PARAMETERS 32
/* Freeing an XDP program takes a grace period of RCU, which a busy host stretches. */
#define RELEASE_PATIENCE_MS 15000

enum { MODULE_MAIN, MODULE_NAT, MODULE_COUNT };

struct module {
	const char *name;
	bool loaded;
	struct text version;
	struct text source;		/* its srcversion, a checksum of its source files */
	char copy[KMOD_LINE_SIZE];	/* the path of the copy of its file, or "" */
	struct text parameters[MAX_PARAMETERS];	/* each NAME=VALUE */
	size_t parameter_count;
};

/* The modules as they were loaded at some moment. */
struct modules {
	struct module of[MODULE_COUNT];
};

void modules_inspect(struct modules *modules);
/*
 * Copies the installed files of the loaded modules, while they are still the same. A package
 * replaces them before anyone can run "mplb upgrade", which needs them for its way back.
 */
int modules_keep(struct modules *modules);
/* Likewise, as a side effect of another command: it does what it can, and says nothing. */
void modules_keep_quietly(void);
bool modules_have_copies(const struct modules *modules);

/* Has the kernel check the format and the signature of the installed files. Loads nothing. */
int modules_check_installed(const struct modules *modules);
/* Waits until only other modules hold mplb. The kernel frees a detached XDP program late. */
int modules_await_release(u32 patience_ms);
/* Unloads whatever is loaded. A failure may leave mplb without mplb_nat. */
int modules_unload(void);
/* These load what @modules had, with its parameters. */
int modules_load_installed(const struct modules *modules);
int modules_load_copies(const struct modules *modules);

#endif /* MPLB_STATE_MODULES_H */
