// SPDX-License-Identifier: GPL-2.0
#include "model/validate.h"
#include "syntax/deny.h"
#include "syntax/file.h"
#include "syntax/globals.h"
#include "syntax/health.h"
#include "syntax/parse.h"
#include "syntax/settings.h"
#include "syntax/source.h"

enum keyword {
	KEYWORD_SERVICE,
	KEYWORD_BACKEND,
	KEYWORD_INCLUDE,
	KEYWORD_FIRST_GLOBAL,
	KEYWORD_FIRST_SETTING = KEYWORD_FIRST_GLOBAL + GLOBALS,
};

/* What kind of file it is. */
enum reading {
	MAY_INCLUDE = 1 << 0,
	MAY_LACK_KEYS = 1 << 1,
};

struct reader {
	struct input input;
	enum reading how;
	struct config *config;
	struct service *service;	/* the one that lines belong to */
	u64 given;			/* its settings so far */
	struct dns_source sources[MAX_SOURCES];	/* its sources, until its mode is certain */
	size_t source_count;
	unsigned int blamed;		/* the place of a failure, if not the present one */
	struct quotas quotas;
	struct globals_reader globals;
};

static void forget_sources(struct reader *reader)
{
	while (reader->source_count)
		source_free(&reader->sources[--reader->source_count]);
}

static int check_sources(struct reader *reader)
{
	for (size_t i = 0; i < reader->source_count; i++) {
		if (source_check(&reader->sources[i], reader->service)) {
			reader->blamed = reader->sources[i].model.line;
			return -1;
		}
	}
	forget_sources(reader);
	return 0;
}

/* Only now is it known how many of its prefixes are distinct. */
static int end_service(struct reader *reader)
{
	struct service *service = reader->service;

	if (check_sources(reader))
		return -1;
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
	service.line = reader->input.place;
	reader->service = config_add_service(reader->config, &service);
	reader->given = 0;
	return 0;
}

static int read_source(struct reader *reader, struct words *words)
{
	struct dns_source source;

	if (source_take(words, &source) || service_add_source(reader->service, &source)) {
		source_free(&source);
		return -1;
	}
	source.model.line = reader->input.place;
	reader->sources[reader->source_count++] = source;
	return 0;
}

/* Takes ADDRESS[:PORT] and its settings, and adds the backend to @service. */
static int take_backend(struct words *words, struct service *service, unsigned int line)
{
	const char *word = words_take(words, "an address"), *error;
	union mplb_addr address;
	struct backend backend;
	u16 port;

	if (!word || parse_endpoint(word, &address, &port))
		return -1;
	backend = backend_defaults(&address, mplb_identity_port(&service->match, port));
	backend.line = line;
	/* From here on the service owns what the backend's settings allocate. */
	if (backend_take_settings(words, service_add_backend(service, &backend)))
		return -1;
	/* A later line may still lower the points. */
	error = mplb_size_error(service->backend_count, 1);
	return error ? fail("'%s': %s", word, error) : 0;
}

static int read_backend(struct reader *reader, struct words *words)
{
	struct service *service = reader->service;
	const struct backend *backend;

	if (is_source_keyword(words_peek(words)))
		return read_source(reader, words);
	if (take_backend(words, service, reader->input.place) ||
	    quota_take(&reader->quotas.backends, 1))
		return -1;
	backend = &service->backends[service->backend_count - 1];
	/* A saved state must load, though these may have outlived an edit of the ports. */
	if (!backend->health_check || backend->leaving || backend->origin)
		return 0;
	return health_check_backend(backend->health_check, &service->match, backend);
}

static int read_include(struct reader *reader, struct words *words)
{
	const char *pattern = words_take(words, "a path or a pattern");

	if (!(reader->how & MAY_INCLUDE))
		return fail("'include' is not allowed in an exported state");
	if (!pattern)
		return -1;
	if (words_end(words))
		return fail_also("; give one pattern a line, in quotes if it has spaces");
	return input_include(&reader->input, pattern);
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
		[KEYWORD_INCLUDE] = "include",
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
	if (keyword == KEYWORD_INCLUDE)
		return read_include(reader, words);
	if (!reader->service)
		return fail("'%s': expected a 'service' line before it", words->list[0]);
	if (keyword == KEYWORD_BACKEND)
		return read_backend(reader, words);
	return read_setting(reader, words);
}

static void warn_of_words(const struct lines *lines, const struct words *words)
{
	if (*words->warning.s)
		warning("%s:%u: %s", lines->name, lines->number, words->warning.s);
}

static int read_lines(struct reader *reader)
{
	struct input *input = &reader->input;
	char *list[MAX_WORDS];
	struct words words;
	int more;

	while ((more = input_next(input)) > 0) {
		if (words_split(input->lines->text, list, &words) ||
		    (words.count && (read_words(reader, &words) || words_end(&words))))
			return places_blame(&input->places, reader->blamed ?: input->place);
		warn_of_words(input->lines, &words);
	}
	if (more)
		return more;
	if (end_service(reader))
		return places_blame(&input->places, reader->blamed);
	return validate_config_at(reader->config, &reader->quotas.points, &input->places);
}

static int read_config(struct lines *lines, enum reading how, struct config *config)
{
	struct reader reader = {
		.how = how,
		.config = config,
		.quotas = quotas_read(),
		.globals = { .input = &reader.input, .config = config },
	};
	int err;

	input_init(&reader.input, lines);
	err = read_lines(&reader);
	if (!err && !(how & MAY_LACK_KEYS))
		err = globals_finish(&reader.globals);
	forget_sources(&reader);
	input_uninit(&reader.input);
	if (err)
		config_free(config);
	return err;
}

static int read_file(const char *path, enum reading how, struct config *config)
{
	struct lines *lines = lines_open(path);
	int err;

	if (!lines)
		return -1;
	err = read_config(lines, how | MAY_INCLUDE, config);
	lines_close(lines);
	return err;
}

int config_read_lines(struct lines *lines, struct config *config)
{
	return read_config(lines, 0, config);
}

int config_read(const char *path, struct config *config)
{
	return read_file(path, 0, config);
}

int config_read_keyless(const char *path, struct config *config)
{
	return read_file(path, MAY_LACK_KEYS, config);
}

static int read_listed(struct words *words, struct service *list, unsigned int line)
{
	words_accept(words, "backend");
	if (is_source_keyword(words_peek(words)))
		return fail("'%s': a list has only addresses; see 'mplb backend add'",
			    words_peek(words));
	return take_backend(words, list, line);
}

int backends_read(struct lines *lines, struct service *list)
{
	char *word_list[MAX_WORDS];
	struct words words;
	int more;

	*list = (struct service){ .match.port_last = UINT16_MAX };
	while ((more = lines_next(lines)) > 0) {
		if (words_split(lines->text, word_list, &words) ||
		    (words.count && read_listed(&words, list, lines->number)))
			return lines_blame(lines, lines->number);
		warn_of_words(lines, &words);
	}
	return more;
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
