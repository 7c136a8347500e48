// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/unicode.h"
#include "files.h"
#include "model/devices.h"
#include "model/format.h"
#include "output/describe.h"
#include "reconcile/plan.h"
#include "syntax/file.h"
#include "syntax/health.h"
#include "syntax/lines.h"
#include "syntax/pattern.h"
#include "syntax/source.h"

#define OTHER_PATH "other"

static int input_fd = -1, other_fd = -1;

struct lines *__real_lines_open(const char *path);
struct lines *__wrap_lines_open(const char *path);
struct lines *__wrap_lines_open_regular(const char *path);
int __wrap_pattern_expand(const char *pattern, const char *beside, size_t *searched,
			  struct paths *paths);

struct lines *__wrap_lines_open(const char *path)
{
	bool input = !strcmp(path, INPUT_PATH);
	struct lines *lines;

	lines = __real_lines_open(format("/proc/self/fd/%d", input ? input_fd : other_fd).s);
	if (!lines)
		abort();
	lines->name = input ? INPUT_PATH : OTHER_PATH;
	return lines;
}

struct lines *__wrap_lines_open_regular(const char *path)
{
	return __wrap_lines_open(path);
}

/* A pattern with '*' matches two files, one with '?' none, and any other one. */
int __wrap_pattern_expand(const char *pattern, const char *beside, size_t *searched,
			  struct paths *paths)
{
	paths->count = strchr(pattern, '*') ? 2 : !strchr(pattern, '?');
	paths->list = xcalloc(paths->count, sizeof(*paths->list));
	for (size_t i = 0; i < paths->count; i++)
		paths->list[i] = xstrdup(pattern);
	return 0;
}

static void fill(int *fd, const u8 *data, size_t size)
{
	if (*fd < 0)
		*fd = memfd_create("fuzz", 0);
	if (ftruncate(*fd, 0) || lseek(*fd, 0, SEEK_SET) || write(*fd, data, size) != (ssize_t)size)
		abort();
}

void files_set_input(const u8 *data, size_t size)
{
	fill(&input_fd, data, size);
}

void files_set_other(const u8 *data, size_t size)
{
	fill(&other_fd, data, size);
}

/* Makes what is printed from now on the input. */
static void print_to_input(void)
{
	fflush(stdout);
	files_set_input((const u8 *)"", 0);
	dup2(input_fd, STDOUT_FILENO);
}

static void expect_checks_parse(const struct service *service, const char *text)
{
	struct health_checks checks;

	if (health_parse_all(text, &service->match, &checks))
		abort();
	health_checks_free(&checks);
}

/* The daemon reads them again from what the module has stored. */
static void expect_texts_parse(const struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		if (service_check_sources(service))
			abort();
		expect_checks_parse(service, service->health);
		for (size_t j = 0; j < service->backend_count; j++)
			expect_checks_parse(service, service->backends[j].health_check);
	}
}

void expect_round_trip(struct config *config)
{
	struct config again = {};
	struct plan plan;

	expect_texts_parse(config);
	print_to_input();
	describe_config(config, DETAIL_FILE, json_object());
	print_to_input();
	config_print(config);
	fflush(stdout);
	if (config_read(INPUT_PATH, &again) || again.has_key != config->has_key)
		abort();
	config_sort(config);
	config_sort(&again);
	plan_make(&plan, config, &again, 0);
	plan_add_peering(&plan);
	if (!plan_is_empty(&plan) || !xdp_devices_equal(&config->xdp, &again.xdp))
		abort();
	plan_free(&plan);
	config_free(&again);
}

void expect_clear_failure(void)
{
	const char *message = failure();

	if ((strncmp(message, INPUT_PATH ":", strlen(INPUT_PATH ":")) != 0 &&
	     strncmp(message, OTHER_PATH ":", strlen(OTHER_PATH ":")) != 0) || !utf8_valid(message))
		abort();
	for (; *message; message++)
		if ((u8)*message < ' ')
			abort();
}
