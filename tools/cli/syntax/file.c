// SPDX-License-Identifier: GPL-2.0
#include "model/validate.h"
#include "syntax/deny.h"
#include "syntax/file.h"
#include "syntax/globals.h"
#include "syntax/health.h"
#include "syntax/parse.h"
#include "syntax/settings.h"

enum keyword {
	KEYWORD_SERVICE,
	KEYWORD_BACKEND,
	KEYWORD_FIRST_GLOBAL,
	KEYWORD_FIRST_SETTING = KEYWORD_FIRST_GLOBAL + GLOBALS,
};

struct reader {
	struct lines *lines;
	struct config *config;
	struct service *service;	/* the one that lines belong to */
	u64 given;			/* its settings so far */
	unsigned int blamed;		/* the line of a failure, if not the present one */
	struct quotas quotas;
	struct globals_reader globals;
};

/* Only now is it known how many of its prefixes are distinct. */
static int end_service(struct reader *reader)
{
	struct service *service = reader->service;

	if (!service || (!deny_finish(&service->denied) &&
			 !quota_take(&reader->quotas.denied, service->denied.count)))
		return 0;
	reader->blamed = service->line;
	return fail_within("service '%s'", service->name);
}

static int read_service(struct reader *reader, struct words *words)
{
	struct service service;

	if (end_service(reader) || service_take(words, &service) ||
	    quota_take(&reader->quotas.services, 1))
		return -1;
	service.line = reader->lines->number;
	reader->service = config_add_service(reader->config, &service);
	reader->given = 0;
	return 0;
}

static int read_backend(struct reader *reader, struct words *words)
{
	const char *word = words_take(words, "an address"), *error;
	struct service *service = reader->service;
	union mplb_addr address;
	struct backend backend;
	u16 port;

	if (!word || parse_endpoint(word, &address, &port))
		return -1;
	backend = backend_defaults(&address, mplb_identity_port(&service->match, port));
	backend.line = reader->lines->number;
	/* From here on the service owns what the backend's settings allocate. */
	if (backend_take_settings(words, service_add_backend(service, &backend)) ||
	    quota_take(&reader->quotas.backends, 1))
		return -1;
	/* A later line may still lower the points. */
	error = mplb_size_error(service->backend_count, 1);
	return error ? fail("'%s': %s", word, error) : 0;
}

static int read_setting(struct reader *reader, struct words *words)
{
	words->next = 0;
	if (service_take_setting(words, reader->service, &reader->given))
		return -1;
	if (!strcasecmp(words->list[0], "health") && reader->service->health)
		return health_expect_end(words);
	return 0;
}

static int take_keyword(struct words *words)
{
	const char *keywords[KEYWORD_FIRST_SETTING + MAX_SETTINGS] = {
		[KEYWORD_SERVICE] = "service",
		[KEYWORD_BACKEND] = "backend",
	};
	struct names settings = settings_keywords(service_settings,
						  keywords + KEYWORD_FIRST_SETTING);

	memcpy(keywords + KEYWORD_FIRST_GLOBAL, global_keywords, sizeof(global_keywords));
	return words_take_name(words, "a keyword",
			       &(struct names){ keywords, KEYWORD_FIRST_SETTING + settings.count });
}

static int read_words(struct reader *reader, struct words *words)
{
	int keyword = take_keyword(words);

	if (keyword < 0)
		return -1;
	if (keyword >= KEYWORD_FIRST_GLOBAL && keyword < KEYWORD_FIRST_SETTING)
		return globals_take(&reader->globals, keyword - KEYWORD_FIRST_GLOBAL, words);
	if (keyword == KEYWORD_SERVICE)
		return read_service(reader, words);
	if (!reader->service)
		return fail("'%s': expected a 'service' line before it", words->list[0]);
	if (keyword == KEYWORD_BACKEND)
		return read_backend(reader, words);
	return read_setting(reader, words);
}

static int read_lines(struct reader *reader)
{
	struct lines *lines = reader->lines;
	char *list[MAX_WORDS];
	struct words words;
	int more;

	while ((more = lines_next(lines)) > 0) {
		if (words_split(lines->text, list, &words) ||
		    (words.count && (read_words(reader, &words) || words_end(&words))))
			return lines_blame(lines, reader->blamed ?: lines->number);
		if (*words.warning.s)
			warning("%s:%u: %s", lines->name, lines->number, words.warning.s);
	}
	if (!more && (end_service(reader) ||
		      validate_config(reader->config, &reader->quotas.points, &reader->blamed)))
		return lines_blame(lines, reader->blamed);
	return more;
}

static int read_config(struct lines *lines, bool complete, struct config *config)
{
	struct reader reader = {
		.lines = lines,
		.config = config,
		.quotas = quotas_read(),
		.globals = { .lines = lines, .config = config },
	};
	int err = read_lines(&reader);

	if (!err && complete)
		err = globals_finish(&reader.globals);
	if (err)
		config_free(config);
	return err;
}

static int read_file(const char *path, bool complete, struct config *config)
{
	struct lines *lines = lines_open(path);
	int err;

	if (!lines)
		return -1;
	err = read_config(lines, complete, config);
	lines_close(lines);
	return err;
}

int config_read_lines(struct lines *lines, struct config *config)
{
	return read_config(lines, true, config);
}

int config_read(const char *path, struct config *config)
{
	return read_file(path, true, config);
}

int config_read_keyless(const char *path, struct config *config)
{
	return read_file(path, false, config);
}

static void print_service(const struct service *service)
{
	u64 fields = service_custom_fields(service) & ~FIELD_DENIED;

	service_print(service);
	for_each_setting(setting, service_settings, fields) {
		fputs("\n" INDENT, stdout);
		service_print_setting(service, setting);
	}
	for (size_t i = 0; i < service->backend_count; i++) {
		fputs("\n" INDENT, stdout);
		backend_print(&service->backends[i]);
	}
	for (size_t i = 0; i < service->denied.count; i++) {
		fputs("\n" INDENT, stdout);
		denied_print(&service->denied.list[i]);
	}
	putchar('\n');
}

void config_print(const struct config *config)
{
	bool has_globals = globals_print(config);

	for (size_t i = 0; i < config->service_count; i++) {
		if (i || has_globals)
			putchar('\n');
		print_service(&config->services[i]);
	}
}
