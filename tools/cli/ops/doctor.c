// SPDX-License-Identifier: GPL-2.0
#include "doctor.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "command.h"
#include "kernel.h"
#include "memory.h"
#include "output.h"

static void put_sentence(json_t *report, const char *name, const char *format, va_list args)
{
	char text[1024];

	vsnprintf(text, sizeof(text), format, args);
	json_put(json_array_get(report, json_array_size(report) - 1), name, json_text(text));
}

void finding(json_t *report, enum severity severity, const char *id, const struct service *service,
	     const char *cause, ...)
{
	json_t *object = must(json_object());
	va_list args;

	json_put(object, "id", json_text(id));
	json_put(object, "severity", json_text(severity == SEVERITY_ERROR ? "error" : "warning"));
	json_put(object, "service", json_text(service ? service->name : NULL));
	if (json_array_append_new(report, object))
		out_of_memory();
	va_start(args, cause);
	put_sentence(report, "cause", cause, args);
	va_end(args);
}

void cure(json_t *report, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	put_sentence(report, "cure", format, args);
	va_end(args);
}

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

static int examine(json_t *report)
{
	const struct selection with_routes = { .flags = MPLB_GET_ROUTES };
	struct kernel *kernel = NULL;
	struct config config = {};
	int error = kernel_open(&kernel);

	if (error == -ENOENT) {
		examine_module(report);
		return 0;
	}
	error = error ?: kernel_dump(kernel, &with_routes, &config);
	kernel_close(kernel);
	if (error)
		return error;
	examine_config(report, &config);
	examine_host(report, &config);
	config_free(&config);
	return 0;
}

static int run_doctor(const struct call *call)
{
	json_t *report = must(json_array()), *object;
	bool ok;

	if (examine(report)) {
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
	.help = "It loads the module, and changes nothing else. The exit status is 1 if it finds\n"
		"an error; warnings alone leave it 0.\n",
	.flags = { &flag_json },
	.run = run_doctor,
};
