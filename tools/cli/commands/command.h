/* SPDX-License-Identifier: GPL-2.0 */
/* Commands. One description of each drives dispatch, option parsing and help. */
#ifndef MPLB_COMMANDS_COMMAND_H
#define MPLB_COMMANDS_COMMAND_H

#include <limits.h>
#include <stdbool.h>

#define MAX_FLAGS 10
#define ANY_NUMBER INT_MAX

struct flag {
	const char *name;	/* without the dashes */
	const char *value;	/* what it takes, as "TIME", or NULL */
	const char *help;
};

/* A command with the arguments and flags that the user gave. */
struct call {
	const struct command *command;
	char **args;
	int count;
	const char *values[MAX_FLAGS];
};

struct command {
	const char *name;	/* one word or two */
	const char *args;	/* for the usage line, or NULL; see command_takes_service() */
	const char *summary;	/* one line */
	void (*print_settings)(void);	/* prints the lines of help before @help, or NULL */
	const char *help;	/* more lines, each with its newline, or NULL */
	const struct flag *flags[MAX_FLAGS];	/* all but --help */
	int min_args;
	int max_args;
	/* Returns 0, or a negative number after fail(). main() flushes the output. */
	int (*run)(const struct call *call);
};

/* The value of @flag, "" if it takes none, or NULL if it was not given. */
const char *call_flag(const struct call *call, const struct flag *flag);

/* Ends with NULL. */
extern const struct command *const commands[];
/* Whether its name has two words, and @group is the first. */
bool command_in_group(const struct command *command, const char *group);
/*
 * Whether its usage starts with SERVICE or [SERVICE]. The user may then give an
 * ADDRESS:PORT, and main() puts the running service's name in its place.
 */
bool command_takes_service(const struct command *command);

extern const struct flag flag_json, flag_dry_run, flag_now, flag_force, flag_config;
extern const struct flag flag_everywhere;

extern const struct command genkey_command, check_command, apply_command, save_command;
extern const struct command show_command, lookup_command, fingerprint_command, monitor_command;
extern const struct command service_add_command, service_set_command, service_del_command;
extern const struct command backend_add_command, backend_set_command, backend_del_command;
extern const struct command backend_sync_command, backend_drain_command, backend_undrain_command;
extern const struct command backend_down_command, backend_up_command, import_command;
extern const struct command daemon_command, metrics_command, doctor_command;
extern const struct command withdraw_command, announce_command;
extern const struct command peers_command, peers_forget_command, ready_command;
extern const struct command state_export_command, state_import_command, upgrade_command;
extern const struct command import_keepalived_command;
extern const struct command connections_command, trace_command;
extern const struct command xdp_attach_command, xdp_detach_command;

#endif /* MPLB_COMMANDS_COMMAND_H */
