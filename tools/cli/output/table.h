/* SPDX-License-Identifier: GPL-2.0 */
/* Aligned columns. No rows are stored: the caller passes each twice, to measure and to print. */
#ifndef MPLB_OUTPUT_TABLE_H
#define MPLB_OUTPUT_TABLE_H

#include "model/format.h"

#define MAX_COLUMNS 12

struct table {
	const char *alignment;	/* 'l' or 'r' for each column */
	int widths[MAX_COLUMNS];
};

struct row {
	struct text cells[MAX_COLUMNS];
	const char *tail;	/* text of any length, in brackets after the cells, or NULL */
	const char *colour;	/* an ANSI colour code, or NULL */
};

void table_measure(struct table *table, const struct row *row);
/* In colour only on a terminal, and not if NO_COLOR is set. */
void table_print(const struct table *table, const struct row *row);

#endif /* MPLB_OUTPUT_TABLE_H */
