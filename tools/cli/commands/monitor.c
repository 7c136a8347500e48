// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <poll.h>
#include <time.h>

#include "base/memory.h"
#include "commands/command.h"
#include "netlink/kernel.h"
#include "output/describe.h"
#include "syntax/settings.h"

static struct text timestamp(void)
{
	struct timespec now;
	struct text seconds;
	struct tm utc;

	clock_gettime(CLOCK_REALTIME, &now);
	strftime(seconds.s, sizeof(seconds.s), "%FT%T", gmtime_r(&now.tv_sec, &utc));
	return format("%s.%03ldZ", seconds.s, now.tv_nsec / 1000000);
}

static json_t *describe_event(const char *name)
{
	return must(json_pack("{ss ss}", "time", timestamp().s, "event", name));
}

static void print_json(const struct kernel_event *event, void *context)
{
	json_t *object = describe_event(name_of(&event_names, event->type));

	json_put(object, "generation", json_integer(event->generation));
	json_put(object, "service", json_text(event->service_name));
	if (event->backend) {
		json_t *backend = describe_backend(NULL, event->backend);

		describe_backend_status(backend, event->backend);
		json_put(object, "backend", backend);
	} else if (event->service) {
		json_put(object, "settings", describe_service(event->service));
	} else {
		json_put(object, "withdrawn", json_boolean(event->withdrawn));
		json_put(object, "omitted", json_integer(event->omitted));
	}
	json_print(object);
}

static void print_backend(const struct kernel_event *event)
{
	const struct backend *backend = event->backend;

	printf("service %s ", event->service_name);
	backend_print(backend);
	if (event->type == MPLB_EVENT_DELETED)
		return;
	printf(": %s", name_of(&state_names, backend->status.state));
	if (backend->standby)
		printf(", on standby");
	if (backend->status.warm_in)
		printf(", warming up for %s", format_duration(backend->status.warm_in).s);
	if (backend_is_kept_by_min_up(backend))
		printf(", kept in use by min-up");
	if (backend->health != MPLB_HEALTH_PASSING || backend->check_error)
		printf(", fails its check");
	if (backend->check_error)
		printf(" (%s)", backend->check_error);
}

static void print_service(const struct service *service)
{
	u64 fields = service_custom_fields(service);

	service_print(service);
	for_each_setting(setting, service_settings, fields) {
		putchar(' ');
		/* An event is one line, and a file has a line for each check. */
		setting_print(stdout, setting, service, &service->match);
	}
}

static void print_text(const struct kernel_event *event, void *context)
{
	printf("%s %s ", timestamp().s, name_of(&event_names, event->type));
	if (event->backend)
		print_backend(event);
	else if (event->service)
		print_service(event->service);
	else
		printf("generation %u%s", event->generation, event->withdrawn ? ", withdrawn" : "");
	if (event->omitted)
		printf(", with %s not shown", format_count(event->omitted, "more change").s);
	putchar('\n');
}

static int follow(struct kernel *kernel, bool json)
{
	struct pollfd events = { .fd = kernel_subscribe(kernel), .events = POLLIN };
	int err = events.fd < 0 ? events.fd : 0;

	while (!err) {
		if (poll(&events, 1, -1) < 0 && errno != EINTR)
			return fail("cannot wait for events: %m");
		err = kernel_read_events(kernel, json ? print_json : print_text, NULL);
		if (err == -ENOBUFS && json)
			json_print(describe_event("lost"));
		else if (err == -ENOBUFS)
			printf("%s lost some events, which came too fast\n", timestamp().s);
		if (!err || err == -ENOBUFS)
			err = output_flush();
	}
	return err;
}

static int monitor(const struct call *call)
{
	struct kernel *kernel;
	int err = kernel_open(&kernel) ?: follow(kernel, call_flag(call, &flag_json));

	kernel_close(kernel);
	return err;
}

const struct command monitor_command = {
	.name = "monitor",
	.summary = "Print changes as they happen",
	.flags = { &flag_json },
	.run = monitor,
};
