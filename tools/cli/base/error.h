/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Errors and warnings. The function that finds a fault words it with fail(),
 * its callers add the place with fail_within(), and main() prints it once.
 * Control characters, and whatever looks like a key, never reach a message.
 */
#ifndef MPLB_BASE_ERROR_H
#define MPLB_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(n) __attribute__((format(printf, n, (n) + 1)))

void failure_set(const char *format, ...) PRINTF_LIKE(1);
void failure_prefix(const char *format, ...) PRINTF_LIKE(1);
void failure_append(const char *format, ...) PRINTF_LIKE(1);
void failure_blame_usage(void);

/* Each is -1. They are macros so that analysers can see that. */
#define fail(...)	 (failure_set(__VA_ARGS__), -1)
#define fail_within(...) (failure_prefix(__VA_ARGS__), -1)	/* "PLACE: message" */
#define fail_also(...)	 (failure_append(__VA_ARGS__), -1)
#define fail_usage(...)	 (failure_set(__VA_ARGS__), failure_blame_usage(), -1)

/* The last failure's message. Empty if a command failed and has said all itself. */
const char *failure(void);
bool failure_is_usage(void);

/* Prints "mplb: warning: ..." to standard error. */
void warning(const char *format, ...) PRINTF_LIKE(1);

#endif /* MPLB_BASE_ERROR_H */
