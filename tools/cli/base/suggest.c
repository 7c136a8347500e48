// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <string.h>
#include <sys/param.h>

#include "base/error.h"
#include "base/suggest.h"

#define LONGEST 63

static bool same(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b);
}

static unsigned int edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
	/* The edit distance between the first i letters of a and the first j of b. */
	unsigned int cost[LONGEST + 1][LONGEST + 1];

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (!i || !j) {
				cost[i][j] = i + j;
				continue;
			}
			cost[i][j] = MIN(MIN(cost[i - 1][j], cost[i][j - 1]) + 1,
					 cost[i - 1][j - 1] + !same(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && same(a[i - 1], b[j - 2]) && same(a[i - 2], b[j - 1]))
				cost[i][j] = MIN(cost[i][j], cost[i - 2][j - 2] + 1);
		}
	}
	return cost[a_length][b_length];
}

void suggestion_consider(struct suggestion *suggestion, const char *candidate)
{
	size_t length = strlen(suggestion->word), candidate_length = strlen(candidate);
	unsigned int distance;

	if (length > LONGEST || candidate_length > LONGEST)
		return;
	distance = edit_distance(suggestion->word, length, candidate, candidate_length);
	if (distance > (MAX(length, candidate_length) + 1) / 3 ||
	    (suggestion->best && distance >= suggestion->distance))
		return;
	suggestion->best = candidate;
	suggestion->distance = distance;
}

int fail_suggesting(const struct suggestion *suggestion)
{
	return suggestion->best ? fail_also("; did you mean '%s'?", suggestion->best) : -1;
}
