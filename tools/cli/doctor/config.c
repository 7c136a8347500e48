// SPDX-License-Identifier: GPL-2.0
/* What the module's own configuration and state show to be wrong. */
#include <net/ethernet.h>
#include <net/if.h>
#include <stdlib.h>

#include "doctor/doctor.h"
#include "model/format.h"
#include "reconcile/ipvs.h"

/* The backends of a service that have one trouble. */
struct sufferers {
	const struct backend *first;
	size_t count;
};

static void count_if(struct sufferers *sufferers, const struct backend *backend, bool suffers)
{
	if (suffers && !sufferers->count++)
		sufferers->first = backend;
}

static struct text name_them(const struct sufferers *sufferers)
{
	if (sufferers->count == 1)
		return format("backend %s", format_backend(sufferers->first).s);
	return format("backend %s and %zu more", format_backend(sufferers->first).s,
		      sufferers->count - 1);
}

static void report_tunnel_room(json_t *report, const struct service *service,
			       const struct sufferers *cramped)
{
	const struct backend_status *status = &cramped->first->status;
	char device[IF_NAMESIZE] = "its device";

	if_indextoname(status->ifindex, device);
	finding(report, SEVERITY_WARNING, "tunnel-mtu", service,
		"no room for the tunnel header: the MTU to %s leaves %u bytes, "
		"so clients' full-size packets depend on path MTU discovery",
		name_them(cramped).s, status->mtu);
	cure(report,
	     "raise the MTU of %s, and of the path beyond it, by %u; "
	     "or have the backends advertise an MSS of %u (advmss)",
	     device, ETH_DATA_LEN - status->mtu, status->mtu - (service->match.ipv6 ? 60 : 40));
}

static void examine_paths(json_t *report, const struct service *service)
{
	struct sufferers unrouted = {}, distant = {}, cramped = {};

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];
		u8 route = backend->status.route;

		count_if(&unrouted, backend, route == MPLB_REACH_NO_ROUTE);
		count_if(&distant, backend, route == MPLB_REACH_GATEWAY);
		count_if(&cramped, backend,
			 route == MPLB_REACH_OK && backend->status.mtu < ETH_DATA_LEN &&
			 mplb_mode_is_tunnel(backend_mode(service, backend)));
	}
	if (unrouted.count) {
		finding(report, SEVERITY_ERROR, "no-route", service, "there is no route to %s",
			name_them(&unrouted).s);
		cure(report, "add a route or correct the address; test with 'ip route get %s'",
		     format_address(&unrouted.first->address).s);
	}
	if (distant.count) {
		finding(report, SEVERITY_ERROR, "not-on-link", service,
			"not on the link, as direct mode needs, but behind a gateway: %s",
			name_them(&distant).s);
		cure(report, "use mode ipip, gue or fullnat, or join the backends' link");
	}
	if (cramped.count)
		report_tunnel_room(report, service, &cramped);
}

static void examine_marks(json_t *report, const struct service *service)
{
	struct sufferers usable = {}, failing = {};

	for (size_t i = 0; i < service->backend_count; i++) {
		const struct backend *backend = &service->backends[i];

		count_if(&usable, backend, backend_live_weight(backend));
		count_if(&failing, backend, backend->health != MPLB_HEALTH_PASSING);
	}
	if (failing.count) {
		finding(report, SEVERITY_WARNING, "failing", service,
			"the health check fails for %s", name_them(&failing).s);
		cure(report, "see the reason in the daemon's log: journalctl -u mplb-daemon");
	}
	if (!usable.count) {
		finding(report, SEVERITY_ERROR, "no-backend", service,
			"no backend can take a new connection");
		cure(report, "see their states in 'mplb show %s'; add, undrain or bring up one",
		     service->name);
	}
}

static void examine_service_pins(json_t *report, const struct service *service)
{
	if (!service->status.delayed &&
	    (!service->status.pins || service->status.pins < service->max_pins))
		return;
	finding(report, SEVERITY_WARNING, "pins-full", service,
		"its pin table is or was full (%u of %u), which delays its change",
		service->status.pins, service->max_pins);
	cure(report,
	     "raise its max-pins, change fewer backends at once, or wait for a flood to end");
}

static void examine_ipvs(json_t *report, const struct service *service,
			 const struct ipvs_services *ipvs)
{
	const struct mplb_match *theirs = ipvs_find_overlap(ipvs, &service->match);

	if (!theirs)
		return;
	finding(report, SEVERITY_ERROR, "ipvs", service,
		"IPVS claims %s too, but mplb takes its packets first", format_match(theirs).s);
	cure(report,
	     "delete one of the two: 'ipvsadm -D' (and in keepalived), or 'mplb service del %s'",
	     service->name);
}

static void examine_daemon(json_t *report, const struct config *config)
{
	size_t checked = 0;

	for (size_t i = 0; i < config->service_count; i++)
		checked += config->services[i].health != NULL;
	if (!checked || config->status.daemon)
		return;
	finding(report, SEVERITY_ERROR, "no-daemon", NULL,
		"no daemon is running the health checks of %s", format_count(checked, "service").s);
	cure(report, "systemctl enable --now mplb-daemon, or run 'mplb daemon'");
}

static void examine_namespace(json_t *report, const struct config *config)
{
	const struct config_status *status = &config->status;

	if (!config->service_count) {
		finding(report, SEVERITY_WARNING, "no-services", NULL, "no service is configured");
		cure(report, "write /etc/mplb/mplb.conf and run 'mplb apply'");
	}
	if (!status->key_shared) {
		finding(report, SEVERITY_WARNING, "no-key", NULL,
			"no shared key: with a random one, other balancers disagree with this one");
		cure(report,
		     "give all of them one key from 'mplb genkey', on a key or key-file line");
	}
	if (status->withdrawn) {
		finding(report, SEVERITY_WARNING, "withdrawn", NULL,
			"this balancer is withdrawn from its fleet");
		cure(report, "mplb announce");
	}
	if (status->nat_missing) {
		finding(report, SEVERITY_ERROR, "nat-missing", NULL,
			"there are NAT services, but the module mplb_nat was unloaded");
		cure(report, "modprobe mplb_nat");
	}
	if (status->pins && status->pins >= status->max_pins) {
		finding(report, SEVERITY_WARNING, "pins-full", NULL,
			"the pin table is full (%u of %u), which delays changes", status->pins,
			status->max_pins);
		cure(report, "raise /sys/module/mplb/parameters/max_pins");
	}
}

void examine_config(json_t *report, const struct config *config)
{
	struct ipvs_services ipvs = ipvs_read();

	examine_namespace(report, config);
	examine_daemon(report, config);
	for (size_t i = 0; i < config->service_count; i++) {
		examine_paths(report, &config->services[i]);
		examine_marks(report, &config->services[i]);
		examine_service_pins(report, &config->services[i]);
		examine_ipvs(report, &config->services[i], &ipvs);
	}
	free(ipvs.matches);
}
