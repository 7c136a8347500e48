// SPDX-License-Identifier: GPL-2.0
/* What the module's own state shows to be wrong: backends that are out, pins, the daemon. */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/param.h>

#include "doctor/exam.h"
#include "reconcile/ipvs.h"

static void examine_checks(struct exam *exam, const struct service *service)
{
	struct affected failing = {}, kept = {};

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		affected_add_if(&failing, backend, backend->health != MPLB_HEALTH_PASSING);
		affected_add_if(&kept, backend, backend_is_kept_by_min_up(backend));
	}
	if (failing.count) {
		const char *reason = failing.first->check_error;

		finding(exam, SEVERITY_WARNING, "failing", service,
			"the health check fails for %s%s%s", format_affected(&failing).s,
			reason ? ": " : "", reason ?: "");
		cure(exam, "repair the backend or the check; 'journalctl -u mplb-daemon' has more");
	}
	if (kept.count && backend_checks(service, kept.first)) {
		finding(exam, SEVERITY_ERROR, "below-min-up", service,
			"too few backends pass, so min-up keeps failing ones in use: %s: %s",
			format_affected(&kept).s, kept.first->check_error);
		cure(exam, "repair the backends or the check; if few are meant to pass, "
			   "as with one primary among replicas, give the check 'min-up 0'");
	}
}

static void examine_quorum(struct exam *exam, const struct service *service)
{
	struct affected serving = {};
	size_t primaries = 0;

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		affected_add_if(&serving, backend, backend->backup && backend_live_weight(backend));
		primaries += !backend->backup;
	}
	if (!serving.count)
		return;
	finding(exam, SEVERITY_WARNING, "below-quorum", service,
		"backups are in use, as its quorum is %u and it has %s up: %s", service->quorum,
		format_count(service_count_up(service), "other backend").s,
		format_affected(&serving).s);
	if (primaries < service->quorum)
		cure(exam, "add backends or lower the quorum, which its %s cannot meet",
		     format_count(primaries, "other backend").s);
	else
		cure(exam, "see the others' states in 'mplb show %s'", service->name);
}

static void examine_capacity(struct exam *exam, const struct service *service)
{
	if (service_live_weight(service))
		return;
	finding(exam, SEVERITY_ERROR, "no-backend", service,
		"no backend can take a new connection");
	cure(exam, "see their states in 'mplb show %s'; add, undrain or bring up one",
	     service->name);
}

static void examine_service_pins(struct exam *exam, const struct service *service)
{
	const struct service_status *status = &service->status;

	if (status->pins_needed > service->max_pins) {
		finding(exam, SEVERITY_WARNING, "pins-full", service,
			"its change must hold more live connections than max-pins %u allows, "
			"and cannot end", service->max_pins);
		cure(exam, "mplb service set %s max-pins %u, and keep that in the file",
		     service->name, status->pins_needed);
	} else if (!status->pins_needed && !exam->config->status.features &&
		   (status->delayed || (status->pins && status->pins >= service->max_pins))) {
		/* The first release, which has no features, does not say how many it needs. */
		finding(exam, SEVERITY_WARNING, "pins-full", service,
			"its pin table is or was full (%u of %u), which delays its change",
			status->pins, service->max_pins);
		cure(exam, "raise its max-pins, change fewer backends at once, "
			   "or wait for a flood to end");
	} else if (!status->pins_needed && status->delayed) {
		finding(exam, SEVERITY_WARNING, "pins-full", service,
			"its change is delayed, because pins ran out for a while");
		cure(exam, "wait for it to end; if this recurs, raise its max-pins");
	}
}

static void examine_namespace_pins(struct exam *exam)
{
	const struct config *config = exam->config;
	bool short_of_pins = false, limited = false;
	u64 needed = 0;

	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];
		u32 its_need = service->status.pins_needed;

		needed += MAX(its_need, service->status.pins);
		short_of_pins |= its_need > 0;
		/* Its own limit has room, so the module's is in the way. */
		limited |= its_need && its_need <= service->max_pins;
	}
	if (!config->status.features)
		limited |= config->status.pins && config->status.pins >= config->status.max_pins;
	if (!limited && !(short_of_pins && needed > config->status.max_pins))
		return;
	if (needed <= config->status.max_pins)
		needed = 2 * (u64)config->status.max_pins;
	finding(exam, SEVERITY_WARNING, "pins-full", NULL,
		"changes must hold more connections than the module's max_pins of %u allows",
		config->status.max_pins);
	cure(exam, "echo %" PRIu64 " >/sys/module/mplb/parameters/max_pins, "
		   "and keep that in /etc/modprobe.d", needed);
}

static void examine_ipvs(struct exam *exam, const struct service *service,
			 const struct ipvs_services *ipvs)
{
	const struct mplb_match *theirs = ipvs_find_overlap(ipvs, &service->match);

	if (!theirs)
		return;
	if (service->status.settling) {
		finding(exam, SEVERITY_WARNING, "ipvs", service,
			"IPVS still has %s, and mplb takes its packets first",
			format_match(theirs).s);
		cure(exam, "if this is a take-over, keep IPVS's rules until the service has "
			   "settled, and then delete them with 'ipvsadm -D'");
		return;
	}
	finding(exam, SEVERITY_ERROR, "ipvs", service,
		"IPVS claims %s too, but mplb takes its packets first", format_match(theirs).s);
	cure(exam,
	     "delete one of the two: 'ipvsadm -D' (and in keepalived), or 'mplb service del %s'",
	     service->name);
}

/* What services leave to the daemon. */
struct duties {
	size_t checks;
	size_t sources;
	size_t commands;
	bool holds_backends;	/* a health mark keeps some backend out of use */
};

static struct duties count_duties(const struct config *config)
{
	struct duties duties = {};

	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		duties.checks += service_has_checks(service);
		duties.sources += service->sources != NULL;
		duties.commands += service->notify != NULL;
		for (size_t j = 0; j < service->backend_count; j++)
			duties.holds_backends |= service->backends[j].health != MPLB_HEALTH_PASSING;
	}
	return duties;
}

static void report_no_daemon(struct exam *exam, enum severity severity, const char *duty,
			     size_t services, const char *outcome)
{
	if (!services)
		return;
	finding(exam, severity, "no-daemon", NULL, "no daemon is %s of %s%s", duty,
		format_count(services, "service").s, outcome);
	cure(exam, "systemctl enable --now mplb-daemon, or run 'mplb daemon'");
}

static void examine_daemon(struct exam *exam)
{
	struct duties duties = count_duties(exam->config);

	if (exam->config->status.daemon)
		return;
	report_no_daemon(exam, SEVERITY_ERROR, "running the health checks", duties.checks,
			 duties.holds_backends ? ", so backends that have failed, or that "
			 "'initial down' holds back, stay out of use" : "");
	report_no_daemon(exam, SEVERITY_ERROR, "following the DNS names", duties.sources, "");
	report_no_daemon(exam, SEVERITY_WARNING, "running the 'notify' command", duties.commands,
			 "");
}

static void examine_namespace(struct exam *exam)
{
	const struct config_status *status = &exam->config->status;

	if (!exam->config->service_count) {
		finding(exam, SEVERITY_WARNING, "no-services", NULL, "no service is configured");
		cure(exam, "write /etc/mplb/mplb.conf and run 'mplb apply'");
	}
	if (!status->key_shared) {
		finding(exam, SEVERITY_WARNING, "no-key", NULL,
			"no shared key: with a random one, other balancers disagree with this one");
		cure(exam,
		     "give all of them one key from 'mplb genkey', on a key or key-file line");
	}
	if (status->withdrawn) {
		finding(exam, SEVERITY_WARNING, "withdrawn", NULL,
			"this balancer is withdrawn from its fleet");
		cure(exam, "mplb announce");
	}
	if (status->nat_missing) {
		finding(exam, SEVERITY_ERROR, "nat-missing", NULL,
			"there are NAT services, but the module mplb_nat was unloaded");
		cure(exam, "modprobe mplb_nat");
	}
}

void examine_state(struct exam *exam)
{
	struct ipvs_services ipvs = ipvs_read();

	examine_namespace(exam);
	examine_namespace_pins(exam);
	examine_daemon(exam);
	for (size_t i = 0; i < exam->config->service_count; i++) {
		const struct service *service = &exam->config->services[i];

		examine_checks(exam, service);
		examine_capacity(exam, service);
		examine_quorum(exam, service);
		examine_service_pins(exam, service);
		examine_ipvs(exam, service, &ipvs);
	}
	free(ipvs.matches);
}
