// SPDX-License-Identifier: GPL-2.0
#include "daemon/checks/body.h"

#include <ctype.h>
#include <stdlib.h>
#include <sys/param.h>

#define CONTENT_LENGTH "content-length:"

/* The request allows no transfer coding but chunks. They override a length. */
static void read_header(struct body *body, const char *line)
{
	const char *digits = line + strlen(CONTENT_LENGTH);

	if (!strcmp(line, "transfer-encoding:chunked")) {
		body->state = BODY_SIZE_START;
	} else if (body->state == BODY_TO_CLOSE &&
		   !strncmp(line, CONTENT_LENGTH, strlen(CONTENT_LENGTH)) && isdigit((u8)*digits)) {
		body->left = strtoull(digits, NULL, 10);
		body->state = body->left ? BODY_COUNTED : BODY_ENDED;
	}
}

void body_read_head(struct body *body, char c)
{
	if (c == '\n') {
		body->line[body->line_len] = '\0';
		body->line_len = 0;
		read_header(body, body->line);
	} else if (!isspace((u8)c) && body->line_len < sizeof(body->line) - 1) {
		body->line[body->line_len++] = (char)tolower((u8)c);
	}
}

static enum body_state add_digit(struct body *body, u8 digit)
{
	/* No more than SEARCH_MAX_BYTES are read, so a huge size need not be exact. */
	body->left = MIN(body->left, UINT32_MAX) * 16 +
		     (isdigit(digit) ? digit - '0' : tolower(digit) - 'a' + 10);
	return BODY_SIZE;
}

/* Takes a byte that is between the data of two chunks. Returns the next state. */
static enum body_state read_framing(struct body *body, u8 c)
{
	if (body->state == BODY_DATA_END)
		return c == '\n' ? BODY_SIZE_START : c == '\r' ? BODY_DATA_END : BODY_BAD_CHUNK;
	if (body->state == BODY_SIZE_START) {
		body->left = 0;
		return isxdigit(c) ? add_digit(body, c) : BODY_BAD_CHUNK;
	}
	if (c == '\n')
		return body->left ? BODY_DATA : BODY_ENDED;
	if (body->state == BODY_EXTENSION || c == ';' || c == '\r' || isblank(c))
		return BODY_EXTENSION;
	return isxdigit(c) ? add_digit(body, c) : BODY_BAD_CHUNK;
}

/* Returns how many bytes it took. */
static size_t read_some(struct body *body, const char *data, size_t len)
{
	if (body->state == BODY_COUNTED || body->state == BODY_DATA) {
		len = MIN(len, body->left);
		body->left -= len;
		if (!body->left)
			body->state = body->state == BODY_DATA ? BODY_DATA_END : BODY_ENDED;
	} else if (body->state != BODY_TO_CLOSE) {
		body->state = read_framing(body, *data);
		return 1;
	}
	search_feed(&body->search, body->text, data, len);
	return len;
}

void body_feed(struct body *body, const char *data, size_t len)
{
	for (size_t done = 0; done < len && body_is_wanted(body);)
		done += read_some(body, data + done, len - done);
}

bool body_is_wanted(const struct body *body)
{
	return !body->search.found && body->state < BODY_ENDED;
}
