// SPDX-License-Identifier: GPL-2.0
#include "commands/command.h"
#include "model/fingerprint.h"
#include "output/json.h"
#include "reconcile/fetch.h"

static int print_fingerprint(const struct call *call, const struct config *config, const char *name)
{
	const struct service *service = name ? require_service(config, name) : NULL;
	struct text text;

	if (name && !service)
		return -1;
	text = format_fingerprint(service ?
				  fingerprint_service(config, service, FINGERPRINT_CONFIGURED) :
				  fingerprint_config(config, FINGERPRINT_CONFIGURED));
	if (call_flag(call, &flag_json))
		json_print(json_pack("{ss? ss}", "service", service ? service->name : NULL,
				     "fingerprint", text.s));
	else
		puts(text.s);
	return 0;
}

static int fingerprint(const struct call *call)
{
	const char *path = call_flag(call, &flag_config);
	const char *name = call->count ? call->args[0] : NULL;
	const struct selection selection = { .flags = MPLB_GET_KEY, .service = name };
	struct config config = {};
	int err = path ? fetch_keyed_file(path, &config) : fetch_once(&selection, &config);

	if (!err)
		err = print_fingerprint(call, &config, name);
	config_free(&config);
	return err;
}

const struct command fingerprint_command = {
	.name = "fingerprint",
	.args = "[SERVICE]",
	.summary = "Print a digest of all that affects the mapping",
	.help = "Balancers with the same fingerprint map alike, while their backends' marks\n"
		"agree. It does not reveal the key.\n",
	.flags = { &flag_config, &flag_json },
	.max_args = 1,
	.run = fingerprint,
};
