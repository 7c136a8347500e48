// SPDX-License-Identifier: GPL-2.0
/* Which limit "show" tells an operator to raise when a service is short of pins. */
#include <stdio.h>

#include "../ring/report.h"
#include "base/memory.h"
#include "output/overview.h"

#define SERVICE_LINE "  Short of pins: its live connections need 'max-pins %u', not 100.\n"
#define MODULE_LINE "  Short of pins: raise the module parameter max_pins from %u to at least %u.\n"

/* The service has 'max-pins 100' and holds 40 pins. An expected limit of 0 means no line. */
static const struct shortage_case {
	const char *name;
	u32 needed;
	u32 other_pins;
	u32 module_limit;
	u32 expected_service_limit;
	u32 expected_module_limit;
} cases[] = {
	{ "room", 0, 0, 1000, 0, 0 },
	{ "service", 300, 0, 1000, 300, 0 },
	{ "module", 80, 960, 1000, 0, 1040 },
	{ "both", 3000, 0, 1000, 3000, 3000 },
	{ "both_for_the_others", 300, 800, 1000, 300, 1100 },
};

static const char *check_shortage(const struct shortage_case *test)
{
	static char shown[1024];
	struct service service = service_defaults("web", &(struct mplb_match){});
	const struct config config = {
		.services = &service,
		.service_count = 1,
		.status = { .pins = 40 + test->other_pins, .max_pins = test->module_limit },
	};
	FILE *terminal = stdout;
	char expected[512], *end = expected + sprintf(expected, "40 pins\n");

	service.max_pins = 100;
	service.status = (struct service_status){ .pins = 40, .pins_needed = test->needed };
	if (test->expected_service_limit)
		end += sprintf(end, SERVICE_LINE, test->expected_service_limit);
	if (test->expected_module_limit)
		end += sprintf(end, MODULE_LINE, test->module_limit, test->expected_module_limit);
	sprintf(end, "  No backend");

	stdout = must(fmemopen(shown, sizeof(shown), "w"));
	overview_print(&config, 0);
	fclose(stdout);
	stdout = terminal;
	return strstr(shown, expected) ? NULL : shown;
}

int main(int argc, char **argv)
{
	report_start(argc, argv);
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++)
		if (report_wants(cases[i].name))
			report_result(cases[i].name, check_shortage(&cases[i]));
	return report_end();
}
