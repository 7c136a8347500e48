// SPDX-License-Identifier: GPL-2.0
#include "doctor/doctor.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "doctor/exam.h"
#include "netlink/kernel.h"

#define FIREWALL_ATTEMPTS 4
#define XDP_WATCH_MS 250

static void read_firewall(struct exam *exam)
{
	int error = -EINTR;

	for (int i = 0; i < FIREWALL_ATTEMPTS && error == -EINTR; i++) {
		ruleset_free(&exam->ruleset);
		error = nftables_read(&exam->ruleset) ?: iptables_read(&exam->ruleset);
	}
	if (!error)
		return;
	ruleset_free(&exam->ruleset);
	finding(exam, SEVERITY_WARNING, "firewall-unknown", NULL, "cannot read the firewall: %s",
		error == -EINTR ? "it keeps changing" : strerror(-error));
	cure(exam, "run the doctor again, as root");
}

static int examine_host(struct exam *exam)
{
	int error = network_read(&exam->network, exam->config);

	if (error) {
		network_free(&exam->network);
		return fail("cannot read the network devices: %s", strerror(-error));
	}
	exam->services = service_index_make(exam->config);
	exam->listeners = listeners_read();
	if (exam->config->service_count)
		read_firewall(exam);

	examine_state(exam);
	examine_fleet(exam);
	examine_addresses(exam);
	examine_paths(exam);
	examine_own_traffic(exam);
	error = examine_xdp(exam);
	examine_routing(exam);
	examine_tables(exam);
	examine_firewall(exam);

	ruleset_free(&exam->ruleset);
	free(exam->listeners.sockets);
	free(exam->services.sorted);
	links_free(&exam->attached);
	network_free(&exam->network);
	return error;
}

static int watch_xdp(struct kernel *kernel, struct exam *exam)
{
	struct config later = {};
	int error;

	if (!exam->config->xdp.count)
		return 0;
	sleep_ms(XDP_WATCH_MS);
	error = kernel_info(kernel, 0, &later);
	exam->xdp_later = later.xdp;
	return error;
}

int doctor_examine(json_t *report, bool probe)
{
	const struct selection with_routes = { .flags = MPLB_GET_ROUTES };
	struct config config = {};
	struct exam exam = { .report = report, .config = &config };
	struct kernel *kernel = NULL;
	int error = kernel_open(&kernel);

	if (error == -ENOENT) {
		examine_module(&exam);
		return 0;
	}
	error = error ?: kernel_dump(kernel, &with_routes, &config) ?: watch_xdp(kernel, &exam);
	kernel_close(kernel);
	error = error ?: examine_host(&exam);
	if (!error && probe)
		error = examine_backends(&exam);
	config_free(&config);
	return error;
}

void doctor_warn_of_file(const struct config *config)
{
	struct exam exam = {
		.report = must(json_array()),
		.config = config,
		.services = service_index_make(config),
	};
	const json_t *item;
	size_t i;

	examine_addresses(&exam);
	json_array_foreach(exam.report, i, item)
		warning("service '%s': %s", json_string_value(json_object_get(item, "service")),
			json_string_value(json_object_get(item, "cause")));
	free(exam.services.sorted);
	json_decref(exam.report);
}
