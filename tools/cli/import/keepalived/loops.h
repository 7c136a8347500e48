/* SPDX-License-Identifier: GPL-2.0 */
/* ~SEQ(...) and ~LST(...), which repeat the rest of their line with other values of variables. */
#ifndef MPLB_IMPORT_KEEPALIVED_LOOPS_H
#define MPLB_IMPORT_KEEPALIVED_LOOPS_H

#include <stdbool.h>
#include <stdint.h>

#define MAX_LOOP_NAMES 64

struct ka_loop {
	char *names[MAX_LOOP_NAMES];
	int name_count;
	char *values;		/* what is left of a ~LST's values, or NULL */
	bool is_list;
	bool in_braces;		/* the list has {A, B} for each turn */
	bool hex;
	int64_t next;
	int64_t step;
	uint64_t turns;		/* those that are left of a ~SEQ */
};

bool ka_is_loop(const char *line);
/* Reads "~SEQ(..." or "~LST(...", cut before its ")". @loop then points into @head. */
bool ka_loop_start(struct ka_loop *loop, char *head);
/* Sets the variables for the next turn, if there is one. */
bool ka_loop_next(struct ka_loop *loop, void **variables);

#endif /* MPLB_IMPORT_KEEPALIVED_LOOPS_H */
