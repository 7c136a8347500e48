/* SPDX-License-Identifier: GPL-2.0 */
/* The TLS sessions of the check https, and the certificates that "verify" trusts. */
#ifndef MPLB_DAEMON_CHECKS_TLS_H
#define MPLB_DAEMON_CHECKS_TLS_H

#include "syntax/health.h"

/* A list with an entry for each set of trusted certificates. It starts out as NULL. */
struct trust;
struct ssl_st;

/*
 * Makes a client's session with the server at @address. Returns 0, or a negative errno after
 * fail(). The caller frees *@tls either way.
 */
int tls_open(struct trust **trusts, const struct health_dialogue *dialogue,
	     const union mplb_addr *address, struct ssl_st **tls);
void trusts_free(struct trust *trusts);

#endif /* MPLB_DAEMON_CHECKS_TLS_H */
