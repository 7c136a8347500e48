// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "base/suggest.h"
#include "reconcile/fetch.h"
#include "syntax/file.h"
#include "syntax/parse.h"

struct service *require_service(const struct config *config, const char *name)
{
	struct service *service = config_find_service(config, name);
	struct suggestion suggestion = { .word = name };

	if (service)
		return service;
	for (size_t i = 0; i < config->service_count; i++)
		suggestion_consider(&suggestion, config->services[i].name);
	failure_set("there is no service '%s'", name);
	fail_suggesting(&suggestion);
	return NULL;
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
