// SPDX-License-Identifier: GPL-2.0
/*
 * A peer-key is an external PSK (RFC 8446, section 2.2) with SHA-256. OpenSSL always
 * adds an ephemeral key exchange, so a key that leaks does not reveal past traffic.
 *
 * A member may have two keys, and the dialler has to say which one it uses. The PSK's
 * identity is therefore derived from the key, by an HMAC that gives nothing away.
 */
#include "daemon/peers/tls.h"

#include <errno.h>
#include <sodium.h>

#include "daemon/openssl.h"

#define IDENTITY_LABEL "mplb peer-key identity"
#define IDENTITY_BYTES 8
/* Both have SHA-256, to which the PSK is bound. */
#define CIPHER_SUITES "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256"

static struct text identity_of(const u8 key[MPLB_KEY_LEN])
{
	char hex[2 * IDENTITY_BYTES + 1];
	u8 mac[crypto_auth_hmacsha256_BYTES];
	crypto_auth_hmacsha256_state state;

	crypto_auth_hmacsha256_init(&state, key, MPLB_KEY_LEN);
	crypto_auth_hmacsha256_update(&state, (const u8 *)IDENTITY_LABEL, strlen(IDENTITY_LABEL));
	crypto_auth_hmacsha256_final(&state, mac);
	explicit_bzero(&state, sizeof(state));
	return format("mplb-%s", sodium_bin2hex(hex, sizeof(hex), mac, IDENTITY_BYTES));
}

/* OpenSSL takes an external PSK in the form of a session to resume. */
static SSL_SESSION *psk_of(SSL *ssl, const struct tls_key *key)
{
	static const u8 aes_128_gcm_sha256[] = { 0x13, 0x01 };
	SSL_SESSION *psk = SSL_SESSION_new();

	if (psk && SSL_SESSION_set1_master_key(psk, key->bytes, sizeof(key->bytes)) &&
	    SSL_SESSION_set_cipher(psk, SSL_CIPHER_find(ssl, aes_128_gcm_sha256)) &&
	    SSL_SESSION_set_protocol_version(psk, TLS1_3_VERSION))
		return psk;
	SSL_SESSION_free(psk);
	return NULL;
}

static int offer_psk(SSL *ssl, const EVP_MD *digest, const u8 **identity, size_t *length,
		     SSL_SESSION **psk)
{
	/* OpenSSL copies it right after this call. */
	static _Thread_local struct text name;
	const struct tls_key *key = SSL_get_app_data(ssl);

	name = identity_of(key->bytes);
	*identity = (const u8 *)name.s;
	*length = strlen(name.s);
	*psk = psk_of(ssl, key);
	return *psk != NULL;
}

/* A client may list thousands of identities. Failing at the first unknown one ends that work. */
static int find_psk(SSL *ssl, const u8 *identity, size_t length, SSL_SESSION **psk)
{
	const struct peering *peering = SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl));
	struct tls_key *key = SSL_get_app_data(ssl);

	*psk = NULL;
	for (size_t i = 0; i < peering->key_count; i++) {
		struct text name = identity_of(peering->keys[i]);

		if (length != strlen(name.s) || sodium_memcmp(identity, name.s, length))
			continue;
		memcpy(key->bytes, peering->keys[i], sizeof(key->bytes));
		key->chosen = true;
		*psk = psk_of(ssl, key);
		return *psk != NULL;
	}
	ERR_raise(ERR_LIB_SSL, SSL_R_PSK_IDENTITY_NOT_FOUND);
	return 0;
}

/* A server that ignores the PSK and shows a certificate is no peer, whoever has signed it. */
static int refuse_certificate(X509_STORE_CTX *store, void *context)
{
	X509_STORE_CTX_set_error(store, X509_V_ERR_APPLICATION_VERIFICATION);
	return 0;
}

SSL_CTX *tls_context_new(const struct peering *peering)
{
	SSL_CTX *context = SSL_CTX_new(TLS_method());

	if (!context || !SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) ||
	    !SSL_CTX_set_ciphersuites(context, CIPHER_SUITES) ||
	    !SSL_CTX_set_num_tickets(context, 0) || !SSL_CTX_set_max_early_data(context, 0) ||
	    !SSL_CTX_set_recv_max_early_data(context, 0) ||
	    !SSL_CTX_set_app_data(context, (void *)peering)) {
		failure_set("cannot set up TLS: %s", tls_describe(SSL_ERROR_SSL).s);
		SSL_CTX_free(context);
		return NULL;
	}
	/* The host's openssl.cnf could have set this. */
	SSL_CTX_clear_options(context, SSL_OP_ALLOW_NO_DHE_KEX);
	/* Messages carry their length, so a stream that is cut short deceives nobody. */
	SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_IGNORE_UNEXPECTED_EOF);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_mode(context,
			 SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
	SSL_CTX_set_cert_verify_callback(context, refuse_certificate, NULL);
	SSL_CTX_set_psk_use_session_callback(context, offer_psk);
	SSL_CTX_set_psk_find_session_callback(context, find_psk);
	return context;
}

SSL *tls_new(SSL_CTX *context, int fd, struct tls_key *key)
{
	SSL *ssl = SSL_new(context);

	if (!ssl || !SSL_set_fd(ssl, fd) || !SSL_set_app_data(ssl, key)) {
		SSL_free(ssl);
		ERR_clear_error();
		return NULL;
	}
	if (key->chosen) {
		SSL_set_verify(ssl, SSL_VERIFY_PEER, NULL);
		SSL_set_connect_state(ssl);
	} else {
		SSL_set_accept_state(ssl);
	}
	return ssl;
}

struct text tls_describe(int error)
{
	int system_error = errno;
	unsigned long code = ERR_peek_error();

	ERR_clear_error();
	if (error == SSL_ERROR_SYSCALL && system_error)
		return format("%s", strerror(system_error));
	if (error != SSL_ERROR_SSL)
		return format("it closed the connection");
	switch (ERR_GET_REASON(code)) {
	case SSL_R_PSK_IDENTITY_NOT_FOUND:
	case SSL_R_BINDER_DOES_NOT_VERIFY:
	case SSL_R_SSLV3_ALERT_ILLEGAL_PARAMETER:
	/* This is the alert that OpenSSL sends when find_psk() fails. */
	case SSL_R_TLSV1_ALERT_INTERNAL_ERROR:
		return format("it has another peer-key");
	case SSL_R_CERTIFICATE_VERIFY_FAILED:
		return format("it shows a certificate, so it is no peer");
	default:
		return format("TLS: %s", ERR_reason_error_string(code) ?: "unknown error");
	}
}
