// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

#include "base/memory.h"
#include "syntax/health.h"
#include "syntax/parse.h"
#include "syntax/settings.h"
#include "syntax/source.h"

#define MAX_LABEL_LEN 63

bool is_source_keyword(const char *word)
{
	return word && (!strcasecmp(word, "dns") || !strcasecmp(word, "srv"));
}

const char *dns_name_error(const char *name)
{
	const char *last = name;

	if (strlen(name) > MAX_DNS_NAME_LEN)
		return "a name has at most 253 characters";
	for (const char *c = name;; c++) {
		if (*c && *c != '.') {
			if (!isalnum((unsigned char)*c) && *c != '-' && *c != '_')
				return "a name has only ASCII letters, digits and - _ .";
			continue;
		}
		if (c == last || c - last > MAX_LABEL_LEN)
			return "each part of a name has 1 to 63 characters";
		if (!*c)
			break;
		last = c + 1;
	}
	return last[strspn(last, "0123456789")] ? NULL : "a name does not end in a number";
}

static int take_name(struct words *words, struct dns_source *source)
{
	const char *word = words_take(words, "a name"), *error;
	struct host_port parts;
	union mplb_addr address;
	size_t length;

	if (!word)
		return -1;
	if (strchr(word, '/') || split_host_port(word, &parts))
		return fail("'%s': expected a DNS name, as NAME or NAME:PORT", word);
	if (!parse_address(parts.host, &address))
		return fail("'%s': expected a name; an address needs no '%s' before it", word,
			    source->srv ? "srv" : "dns");
	failure_clear();
	length = strlen(parts.host);
	if (parts.host[length - 1] == '.')
		parts.host[--length] = '\0';
	error = dns_name_error(parts.host);
	if (error)
		return fail("'%s': expected a DNS name; %s", word, error);
	for (size_t i = 0; i < length; i++)
		source->name[i] = (char)tolower((unsigned char)parts.host[i]);
	if (parts.port && source->srv)
		return fail("'%s': SRV records give the ports, so expected only the name", word);
	return parts.port ? parse_port(parts.port, &source->model.port) : 0;
}

static int check_settings(const struct dns_source *source)
{
	for_each_setting(setting, backend_settings, backend_custom_fields(&source->model)) {
		if (setting->is_mark)
			return fail("'%s' is for one backend, and not for a name",
				    setting->keyword);
		if (source->srv && setting->attribute == MPLB_BACKEND_A_WEIGHT)
			return fail("'weight' cannot follow 'srv', whose records give the weights");
	}
	return 0;
}

int source_take(struct words *words, struct dns_source *source)
{
	*source = (struct dns_source){ .model = backend_defaults(&(union mplb_addr){}, 0) };
	source->srv = words_accept(words, "srv");
	if (!source->srv && !words_accept(words, "dns"))
		return fail("expected 'dns' or 'srv'");
	if (take_name(words, source))
		return -1;
	if (words_accept(words, "ipv4"))
		source->family = FAMILY_IPV4;
	else if (words_accept(words, "ipv6"))
		source->family = FAMILY_IPV6;
	return backend_take_settings(words, &source->model) ?: check_settings(source);
}

int source_parse(const char *line, struct dns_source *source)
{
	char *copy = must(strndup(line, strcspn(line, "\n")));
	char **list = xcalloc(strlen(copy) / 2 + 1, sizeof(*list));
	struct words words;
	int err;

	*source = (struct dns_source){};
	err = words_split(copy, list, &words) ?: source_take(&words, source);
	free(list);
	free(copy);
	return err;
}

void source_free(struct dns_source *source)
{
	backend_free(&source->model);
}

char *source_spell(const struct dns_source *source)
{
	size_t length;
	char *line;
	FILE *out = must(open_memstream(&line, &length));

	fprintf(out, "%s %s", source->srv ? "srv" : "dns", source->name);
	if (source->model.port)
		fprintf(out, ":%u", source->model.port);
	if (source->family)
		fputs(source->family == FAMILY_IPV4 ? " ipv4" : " ipv6", out);
	backend_print_settings(out, &source->model);
	if (fclose(out))
		out_of_memory();
	return line;
}

u8 source_families(const struct dns_source *source, const struct service *service)
{
	if (source->family)
		return source->family;
	if (mplb_mode_is_tunnel(backend_mode(service, &source->model)))
		return BOTH_FAMILIES;
	return service->match.ipv6 ? FAMILY_IPV6 : FAMILY_IPV4;
}

/* The rules are those of one backend, so a made-up one is put to them. */
int source_check(const struct dns_source *source, const struct service *service)
{
	const struct mplb_match *match = &service->match;
	struct backend sample = source->model;
	const char *error;

	sample.address.bytes[sizeof(sample.address) - 1] = 1;
	if (source_families(source, service) == FAMILY_IPV4)
		mplb_addr_set_ipv4(&sample.address, htonl(INADDR_LOOPBACK));
	error = mplb_backend_error(match, service->mode, &sample.address,
				   mplb_identity_port(match, sample.port), sample.mode);
	if (source->srv && mplb_mode_is_nat(service->mode))
		sample.port = 1;
	if (error)
		failure_set("%s", error);
	else if (!sample.health_check || !health_check_backend(sample.health_check, match, &sample))
		return 0;
	return fail_within("backend %s '%s'", source->srv ? "srv" : "dns", source->name);
}

int service_check_sources(const struct service *service)
{
	int err = 0;

	for (const char *line = service->sources; line && !err; line = next_line(line)) {
		struct dns_source source;

		err = source_parse(line, &source) ?: source_check(&source, service);
		source_free(&source);
	}
	return err;
}

int service_add_source(struct service *service, const struct dns_source *source)
{
	char *line = source_spell(source);
	int err = 0;

	if (service_find_source(service, source_id(line).s))
		err = fail("service '%s' has the name '%s' already", service->name, source->name);
	else if (service_count_sources(service) >= MAX_SOURCES)
		err = fail("'%s': a service has at most %d names", source->name, MAX_SOURCES);
	else
		service_put_source(service, line);
	free(line);
	return err;
}
