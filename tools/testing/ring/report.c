// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <string.h>

#include "report.h"

static char **names;
static int name_count, failures;

void report_start(int argc, char **argv)
{
	names = argv + 1;
	name_count = argc - 1;
	setlinebuf(stdout);
}

bool report_wants(const char *name)
{
	int i;

	for (i = 0; i < name_count; i++)
		if (!strcmp(names[i], name))
			return true;
	return !name_count;
}

void report_result(const char *name, const char *fault)
{
	if (fault)
		printf("not ok %s # %s\n", name, fault);
	else
		printf("ok %s\n", name);
	failures += !!fault;
}

int report_end(void)
{
	return failures ? 1 : 0;
}
