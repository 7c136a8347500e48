/* SPDX-License-Identifier: GPL-2.0 */
/* mplb doctor: each examination reports what it finds with finding() and cure(). */
#ifndef MPLB_DOCTOR_DOCTOR_H
#define MPLB_DOCTOR_DOCTOR_H

#include <jansson.h>

#include "base/error.h"
#include "model/config.h"

enum severity {
	SEVERITY_WARNING,	/* traffic flows, at some risk */
	SEVERITY_ERROR,
};

/* Runs every examination, and appends what they find to the array @report. */
int doctor_examine(json_t *report);

/* Scripts rely on @id. @service may be NULL. */
void finding(json_t *report, enum severity severity, const char *id, const struct service *service,
	     const char *cause, ...) PRINTF_LIKE(5);
/* Of the last finding. */
void cure(json_t *report, const char *format, ...) PRINTF_LIKE(2);

/* Says why the module is not there. */
void examine_module(json_t *report);
/* @config was dumped with MPLB_GET_ROUTES. */
void examine_config(json_t *report, const struct config *config);
void examine_host(json_t *report, const struct config *config);

#endif /* MPLB_DOCTOR_DOCTOR_H */
