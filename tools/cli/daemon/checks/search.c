// SPDX-License-Identifier: GPL-2.0
/*
 * No data is kept between pieces. Only its end could begin a match, and that end is then
 * equal to the start of the text, so its length says it all.
 */
#include "daemon/checks/search.h"

#include <sys/param.h>

/* The length of the longest end of @data that is a start of @text, short of all of it. */
static size_t overlap(const struct bytes *text, const char *data, size_t len)
{
	size_t length = MIN(len, text->length - 1);

	while (length && memcmp(data + len - length, text->data, length) != 0)
		length--;
	return length;
}

void search_feed(struct search *search, const struct bytes *text, const char *data, size_t len)
{
	size_t taken = MIN(len, text->length), seam_len = search->matched + taken;
	/* Where this piece meets the ones before it. */
	char seam[2 * MAX_EXPECT_BYTES];

	if (search->found)
		return;
	memcpy(seam, text->data, search->matched);
	memcpy(seam + search->matched, data, taken);
	search->found = memmem(seam, seam_len, text->data, text->length) ||
			memmem(data, len, text->data, text->length);
	search->matched = taken == len ? overlap(text, seam, seam_len) : overlap(text, data, len);
}
