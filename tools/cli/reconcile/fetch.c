// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "base/suggest.h"
#include "netlink/upgrading.h"
#include "reconcile/fetch.h"
#include "syntax/file.h"
#include "syntax/parse.h"

/*
 * Reads @word as a service's ADDRESS:PORT, into a @match of any protocol. Returns 1 if
 * it is one, 0 if it can only be a name, and -1 if it is neither.
 */
static int parse_reference(const char *word, struct mplb_match *match)
{
	*match = (struct mplb_match){ .protocol = IPPROTO_TCP };
	if (!strchr(word, ':'))
		return 0;
	if (!parse_match(word, match))
		return 1;
	if (mplb_name_error(word))
		return -1;
	failure_clear();
	return 0;
}

static struct service *fail_no_match(const struct config *config, const char *word,
				     const struct mplb_match *match)
{
	failure_set("there is no service '%s'", word);
	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *wider = &config->services[i];

		if (!wider->match.mark && wider->match.ipv6 == match->ipv6 &&
		    mplb_match_covers(&wider->match, &match->address, match->port)) {
			failure_append("; did you mean '%s', which is %s?", wider->name,
				       format_match(&wider->match).s);
			break;
		}
	}
	return NULL;
}

/* A service with a list goes by that list, and by each range in it, which no other can have. */
static bool is_referred_to(const struct mplb_match *service, const struct mplb_match *match)
{
	if (mplb_match_compare_prefix(service, match))
		return false;
	if (match->more_count)
		return mplb_match_same_ports(service, match);
	for (unsigned int i = 0; i < mplb_match_range_count(service); i++)
		if (mplb_match_range(service, i).first == match->port &&
		    mplb_match_range(service, i).last == match->port_last)
			return true;
	return false;
}

static struct service *require_match(const struct config *config, const char *word,
				     struct mplb_match match)
{
	struct service *found = NULL;
	size_t count = 0;

	for (size_t i = 0; i < config->service_count; i++) {
		struct service *service = &config->services[i];

		match.protocol = service->match.protocol;
		if (!is_referred_to(&service->match, &match))
			continue;
		if (count == 1)
			failure_set("'%s' is ambiguous; give one of the names '%s' (%s)", word,
				    found->name, name_of(&protocol_names, found->match.protocol));
		if (count++)
			failure_append(", '%s' (%s)", service->name,
				       name_of(&protocol_names, match.protocol));
		found = service;
	}
	if (!count)
		return fail_no_match(config, word, &match);
	return count == 1 ? found : NULL;
}

struct service *require_service(const struct config *config, const char *word)
{
	struct service *service = config_find_service(config, word);
	struct suggestion suggestion = { .word = word };
	struct mplb_match match;
	int is_match;

	if (service)
		return service;
	is_match = parse_reference(word, &match);
	if (is_match)
		return is_match > 0 ? require_match(config, word, match) : NULL;
	for (size_t i = 0; i < config->service_count; i++)
		suggestion_consider(&suggestion, config->services[i].name);
	failure_set("there is no service '%s'", word);
	fail_suggesting(&suggestion);
	return NULL;
}

/* Dumps the service that @word names if there is one, and otherwise all, without backends. */
static int dump_candidates(struct kernel *kernel, const char *word, struct config *config)
{
	struct selection selection = { .flags = MPLB_GET_NO_BACKENDS, .service = word };
	int err = mplb_name_error(word) ? -ENOENT : kernel_dump(kernel, &selection, config);

	if (err != -ENOENT)
		return err;
	failure_clear();
	selection.service = NULL;
	return kernel_dump(kernel, &selection, config);
}

int fetch_service_name(const char *word, char name[MPLB_MAX_NAME_LEN + 1])
{
	const struct service *service = NULL;
	struct config config = {};
	struct mplb_match match;
	struct kernel *kernel;
	int is_match = parse_reference(word, &match);

	if (is_match <= 0)
		return is_match;
	if (upgrade_wait())
		return -1;
	if (!kernel_open_loaded(&kernel) && !dump_candidates(kernel, word, &config))
		service = require_service(&config, word);
	if (service)
		memcpy(name, service->name, sizeof(service->name));
	config_free(&config);
	kernel_close(kernel);
	return service ? 1 : -1;
}

static void explain_absence(struct kernel *kernel, const struct selection *selection)
{
	const struct selection names = { .flags = MPLB_GET_NO_BACKENDS };
	struct config all = {};

	if (kernel_dump(kernel, &names, &all))
		return;
	if (require_service(&all, selection->service) && selection->backend)
		failure_set("service '%s' has no backend '%s'", selection->service,
			    format_backend(selection->backend).s);
	config_free(&all);
}

int fetch(struct kernel *kernel, const struct selection *selection, struct config *config)
{
	int err;

	if (selection->service && parse_service_name(selection->service))
		return -EINVAL;
	err = kernel_dump(kernel, selection, config);
	if (err == -ENOENT && selection->service)
		explain_absence(kernel, selection);
	return err;
}

int fetch_once(const struct selection *selection, struct config *config)
{
	struct kernel *kernel;
	int err = kernel_open(&kernel) ?: fetch(kernel, selection, config);

	kernel_close(kernel);
	return err;
}

int fetch_keyed_file(const char *path, struct config *config)
{
	if (config_read(path, config))
		return -1;
	if (!config->has_key) {
		config_free(config);
		return fail("%s has no key, which the mapping needs; see 'mplb genkey'", path);
	}
	config_sort(config);
	return 0;
}
