/* SPDX-License-Identifier: GPL-2.0 */
/* The model as JSON. Scripts read these members, so none is ever renamed or dropped. */
#ifndef MPLB_OUTPUT_DESCRIBE_H
#define MPLB_OUTPUT_DESCRIBE_H

#include "model/settings.h"
#include "output/json.h"

/* Adds a member for each row of @table, unless @object has one of that name. */
void describe_settings(json_t *object, const struct setting *table, const void *owner);
/* The name, address and settings of a service, without its backends and status. */
json_t *describe_service(const struct service *service);
/* If @service is NULL, the port and the mode are null unless the backend has its own. */
json_t *describe_backend(const struct service *service, const struct backend *backend);
void describe_backend_status(json_t *object, const struct backend *backend);
/* An array of strings. It needs the list, where describe_service() tells only the count. */
json_t *describe_prefixes(const struct prefixes *prefixes);
/* A time in seconds: an integer where that is exact, and null for NEVER. */
json_t *describe_seconds(u64 ms);

/* Adds the peers and where to listen for them, but no key. Returns @object. */
json_t *describe_peering(json_t *object, const struct peering *peering);
/* An array with an object for each device, which has its status if it is @running. */
json_t *describe_devices(const struct xdp_devices *devices, bool running);
/* An object with all keys in clear. */
json_t *describe_keys(const struct config *config);

enum detail {
	DETAIL_FILE,		/* no status */
	DETAIL_SOME_RUNNING,	/* status of some services, and no overall fingerprint */
	DETAIL_ALL_RUNNING,
};

/* Prints @config as one line, after the members that @object has. */
void describe_config(const struct config *config, enum detail detail, json_t *object);

#endif /* MPLB_OUTPUT_DESCRIBE_H */
