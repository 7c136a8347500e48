// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <inttypes.h>

#include "base/memory.h"
#include "commands/command.h"
#include "output/json.h"
#include "state/upgrade.h"

static const struct flag flag_keep_copy = {
	"keep-copy", NULL, "only copy the loaded modules' files, for a later way back"
};

static const struct flag flag_lose = {
	"force", NULL, "go on though services, views or pins would be lost"
};

static json_t *describe(const struct modules *modules)
{
	const struct module *module = &modules->of[MODULE_MAIN];

	if (!module->loaded)
		return json_null();
	return must(json_pack("{so so sb}", "version", json_text(module->version.s), "srcversion",
			      json_text(module->source.s), "has_copy",
			      modules_have_copies(modules)));
}

static void print_json(const struct upgrade *upgrade, bool upgraded)
{
	json_print(json_pack("{sb so so sI sI sI sf}", "upgraded", upgraded,
			     "old", describe(&upgrade->before), "new", describe(&upgrade->after),
			     "services", (json_int_t)upgrade->state.config.service_count,
			     "pins", (json_int_t)upgrade->state.pin_count,
			     "pins_refused", (json_int_t)upgrade->refused,
			     "gap", (double)upgrade->gap / 1000));
}

static void print_text(const struct upgrade *upgrade)
{
	const struct module *old = &upgrade->before.of[MODULE_MAIN];
	const struct module *new = &upgrade->after.of[MODULE_MAIN];
	struct text services = format_count(upgrade->state.config.service_count, "service");

	if (upgrade->dry_run) {
		printf("would replace mplb %s, and keep %s\n", old->version.s, services.s);
		return;
	}
	printf("replaced mplb %s by %s; kept %s and %s, and dropped packets for %" PRIu64 " ms\n",
	       old->version.s, new->version.s, services.s,
	       format_count(upgrade->state.pin_count - upgrade->refused, "pin").s, upgrade->gap);
}

static int keep_copy(const struct call *call, struct upgrade *upgrade)
{
	modules_inspect(&upgrade->before);
	if (modules_keep(&upgrade->before))
		return -1;
	if (call_flag(call, &flag_json))
		print_json(upgrade, false);
	return 0;
}

static int run_upgrade(const struct call *call)
{
	struct upgrade upgrade = {
		.force = call_flag(call, &flag_lose),
		.dry_run = call_flag(call, &flag_dry_run),
	};
	int err;

	if (call_flag(call, &flag_keep_copy))
		return keep_copy(call, &upgrade);
	err = upgrade_run(&upgrade);
	if (err == -ECANCELED)
		failure_append("; add --force if you mean it");
	if (upgrade.refused)
		warning("the module did not take %s, whose connections may break",
			format_count(upgrade.refused, "pin").s);
	if (!err && call_flag(call, &flag_json))
		print_json(&upgrade, !upgrade.dry_run);
	else if (!err)
		print_text(&upgrade);
	state_free(&upgrade.state);
	return err;
}

const struct command upgrade_command = {
	.name = "upgrade",
	.summary = "Replace the loaded modules, and keep their state",
	.help = "The services' packets are dropped for a moment, and no connection breaks.\n"
		"If the installed modules fail, the old ones come back.\n",
	.flags = { &flag_dry_run, &flag_lose, &flag_keep_copy, &flag_json },
	.run = run_upgrade,
};
