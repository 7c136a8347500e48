// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "output/table.h"

static bool use_colour(void)
{
	static int answer = -1;

	if (answer < 0)
		answer = isatty(STDOUT_FILENO) && !*(getenv("NO_COLOR") ?: "") &&
			 strcmp(getenv("TERM") ?: "dumb", "dumb") != 0;
	return answer;
}

void table_measure(struct table *table, const struct row *row)
{
	for (size_t i = 0; table->alignment[i]; i++)
		table->widths[i] = MAX(table->widths[i], (int)strlen(row->cells[i].s));
}

void table_print(const struct table *table, const struct row *row)
{
	bool coloured = row->colour && use_colour();
	size_t count = strlen(table->alignment);

	while (count && !*row->cells[count - 1].s)
		count--;
	if (coloured)
		printf("\033[%sm", row->colour);
	for (size_t i = 0; i < count; i++) {
		int padded = i + 1 < count ? -table->widths[i] : 0;

		printf("  %*s", table->alignment[i] == 'r' ? table->widths[i] : padded,
		       row->cells[i].s);
	}
	if (row->tail)
		printf(" (%s)", row->tail);
	puts(coloured ? "\033[0m" : "");
}
