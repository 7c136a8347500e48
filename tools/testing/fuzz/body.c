// SPDX-License-Identifier: GPL-2.0
/*
 * The search for an expected text in an HTTP body, in pieces, must agree with a plain search
 * of the whole. The first byte is the size of the pieces, the second that of the chunks, and
 * the third the length of the text, which follows. The rest is tried as a body in each
 * framing, and as a whole reply.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/memory.h"
#include "daemon/checks/reply.h"
#include "support/files.h"

#define HEAD "HTTP/1.1 200 OK\r\n"

struct trial {
	size_t piece;
	size_t chunk;
	struct bytes text;
	const char *data;
	size_t len;
};

enum framing { TO_CLOSE, COUNTED, CHUNKED, FRAMINGS };

static struct body read_reply(const struct trial *trial, const char *data, size_t len, size_t piece)
{
	struct body body = { .text = &trial->text };
	struct reply reply = { .body = &body };

	for (size_t i = 0; i < len && reply_feed(&reply, data + i, MIN(piece, len - i));)
		i += piece;
	return body;
}

/* Where the body has an end, the text follows that, and must not be found there. */
static void frame(FILE *out, const struct trial *trial, enum framing framing)
{
	if (framing == CHUNKED) {
		fputs(HEAD "Transfer-Encoding: chunked\r\n\r\n", out);
		for (size_t i = 0; i < trial->len; i += trial->chunk) {
			size_t size = MIN(trial->chunk, trial->len - i);

			fprintf(out, i % 2 ? "%zX;a=1\r\n" : "%zx\r\n", size);
			fwrite(trial->data + i, 1, size, out);
			fputs("\r\n", out);
		}
		fputs("0\r\n", out);
	} else {
		fprintf(out, HEAD "%s: %zu\r\n\r\n", framing == COUNTED ? "Content-Length" : "Age",
			trial->len);
		fwrite(trial->data, 1, trial->len, out);
	}
	if (framing != TO_CLOSE)
		fwrite(trial->text.data, 1, trial->text.length, out);
}

static void try_as_body(const struct trial *trial, enum framing framing)
{
	bool has_text = memmem(trial->data, trial->len, trial->text.data, trial->text.length);
	struct body body;
	char *reply;
	size_t len;
	FILE *out = must(open_memstream(&reply, &len));

	frame(out, trial, framing);
	fclose(out);
	body = read_reply(trial, reply, len, trial->piece);
	if (len <= SEARCH_MAX_BYTES &&
	    (body.search.found != has_text ||
	     (!has_text && body.state != (framing == TO_CLOSE ? BODY_TO_CLOSE : BODY_ENDED))))
		abort();
	free(reply);
}

static void try_as_reply(const struct trial *trial)
{
	struct body whole = read_reply(trial, trial->data, trial->len, trial->len);
	struct body pieces = read_reply(trial, trial->data, trial->len, trial->piece);

	if (whole.search.found != pieces.search.found ||
	    (!whole.search.found && whole.state != pieces.state))
		abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct trial trial;

	if (size < 3 || !data[2] || size < 3U + data[2])
		return 0;
	trial = (struct trial){
		.piece = data[0] + 1,
		.chunk = data[1] + 1,
		.text = { (char *)data + 3, data[2] },
		.data = (const char *)data + 3 + data[2],
		.len = size - 3 - data[2],
	};
	for (enum framing framing = 0; framing < FRAMINGS; framing++)
		try_as_body(&trial, framing);
	try_as_reply(&trial);
	return 0;
}
