/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The doctor first reads the state of the host into a struct exam. Each
 * examination then looks at one subject, and reports with finding() and cure().
 */
#ifndef MPLB_DOCTOR_EXAM_H
#define MPLB_DOCTOR_EXAM_H

#include <jansson.h>

#include "doctor/firewall/ruleset.h"
#include "doctor/host/listeners.h"
#include "doctor/service-index.h"
#include "model/format.h"
#include "xdp/links.h"

struct exam {
	json_t *report;
	const struct config *config;	/* dumped with MPLB_GET_ROUTES */
	struct service_index services;
	struct network network;
	struct ruleset ruleset;
	struct listeners listeners;
	struct xdp_devices xdp_later;	/* the counters, a moment after those in @config */
	struct xdp_links attached;	/* the devices on which examine_xdp() found our program */
	const struct xdp_links *links;	/* all devices, only while that runs */
};

/* Scripts act on an error, so whatever may be intended, or is only likely, is a warning. */
enum severity {
	SEVERITY_WARNING,
	SEVERITY_ERROR,
};

/* Adds a finding. Scripts rely on @id. @service may be NULL. */
void finding(struct exam *exam, enum severity severity, const char *id,
	     const struct service *service, const char *cause, ...) PRINTF_LIKE(5);
/* Gives the last finding its cure. A cure that is a command has it first, up to a comma. */
void cure(struct exam *exam, const char *format, ...) PRINTF_LIKE(2);

/* The backends of a service that share one problem, which gets one finding. */
struct affected {
	const struct backend *first;
	size_t count;
};

void affected_add_if(struct affected *affected, const struct backend *backend, bool condition);
/* "backend 198.51.100.1 and 2 more" */
struct text format_affected(const struct affected *affected);
/* The name of a device or a chain, with '?' for all that a shell or a terminal would act on. */
struct text format_name(const char *name);

/* Says why the module is not there. It uses only the report. */
void examine_module(struct exam *exam);
/* This one also works on a file, with nothing known of the host. */
void examine_addresses(struct exam *exam);
void examine_state(struct exam *exam);
void examine_fleet(struct exam *exam);
void examine_paths(struct exam *exam);
void examine_own_traffic(struct exam *exam);
void examine_routing(struct exam *exam);
void examine_tables(struct exam *exam);
/* It fails if the devices cannot be read. The examinations that ask about XDP come after it. */
int examine_xdp(struct exam *exam);
void examine_xdp_bypass(struct exam *exam);
/* Whether XDP may send some of the service's packets. */
bool exam_is_in_xdp(const struct exam *exam, const struct service *service);
void examine_firewall(struct exam *exam);
/* The only examination that sends packets. */
int examine_backends(struct exam *exam);

#endif /* MPLB_DOCTOR_EXAM_H */
