// SPDX-License-Identifier: GPL-2.0
/* mplb ready. keepalived runs it every second, so it dumps no more backends than it must. */
#include <errno.h>
#include <stdio.h>

#include "base/memory.h"
#include "commands/command.h"
#include "contact/requests.h"
#include "netlink/upgrading.h"
#include "output/json.h"
#include "reconcile/fetch.h"

/* A balancer with thousands of services may have the same reason for each. */
#define MAX_REASONS 10

/* Takes the reason from failure(). */
static void add_reason(json_t *reasons)
{
	if (json_array_size(reasons) < MAX_REASONS &&
	    json_array_append_new(reasons, json_text(failure())))
		out_of_memory();
}

#define not_ready(reasons, ...) (failure_set(__VA_ARGS__), add_reason(reasons))

/* Needs no snapshot, so other writers do not make it start again if the module allows. */
static int dump(struct kernel *kernel, u32 features, struct selection selection,
		struct config *config)
{
	if (!(features & MPLB_FEATURE_UNINTERRUPTED))
		return kernel_dump(kernel, &selection, config);
	selection.flags |= MPLB_GET_UNINTERRUPTED;
	return kernel_dump_once(kernel, &selection, config);
}

/* Returns 1 or 0, or a negative errno. */
static int has_usable_backend(struct kernel *kernel, const struct config_status *status,
			      const struct service *service)
{
	struct config whole = {};
	int result;

	if (!service->status.backends ||
	    (status->nat_missing && mplb_mode_uses_conntrack(service->mode)))
		return 0;
	if (service->backend_count)
		return service_live_weight(service) > 0;
	result = dump(kernel, status->features, (struct selection){ .service = service->name },
		      &whole);
	if (!result)
		result = whole.service_count && service_live_weight(whole.services);
	config_free(&whole);
	return result == -ENOENT ? 0 : result;
}

/* One service is enough: an empty one must not take the address away from all the others. */
static int examine_backends(struct kernel *kernel, const struct config *config, json_t *reasons)
{
	for (size_t i = 0; i < config->service_count; i++) {
		int usable = has_usable_backend(kernel, &config->status, &config->services[i]);

		if (usable)
			return usable < 0 ? usable : 0;
	}
	if (!config->service_count)
		not_ready(reasons, "no service is configured");
	else if (config->status.nat_missing && mplb_mode_uses_conntrack(config->services->mode))
		not_ready(reasons, "the module mplb_nat was unloaded");
	else if (config->service_count == 1)
		not_ready(reasons, "service %s has no usable backend", config->services->name);
	else
		not_ready(reasons, "no service has a usable backend");
	return 0;
}

static bool is_checked(const struct service *service)
{
	return service->health || service->status.checked_backends;
}

static void examine_service(const struct service *service, const json_t *answer, json_t *reasons)
{
	const json_t *in_fleet = json_object_get(json_object_get(answer, "fleet"), service->name);

	if (is_checked(service) && !true_at(json_object_get(answer, "checked"), service->name))
		not_ready(reasons, "service %s has not had its first pass of checks",
			  service->name);
	if (service->status.shared && !json_is_null(in_fleet))
		not_ready(reasons, "service %s has not caught up with the peers: %s", service->name,
			  json_string_value(in_fleet) ?: "the daemon is starting");
}

static bool needs_daemon(const struct config *config)
{
	for (size_t i = 0; i < config->service_count; i++)
		if (is_checked(&config->services[i]) || config->services[i].status.shared)
			return true;
	return false;
}

static void examine_daemon(const struct config *config, json_t *reasons)
{
	json_t *answer;

	if (!needs_daemon(config))
		return;
	answer = ask_ready(config);
	if (!answer) {
		add_reason(reasons);
		return;
	}
	for (size_t i = 0; i < config->service_count; i++)
		examine_service(&config->services[i], answer, reasons);
	json_decref(answer);
}

static int read_services(struct kernel *kernel, const char *name, struct config *config)
{
	if (name)
		return fetch(kernel, &(struct selection){ .service = name }, config);
	return kernel_info(kernel, 0, config) ?:
	       dump(kernel, config->status.features,
		    (struct selection){ .flags = MPLB_GET_NO_BACKENDS }, config);
}

/* Loading the module would make no balancer ready. An upgrade is no reason for a failover. */
static int examine(const char *name, json_t *reasons)
{
	struct config config = {};
	struct kernel *kernel = NULL;
	int error = upgrade_wait() ?: kernel_open_loaded(&kernel);

	if (error == -ENOENT) {
		add_reason(reasons);
		return 0;
	}
	error = error ?: read_services(kernel, name, &config);
	if (!error && config.status.withdrawn)
		not_ready(reasons, "this balancer is withdrawn");
	error = error ?: examine_backends(kernel, &config, reasons);
	if (!error)
		examine_daemon(&config, reasons);
	config_free(&config);
	kernel_close(kernel);
	return error;
}

static void print_reasons(const json_t *reasons)
{
	const json_t *reason;
	size_t i;

	json_array_foreach(reasons, i, reason)
		printf("not ready: %s\n", json_string_value(reason));
	if (!json_array_size(reasons))
		puts("ready");
}

static int run_ready(const struct call *call)
{
	json_t *reasons = must(json_array());
	int error = examine(call->count ? call->args[0] : NULL, reasons);
	bool ready = !json_array_size(reasons);

	if (!error && call_flag(call, &flag_json))
		json_print(json_pack("{sb sO}", "ready", ready, "reasons", reasons));
	else if (!error)
		print_reasons(reasons);
	json_decref(reasons);
	return error || ready ? error : fail("%s", "");
}

const struct command ready_command = {
	.name = "ready",
	.args = "[SERVICE]",
	.summary = "Tell whether this balancer should get traffic",
	.help = "The exit status is 0 if it has a usable backend, has made its first pass of\n"
		"checks, is not withdrawn, and has caught up with the peers that answer.\n",
	.flags = { &flag_json },
	.max_args = 1,
	.run = run_ready,
};
