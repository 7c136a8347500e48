// SPDX-License-Identifier: GPL-2.0
#include "doctor/doctor.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"
#include "netlink/kernel.h"
#include "output/json.h"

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

int doctor_examine(json_t *report)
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
