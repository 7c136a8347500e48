// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "commands/command.h"

const struct flag flag_json = { "json", NULL, "print JSON, for scripts" };
const struct flag flag_dry_run = { "dry-run", NULL, "only print what would change" };
const struct flag flag_now = { "now", NULL, "take effect at once, breaking connections that move" };
const struct flag flag_force = { "force", NULL, "allow what would break most connections" };
const struct flag flag_config = { "config", "FILE", "ask this file, and not the kernel" };
const struct flag flag_everywhere = {
	"all", NULL, "in every service that has it; give no SERVICE"
};

const struct command *const commands[] = {
	&genkey_command,
	&check_command,
	&apply_command,
	&save_command,
	&show_command,
	&service_add_command,
	&service_set_command,
	&service_del_command,
	&backend_add_command,
	&backend_set_command,
	&backend_del_command,
	&backend_sync_command,
	&backend_drain_command,
	&backend_undrain_command,
	&backend_down_command,
	&backend_up_command,
	&lookup_command,
	&connections_command,
	&trace_command,
	&fingerprint_command,
	&monitor_command,
	&metrics_command,
	&daemon_command,
	&withdraw_command,
	&announce_command,
	&xdp_attach_command,
	&xdp_detach_command,
	&peers_command,
	&peers_forget_command,
	&ready_command,
	&state_export_command,
	&state_import_command,
	&upgrade_command,
	&doctor_command,
	&import_command,
	&import_keepalived_command,
	NULL
};

bool command_in_group(const struct command *command, const char *group)
{
	size_t length = strlen(group);

	return !strncmp(command->name, group, length) && command->name[length] == ' ';
}

bool command_takes_service(const struct command *command)
{
	const char *args = command->args ?: "";

	return !strncmp(args + (*args == '['), "SERVICE", strlen("SERVICE"));
}

const char *call_flag(const struct call *call, const struct flag *flag)
{
	for (int i = 0; i < MAX_FLAGS; i++)
		if (call->command->flags[i] == flag)
			return call->values[i];
	return NULL;
}
