/* SPDX-License-Identifier: GPL-2.0 */
/* The lines that belong to no service: keys, peers and devices. They may stand anywhere. */
#ifndef MPLB_SYNTAX_GLOBALS_H
#define MPLB_SYNTAX_GLOBALS_H

#include "syntax/include.h"
#include "syntax/words.h"

enum global {
	GLOBAL_KEY,
	GLOBAL_KEY_FILE,
	GLOBAL_OLD_KEY,
	GLOBAL_OLD_KEY_FILE,
	GLOBAL_PEER,
	GLOBAL_PEER_KEY,
	GLOBAL_PEER_KEY_FILE,
	GLOBAL_PEER_LISTEN,
	GLOBAL_XDP,
	GLOBALS
};

extern const char *const global_keywords[GLOBALS];

/* Reads them into @config. Its other members start as 0, and are places to blame later. */
struct globals_reader {
	const struct input *input;
	struct config *config;
	unsigned int first_peer;
	unsigned int old_key;
};

/* Takes the words that follow @keyword. */
int globals_take(struct globals_reader *reader, enum global keyword, struct words *words);
/* At the end of the file: fails if a line lacks another that it needs. */
int globals_finish(const struct globals_reader *reader);
/* Returns whether there was a line to print. */
bool globals_print(const struct config *config);

#endif /* MPLB_SYNTAX_GLOBALS_H */
