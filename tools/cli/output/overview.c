// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <sys/param.h>

#include "base/memory.h"
#include "model/fingerprint.h"
#include "model/sources.h"
#include "output/overview.h"
#include "output/table.h"
#include "syntax/settings.h"

#define BOLD	"1"
#define RED	"31"
#define YELLOW	"33"

/* What the rows of one service are measured against. */
struct totals {
	const struct service *service;
	u64 weight;
	struct load load;
	double seconds;
};

static struct text format_counter(u64 counter, double seconds)
{
	return format_amount(seconds > 0 ? (double)counter / seconds : (double)counter);
}

static void add_note(struct text *notes, const char *note)
{
	*notes = format("%s%s%s", notes->s, *notes->s ? ", " : "", note);
}

static bool is_unreachable(const struct backend *backend)
{
	return backend->status.route == MPLB_REACH_NO_ROUTE ||
	       backend->status.route == MPLB_REACH_GATEWAY;
}

static struct text format_notes(const struct service *service, const struct backend *backend)
{
	struct text notes = {};

	if (backend->status.route == MPLB_REACH_NO_ROUTE)
		add_note(&notes, "no route");
	if (backend->status.route == MPLB_REACH_GATEWAY)
		add_note(&notes, "behind a gateway");
	if (backend->status.route == MPLB_REACH_LOCAL)
		add_note(&notes, "this host");
	if (backend->down)
		add_note(&notes, "marked down");
	if (backend_is_discovered(service, backend))
		add_note(&notes, "from DNS");
	if (backend->backup)
		add_note(&notes, "backup");
	if (backend->status.warm_in)
		add_note(&notes,
			 format("warming up for %s", format_duration(backend->status.warm_in).s).s);
	if (backend->leaving)
		add_note(&notes, "leaving");
	if (backend->has_deadline)
		add_note(&notes, format("deadline in %s", format_duration(backend->deadline).s).s);
	else if (backend->drain)
		add_note(&notes, "marked drain");
	if (backend->mode)
		add_note(&notes,
			 format("mode %s", format_mode(backend->mode, backend->gue_port).s).s);
	/* This comes last, since the check's error follows it. */
	if (backend_is_kept_by_min_up(backend))
		add_note(&notes, "kept in use by min-up, fails its check");
	else if (backend->health != MPLB_HEALTH_PASSING || backend->check_error)
		add_note(&notes, "fails its check");
	return notes;
}

/* A backup that is out of use only because the quorum is met has not been drained by anybody. */
static bool is_standing_by(const struct backend *backend)
{
	struct backend needed = *backend;

	needed.standby = false;
	return backend->standby && backend->status.state == MPLB_STATE_DRAINED &&
	       backend_live_weight(&needed);
}

static const char *colour_of(const struct backend *backend)
{
	u8 state = backend->status.state;

	if (state == MPLB_STATE_DOWN || is_unreachable(backend))
		return RED;
	if (backend->check_error || (state != MPLB_STATE_UP && !is_standing_by(backend)))
		return YELLOW;
	return NULL;
}

static struct row backend_row(const struct totals *totals, const struct backend *backend)
{
	const struct backend_status *status = &backend->status;
	double got = backend_real_share(backend, totals->load);

	return (struct row){
		.cells = {
			format_backend(backend),
			format("%s", is_standing_by(backend) ? "standby" :
				     name_of(&state_names, status->state)),
			format("%u", backend->weight),
			format_share(backend_due_share(backend, totals->weight)),
			totals->load.total ? format_share(got) : format("-"),
			format_counter(status->connections, totals->seconds),
			format_counter(status->packets, totals->seconds),
			format_counter(status->bytes, totals->seconds),
			format_counter(status->drops, totals->seconds),
			format_amount(status->held),
			format_notes(totals->service, backend),
		},
		.tail = backend->check_error,
		.colour = colour_of(backend),
	};
}

static struct row heading_row(double seconds)
{
	const char *per = seconds > 0 ? "/s" : "";

	return (struct row){
		.cells = {
			{ "BACKEND" }, { "STATE" }, { "WEIGHT" }, { "DUE" }, { "GOT" },
			format("CONNS%s", per), format("PACKETS%s", per), format("BYTES%s", per),
			format("DROPS%s", per), { "HELD" },
		},
		.colour = BOLD,
	};
}

static void print_backends(const struct service *service, double seconds)
{
	const struct totals totals = {
		service, service_live_weight(service), service_load(service), seconds
	};
	struct table table = { .alignment = "llrrrrrrrrl" };
	const struct row heading = heading_row(seconds);
	struct row row;

	table_measure(&table, &heading);
	for (size_t i = 0; i < service->backend_count; i++) {
		row = backend_row(&totals, &service->backends[i]);
		table_measure(&table, &row);
	}
	if (service->backend_count)
		table_print(&table, &heading);
	for (size_t i = 0; i < service->backend_count; i++) {
		row = backend_row(&totals, &service->backends[i]);
		table_print(&table, &row);
	}
	if (!totals.weight)
		printf("  No backend takes new connections.\n");
}

static void print_kept_backends(const struct service *service)
{
	size_t kept = 0;

	for (size_t i = 0; i < service->backend_count; i++)
		kept += backend_is_kept_by_min_up(&service->backends[i]);
	if (kept)
		printf("  Too few backends pass their check, so min-up keeps %s in use.\n",
		       format_count(kept, "failing backend").s);
}

static void print_quorum(const struct service *service)
{
	for (size_t i = 0; i < service->backend_count; i++) {
		if (!service->backends[i].backup || !backend_live_weight(&service->backends[i]))
			continue;
		printf("  Backups are in use: the quorum is %u, and it has %s up.\n",
		       service->quorum, format_count(service_count_up(service), "other backend").s);
		return;
	}
}

static void print_pin_shortage(const struct config *config, const struct service *service)
{
	const struct config_status *all = &config->status;
	u32 needed = service->status.pins_needed;
	/* The namespace must hold what this service needs beside the pins of the others. */
	u64 total = (u64)needed + all->pins - MIN(all->pins, service->status.pins);

	if (!needed)
		return;
	if (needed > service->max_pins)
		printf("  Short of pins: its live connections need 'max-pins %u', not %u.\n",
		       needed, service->max_pins);
	if (needed <= service->max_pins || total > all->max_pins)
		printf("  Short of pins: raise the module parameter max_pins from %u to at least %"
		       PRIu64 ".\n", all->max_pins, MAX(total, (u64)all->max_pins + 1));
}

static void print_lines(const char *keyword, const char *text)
{
	for_each_line(line, text)
		printf("\n  %s %.*s", keyword, (int)strcspn(line, "\n"), line);
}

static void print_settings(const struct service *service)
{
	u64 custom = service_custom_fields(service);

	service_print(service);
	for_each_row(row, service_settings) {
		/* A text is long, so it gets lines of its own, and so does what follows it. */
		bool starts_line = row == service_settings || row->type == SETTING_PREFIXES;

		if (!row->always_shown && !(custom & FIELD(row->attribute)))
			continue;
		if (setting_is_text(row)) {
			print_lines(row->keyword, setting_text(row, service));
			continue;
		}
		fputs(starts_line ? "\n  " : ", ", stdout);
		service_print_setting(service, row);
	}
	putchar('\n');
}

static void print_settling(const struct config *config, const struct service *service)
{
	u64 configured = fingerprint_service(config, service, FINGERPRINT_CONFIGURED);
	u64 live = fingerprint_service(config, service, FINGERPRINT_LIVE);
	const struct service_status *status = &service->status;

	printf("  fingerprint %s, live %s\n", format_fingerprint(configured).s,
	       format_fingerprint(live).s);
	if (!status->settling)
		printf("  settled");
	else if (status->shared && !status->settles_in)
		printf("  waits for its peers to settle");
	else
		printf("  settles in %s%s", format_duration(status->settles_in).s,
		       status->shared ? " or later" : "");
	if (status->shared)
		printf(", shared with peers");
	if (status->delayed)
		printf(", delayed by a full pin table");
	printf(", %s", format_count(status->pins, "pin").s);
	if (status->pins_refused)
		printf(", %s refused", format_counter(status->pins_refused, 0).s);
	if (status->pins_evicted)
		printf(", %s evicted", format_counter(status->pins_evicted, 0).s);
	putchar('\n');
	print_pin_shortage(config, service);
}

static struct text format_total(u64 counter, double seconds)
{
	return format("%s%s", format_counter(counter, seconds).s, seconds > 0 ? "/s" : "");
}

/* Prints a line of those @counters that are not 0, if there are any. */
static void print_reasons(const char *heading, const struct names *reasons, const u64 *counters,
			  double seconds)
{
	bool any = false;

	for (size_t reason = 0; reason < reasons->count; reason++) {
		if (!counters[reason])
			continue;
		printf("%s%s %s", any ? ", " : heading, name_of(reasons, reason),
		       format_total(counters[reason], seconds).s);
		any = true;
	}
	if (any)
		putchar('\n');
}

static void print_devices(const struct xdp_devices *devices, double seconds)
{
	if (devices->count)
		putchar('\n');
	for (size_t i = 0; i < devices->count; i++) {
		const struct xdp_device *device = &devices->list[i];
		const char *state = !device->ifindex ? "no such device" :
				    !device->attached ? "no program" : "attached";

		printf("xdp %s: %s, sent %s\n", device->name, state,
		       format_total(device->sent, seconds).s);
		print_reasons("  passed on: ", &pass_names, device->passed, seconds);
	}
}

void overview_print(const struct config *config, double seconds)
{
	if (!config->service_count)
		puts("No services.");
	for (size_t i = 0; i < config->service_count; i++) {
		if (i)
			putchar('\n');
		print_settings(&config->services[i]);
		print_settling(config, &config->services[i]);
		print_backends(&config->services[i], seconds);
		print_kept_backends(&config->services[i]);
		print_quorum(&config->services[i]);
	}
	print_devices(&config->xdp, seconds);
	print_reasons("\nDropped in this namespace: ", &drop_names, config->status.drops, seconds);
	if (config->status.withdrawn)
		puts("\nThis balancer is withdrawn; 'mplb announce' puts its routes back.");
	if (config->status.nat_missing)
		puts("\nNAT services get no traffic: run 'modprobe mplb_nat'.");
}
