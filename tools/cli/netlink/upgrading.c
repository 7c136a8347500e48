// SPDX-License-Identifier: GPL-2.0
/* An upgrade holds a write lock on a file. Others only test that lock, and never take one. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/error.h"
#include "netlink/upgrading.h"

#define LOCK_PATH	"/run/mplb-upgrade.lock"
#define PATIENCE_MS	60000
#define POLL_MS		20

static int own_lock = -1;

bool upgrade_is_running(void)
{
	struct flock lock = { .l_type = F_RDLCK };
	int fd = own_lock < 0 ? open(LOCK_PATH, O_RDONLY | O_CLOEXEC) : -1;
	bool running;

	if (fd < 0)
		return false;
	running = !fcntl(fd, F_OFD_GETLK, &lock) && lock.l_type != F_UNLCK;
	close(fd);
	return running;
}

/* The file is new, and private until it is locked, so that no reader's lock can be in the way. */
int upgrade_begin(void)
{
	struct flock lock = { .l_type = F_WRLCK };

	if (upgrade_is_running())
		return fail("another 'mplb upgrade' is running");
	unlink(LOCK_PATH);
	own_lock = open(LOCK_PATH, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
	if (own_lock >= 0 && !fcntl(own_lock, F_OFD_SETLK, &lock) && !fchmod(own_lock, 0644))
		return 0;
	failure_set("cannot lock " LOCK_PATH ": %m");
	upgrade_end();
	return -1;
}

void upgrade_end(void)
{
	if (own_lock < 0)
		return;
	unlink(LOCK_PATH);
	close(own_lock);
	own_lock = -1;
}

int upgrade_wait(void)
{
	u64 end = monotonic_ms() + PATIENCE_MS;

	while (upgrade_is_running()) {
		if (monotonic_ms() > end)
			return fail("'mplb upgrade' has been running for a minute; try again later");
		sleep_ms(POLL_MS);
	}
	return 0;
}
