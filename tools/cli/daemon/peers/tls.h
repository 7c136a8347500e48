/* SPDX-License-Identifier: GPL-2.0 */
/* TLS 1.3 between peers, who prove themselves by a pre-shared key and by nothing else. */
#ifndef MPLB_DAEMON_PEERS_TLS_H
#define MPLB_DAEMON_PEERS_TLS_H

#include <openssl/ssl.h>

#include "model/format.h"

/* The peer-key of one connection. */
struct tls_key {
	bool chosen;
	u8 bytes[MPLB_KEY_LEN];
};

/* It accepts the keys that @peering has at the time of a handshake. NULL after fail(). */
SSL_CTX *tls_context_new(const struct peering *peering);
/*
 * With a chosen @key this is the dialling side. Otherwise it is the accepting one, and
 * chooses @key when the other side names one that we have. NULL without memory.
 */
SSL *tls_new(SSL_CTX *context, int fd, struct tls_key *key);
/* Why a call failed, for which SSL_get_error() gave @error. */
struct text tls_describe(int error);

#endif /* MPLB_DAEMON_PEERS_TLS_H */
