// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "base/error.h"
#include "base/memory.h"
#include "commands/command.h"
#include "doctor/doctor.h"
#include "output/json.h"

static const struct flag flag_probe = {
	.name = "probe",
	.help = "also probe each backend, by the way that clients' packets take",
};

static const char *member(const json_t *object, const char *name)
{
	return json_string_value(json_object_get(object, name));
}

static void print_report(const json_t *report)
{
	const json_t *item;
	size_t i;

	json_array_foreach(report, i, item) {
		printf("%s: ", member(item, "severity"));
		if (member(item, "service"))
			printf("service %s: ", member(item, "service"));
		printf("%s\n  cure: %s\n", member(item, "cause"), member(item, "cure"));
	}
	if (!json_array_size(report))
		puts("no problems found");
}

static bool has_errors(const json_t *report)
{
	const json_t *item;
	size_t i;

	json_array_foreach(report, i, item)
		if (!strcmp(member(item, "severity"), "error"))
			return true;
	return false;
}

static int run_doctor(const struct call *call)
{
	json_t *report = must(json_array()), *object;
	bool ok;

	if (doctor_examine(report, call_flag(call, &flag_probe))) {
		json_decref(report);
		return -1;
	}
	ok = !has_errors(report);
	if (call_flag(call, &flag_json)) {
		object = must(json_object());
		json_put(object, "ok", json_boolean(ok));
		json_put(object, "findings", report);
		json_print(object);
	} else {
		print_report(report);
		json_decref(report);
	}
	return ok ? 0 : fail("%s", "");
}

const struct command doctor_command = {
	.name = "doctor",
	.summary = "Find what on this host keeps traffic from flowing, and say how to mend it",
	.help = "It loads the modules that it reads from, and changes nothing else. The exit\n"
		"status is 1 if it finds an error; warnings alone leave it 0.\n",
	.flags = { &flag_probe, &flag_json },
	.run = run_doctor,
};
