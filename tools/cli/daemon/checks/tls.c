// SPDX-License-Identifier: GPL-2.0
/*
 * Reading a CA file takes longer than many handshakes, so all checks that name it share one
 * context. The file is read again only once it has changed.
 */
#include "daemon/checks/tls.h"

#include <arpa/inet.h>
#include <errno.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "daemon/loop.h"
#include "daemon/openssl.h"

#define LOOK_INTERVAL_MS 1000
#define MAX_CA_FILE_MIB 4

struct trust {
	struct trust *next;
	bool verify;
	char *file;		/* NULL for the system's certificates, or without @verify */
	struct stat version;	/* of the file that was last read */
	u64 next_look;
	SSL_CTX *context;	/* NULL while the file is of no use */
	struct text error;	/* why not */
};

/* Without "verify", a check asks whether the backend answers, not who it is. */
static int accept_certificate(X509_STORE_CTX *store, void *context)
{
	return 1;
}

static SSL_CTX *new_context(bool verify)
{
	SSL_CTX *context = must(SSL_CTX_new(TLS_client_method()));

	SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
	/* Or an endless stream of handshake messages would hold up the loop. */
	SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY);
	SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
	if (!verify) {
		SSL_CTX_set_cert_verify_callback(context, accept_certificate, NULL);
		return context;
	}
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
	/* The file may then hold an intermediate authority, or the backend's own certificate. */
	X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
	return context;
}

static void distrust(struct trust *trust, const char *why)
{
	SSL_CTX_free(trust->context);
	trust->context = NULL;
	trust->error = format("CA file: %s: %s", why, trust->file);
}

static void read_ca_file(struct trust *trust)
{
	SSL_CTX_free(trust->context);
	trust->context = new_context(true);
	ERR_clear_error();
	if (SSL_CTX_load_verify_locations(trust->context, trust->file, NULL))
		return;
	if (ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_SYS) {
		distrust(trust, strerror(ERR_GET_REASON(ERR_peek_error())));
		/* A lack of descriptors passes without any change to the file. */
		trust->version = (struct stat){};
	} else {
		distrust(trust, "not certificates in PEM format");
	}
	ERR_clear_error();
}

static bool is_same_version(const struct stat *a, const struct stat *b)
{
	return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
	       a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static void look_at_ca_file(struct trust *trust)
{
	struct stat before = trust->version;

	trust->next_look = clock_ms() + LOOK_INTERVAL_MS;
	if (stat(trust->file, &trust->version)) {
		distrust(trust, strerror(errno));
		trust->version = (struct stat){};
	} else if (!S_ISREG(trust->version.st_mode)) {
		/* Reading a pipe could hold up all checks for ever. */
		distrust(trust, "not a regular file");
	} else if (trust->version.st_size > MAX_CA_FILE_MIB << 20) {
		distrust(trust, format("larger than %d MiB", MAX_CA_FILE_MIB).s);
	} else if (!is_same_version(&before, &trust->version)) {
		read_ca_file(trust);
	}
}

static struct trust *find_trust(struct trust **trusts, const struct health_dialogue *dialogue)
{
	struct trust *trust;

	for (trust = *trusts; trust; trust = trust->next)
		if (trust->verify == dialogue->verify &&
		    !strcmp(trust->file ?: "", dialogue->ca_file ?: ""))
			return trust;
	trust = xcalloc(1, sizeof(*trust));
	trust->next = *trusts;
	*trusts = trust;
	trust->verify = dialogue->verify;
	if (dialogue->ca_file) {
		trust->file = xstrdup(dialogue->ca_file);
		return trust;
	}
	trust->context = new_context(trust->verify);
	if (trust->verify && !SSL_CTX_set_default_verify_paths(trust->context))
		out_of_memory();
	return trust;
}

/* TLS names a server without a port, brackets or a final dot. The caller frees the name. */
static char *server_name(const char *host, const union mplb_addr *address)
{
	size_t length = 0;

	if (host && *host == '[') {
		length = strcspn(++host, "]");
	} else if (host) {
		length = strcspn(host, ":");
		length -= length && host[length - 1] == '.';
	}
	return length ? must(strndup(host, length)) : xstrdup(format_address(address).s);
}

/* Returns false if there is no memory. */
static bool name_server(SSL *tls, const char *name)
{
	struct in6_addr address;

	/* An address is checked against the certificate too, but is never sent as a name. */
	if (inet_pton(AF_INET, name, &address) || inet_pton(AF_INET6, name, &address))
		return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), name);
	SSL_set_tlsext_host_name(tls, name);
	SSL_set_hostflags(tls, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
	return X509_VERIFY_PARAM_set1_host(SSL_get0_param(tls), name, 0);
}

int tls_open(struct trust **trusts, const struct health_dialogue *dialogue,
	     const union mplb_addr *address, SSL **tls)
{
	struct trust *trust = find_trust(trusts, dialogue);
	char *name;
	bool ready;

	if (trust->file && clock_ms() >= trust->next_look)
		look_at_ca_file(trust);
	if (!trust->context) {
		failure_set("%s", trust->error.s);
		return -EINVAL;
	}
	name = server_name(dialogue->host, address);
	*tls = SSL_new(trust->context);
	ready = *tls && name_server(*tls, name);
	free(name);
	if (ready)
		return 0;
	failure_set("cannot start TLS");
	return -ENOMEM;
}

void trusts_free(struct trust *trusts)
{
	while (trusts) {
		struct trust *next = trusts->next;

		SSL_CTX_free(trusts->context);
		free(trusts->file);
		free(trusts);
		trusts = next;
	}
}
