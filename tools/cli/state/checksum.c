// SPDX-License-Identifier: GPL-2.0
#include "state/file.h"

static bool is_blank(char c)
{
	return c == ' ' || c == '\t';
}

void checksum_start(struct checksum *checksum)
{
	crypto_hash_sha256_init(&checksum->sha256);
}

void checksum_add_line(struct checksum *checksum, const char *line, size_t length)
{
	for (; length && is_blank(*line); length--)
		line++;
	while (length && is_blank(line[length - 1]))
		length--;
	if (!length || *line == '#')
		return;
	crypto_hash_sha256_update(&checksum->sha256, (const u8 *)line, length);
	crypto_hash_sha256_update(&checksum->sha256, (const u8 *)"\n", 1);
}

void checksum_finish(struct checksum *checksum, char hex[CHECKSUM_SIZE])
{
	u8 digest[crypto_hash_sha256_BYTES];

	crypto_hash_sha256_final(&checksum->sha256, digest);
	sodium_bin2hex(hex, CHECKSUM_SIZE, digest, sizeof(digest));
}
