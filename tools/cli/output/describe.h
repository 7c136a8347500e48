/* SPDX-License-Identifier: GPL-2.0 */
/* The model as JSON. Scripts read these members, so none is ever renamed or dropped. */
#ifndef MPLB_OUTPUT_DESCRIBE_H
#define MPLB_OUTPUT_DESCRIBE_H

#include "model/settings.h"
#include "output/json.h"

/* Adds a member for each row of @table, unless @object has one of that name. */
void describe_settings(json_t *object, const struct setting *table, const void *owner);
/* What a file can tell, without the backends. */
json_t *describe_service(const struct service *service);
/* Likewise. Without its @service, the port and mode are null unless they are its own. */
json_t *describe_backend(const struct service *service, const struct backend *backend);
void describe_backend_status(json_t *object, const struct backend *backend);
/* Whole if it can be, and null for NEVER. */
json_t *describe_seconds(u64 ms);

enum detail {
	DETAIL_FILE,
	DETAIL_SOME_RUNNING,
	DETAIL_ALL_RUNNING,
};

/* Prints it as one line, after the members that @object has. */
void describe_config(const struct config *config, enum detail detail, json_t *object);

#endif /* MPLB_OUTPUT_DESCRIBE_H */
