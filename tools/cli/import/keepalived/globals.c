// SPDX-License-Identifier: GPL-2.0
/* The keywords outside virtual servers. Most stay keepalived's, and some touch the balancer. */
#include "import/keepalived/groups.h"

#define NO_MAIL		"mplb sends no mail about backends; see 'notify'"
#define NO_FIFO		"mplb writes to no FIFO; see 'notify' and 'mplb monitor'"
#define NAMESPACE	"run mplb and its daemon in that network namespace"
#define FLUSHES		"it empties IPVS, so do not restart keepalived during a take-over"

static void read_globals(struct parser *parser)
{
	ka_open_block(parser, IN_GLOBALS, NULL, NULL);
}

static void read_vrrp(struct parser *parser)
{
	ka_warn(parser, "VRRP stays keepalived's, with its addresses, routes and scripts: %s",
		"keep these blocks in its file");
	ka_skip_block(parser);
}

static void read_nftables(struct parser *parser)
{
	parser->site->groups_share_mark = true;
}

const struct keyword ka_global_keywords[] = {
	{ "global_defs", IN_TOP, .read = read_globals },
	{ "virtual_server_group", IN_TOP, NEEDS_VALUE, .read = ka_read_group },

	{ "vrrp_instance", IN_TOP, .read = read_vrrp },
	{ "vrrp_sync_group", IN_TOP, .read = read_vrrp },
	{ "vrrp_script", IN_TOP, .read = read_vrrp },
	{ "vrrp_track_file", IN_TOP, .read = read_vrrp },
	{ "vrrp_track_process", IN_TOP, .read = read_vrrp },
	{ "track_group", IN_TOP, .read = read_vrrp },
	{ "garp_group", IN_TOP, .read = read_vrrp },
	{ "static_ipaddress", IN_TOP, .read = read_vrrp },
	{ "static_routes", IN_TOP, .read = read_vrrp },
	{ "static_rules", IN_TOP, .read = read_vrrp },
	{ "linkbeat_interfaces", IN_TOP, .read = read_vrrp },
	{ "interface_up_down_delays", IN_TOP, .read = read_vrrp },
	/* A checker that uses one of these two gets a warning of its own. */
	{ "bfd_instance", IN_TOP, .read = ka_skip_block },
	{ "track_file", IN_TOP, .read = ka_skip_block },
	{ "SSL", IN_TOP, .read = ka_skip_block,
	  .left_out = "an https check shows no client certificate; for a CA, see 'verify'" },

	{ "net_namespace", IN_TOP, .left_out = NAMESPACE },
	{ "net_namespace_ipvs", IN_TOP, .left_out = NAMESPACE },
	{ "namespace_with_ipsets", .scopes = IN_TOP },
	{ "instance", .scopes = IN_TOP },
	{ "use_pid_dir", .scopes = IN_TOP },
	{ "linkbeat_use_polling", .scopes = IN_TOP },
	{ "child_wait_time", .scopes = IN_TOP },

	{ "notification_email", IN_GLOBALS, .read = ka_skip_block, .left_out = NO_MAIL },
	{ "nftables_ipvs", IN_GLOBALS, .read = read_nftables },
	{ "lvs_sync_daemon", IN_GLOBALS,
	  .left_out = "'peer' lines take its place, and conntrackd does in the NAT modes" },
	{ "lvs_timeouts", IN_GLOBALS,
	  .left_out = "see 'grace' for how long a connection may be silent" },
	{ "lvs_flush", IN_GLOBALS, .left_out = FLUSHES },
	{ "lvs_flush_on_stop", IN_GLOBALS, .left_out = FLUSHES },
	{ "notify_fifo", IN_GLOBALS, .left_out = NO_FIFO },
	{ "lvs_notify_fifo", IN_GLOBALS, .left_out = NO_FIFO },
	{ "enable_snmp_checker", IN_GLOBALS, .left_out = "mplb has metrics, and no SNMP" },
	{}
};
