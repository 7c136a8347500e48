/* SPDX-License-Identifier: GPL-2.0 */
/* Digests of all that affects the mapping. Balancers compare them, so they never change. */
#ifndef MPLB_MODEL_FINGERPRINT_H
#define MPLB_MODEL_FINGERPRINT_H

#include "model/format.h"

enum fingerprint_kind {
	FINGERPRINT_CONFIGURED,
	FINGERPRINT_LIVE,	/* backends with any mark count as absent */
};

/* @config has its key, and all the backends. */
u64 fingerprint_service(const struct config *config, const struct service *service,
			enum fingerprint_kind kind);
u64 fingerprint_config(const struct config *config, enum fingerprint_kind kind);
struct text format_fingerprint(u64 fingerprint);

#endif /* MPLB_MODEL_FINGERPRINT_H */
