/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Errors and warnings. The function that finds an error describes it with fail(),
 * its callers add the place with fail_within(), and main() prints it once. Each
 * thread has its own last failure. Control characters are escaped, and a quoted
 * word that looks like a key is cut short, so that messages are safe to log.
 */
#ifndef MPLB_BASE_ERROR_H
#define MPLB_BASE_ERROR_H

#include <stdbool.h>

#define PRINTF_LIKE(n) __attribute__((format(printf, n, (n) + 1)))

void failure_set(const char *format, ...) PRINTF_LIKE(1);
void failure_prefix(const char *format, ...) PRINTF_LIKE(1);
void failure_append(const char *format, ...) PRINTF_LIKE(1);
void failure_blame_usage(void);
/* Forgets a failure that the caller has found a way around. */
void failure_clear(void);

/* Each evaluates to -1. They are macros so that static analysers can see that value. */
#define fail(...)	 (failure_set(__VA_ARGS__), -1)
#define fail_within(...) (failure_prefix(__VA_ARGS__), -1)	/* "PLACE: message" */
#define fail_also(...)	 (failure_append(__VA_ARGS__), -1)
#define fail_usage(...)	 (failure_set(__VA_ARGS__), failure_blame_usage(), -1)

/* Follows the name of whatever needs it. */
#define NEEDS_NEWER_MODULE " needs a newer module than the loaded one; see 'mplb upgrade'"

/* The last failure's message. It is empty if the command has printed its own report. */
const char *failure(void);
bool failure_is_usage(void);

/* Prints "mplb: warning: ..." to standard error. */
void warning(const char *format, ...) PRINTF_LIKE(1);

#endif /* MPLB_BASE_ERROR_H */
