/* SPDX-License-Identifier: GPL-2.0 */
/* The rules that span more than one line of a configuration. */
#ifndef MPLB_MODEL_VALIDATE_H
#define MPLB_MODEL_VALIDATE_H

#include "model/config.h"
#include "model/places.h"

/* Counts the services, backends, points or prefixes of a file against a limit of the module. */
struct quota {
	u64 used;
	u64 limit;
	const char *parameter;
	const char *noun;
};

struct quotas {
	struct quota services;
	struct quota backends;
	struct quota points;
	struct quota denied;
};

/* The limits are those of the loaded module, or else its defaults. */
struct quotas quotas_read(void);
int quota_take(struct quota *quota, u64 amount);

/* Checks how its settings combine. */
int validate_service(const struct service *service);
int validate_backend(const struct service *service, const struct backend *backend);
/* Fails if it has a backend twice. @line is then that of the second. */
int validate_distinct_backends(const struct service *service, unsigned int *line);
/* On failure, @line is that of the service or backend that is wrong. */
int validate_config(const struct config *config, struct quota *points, unsigned int *line);
/* The same where the lines are @places, of several files. A failure already names its own. */
int validate_config_at(const struct config *config, struct quota *points,
		       const struct places *places);

#endif /* MPLB_MODEL_VALIDATE_H */
