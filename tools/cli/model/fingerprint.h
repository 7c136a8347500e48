/* SPDX-License-Identifier: GPL-2.0 */
/* Digests of all that affects the mapping. Releases must agree on them, so never alter them. */
#ifndef MPLB_MODEL_FINGERPRINT_H
#define MPLB_MODEL_FINGERPRINT_H

#include "model/format.h"

enum fingerprint_kind {
	FINGERPRINT_CONFIGURED,
	FINGERPRINT_LIVE,	/* backends with any mark count as absent */
};

/* @config must have its key, and each service all of its backends. */
u64 fingerprint_service(const struct config *config, const struct service *service,
			enum fingerprint_kind kind);
u64 fingerprint_config(const struct config *config, enum fingerprint_kind kind);
struct text format_fingerprint(u64 fingerprint);

#endif /* MPLB_MODEL_FINGERPRINT_H */
