// SPDX-License-Identifier: GPL-2.0
#include <sodium.h>

#include "commands/command.h"
#include "output/json.h"
#include "syntax/key.h"

static int genkey(const struct call *call)
{
	u8 key[MPLB_KEY_LEN];

	randombytes_buf(key, sizeof(key));
	if (call_flag(call, &flag_json)) {
		json_print(json_pack("{so}", "key", json_key(key)));
	} else {
		key_print(key);
		putchar('\n');
	}
	explicit_bzero(key, sizeof(key));
	return 0;
}

const struct command genkey_command = {
	.name = "genkey",
	.summary = "Print a new key",
	.help = "All balancers of a fleet need the same key, and nobody else should know it:\n"
		"  (umask 077; mplb genkey > /etc/mplb/key)\n",
	.flags = { &flag_json },
	.run = genkey,
};
