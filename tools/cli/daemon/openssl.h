/* SPDX-License-Identifier: GPL-2.0 */
/* OpenSSL 3, as far as 1.1.1 can stand in for it. */
#ifndef MPLB_DAEMON_OPENSSL_H
#define MPLB_DAEMON_OPENSSL_H

#include <openssl/err.h>
#include <openssl/ssl.h>

#ifndef ERR_raise
#define ERR_raise(library, reason) ERR_put_error(library, 0, reason, __FILE__, __LINE__)
#endif

/* There an unexpected end is SSL_ERROR_SYSCALL, and leaves errno as it was. So clear that first. */
#ifndef SSL_OP_IGNORE_UNEXPECTED_EOF
#define SSL_OP_IGNORE_UNEXPECTED_EOF 0
#endif

#endif /* MPLB_DAEMON_OPENSSL_H */
