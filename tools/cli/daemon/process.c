// SPDX-License-Identifier: GPL-2.0
#include "daemon/process.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/nsfs.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/error.h"
#include "daemon/exporter.h"

/* The checks leave these for netlink, the event loops and /metrics. */
#define RESERVED_DESCRIPTORS (EXPORTER_MAX_CLIENTS + 40)

size_t process_prepare(void)
{
	struct rlimit files = {};

	signal(SIGPIPE, SIG_IGN);
	/* If SIGCHLD were inherited as ignored, no command's exit status could be read. */
	signal(SIGCHLD, SIG_DFL);
	/* systemd grants CAP_NET_ADMIN as an ambient capability, which commands would inherit. */
	prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0);

	getrlimit(RLIMIT_NOFILE, &files);
	files.rlim_cur = files.rlim_max;
	setrlimit(RLIMIT_NOFILE, &files);
	/* Never less than one check of any kind needs. */
	return MAX(files.rlim_max, RESERVED_DESCRIPTORS + 2) - RESERVED_DESCRIPTORS;
}

int process_drop_rights(uint64_t rights)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	if (syscall(SYS_capget, &header, sets))
		return fail("cannot read our capabilities: %m");
	for (int i = 0; i < _LINUX_CAPABILITY_U32S_3; i++, rights >>= 32) {
		sets[i].effective &= ~rights;
		sets[i].permitted &= ~rights;
		sets[i].inheritable &= ~rights;
	}
	return syscall(SYS_capset, &header, sets) ? fail("cannot give up capabilities: %m") : 0;
}

bool process_owns_network(void)
{
	int network = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC), owner;
	struct stat theirs, ours;
	bool same;

	if (network < 0)
		return false;
	owner = ioctl(network, NS_GET_USERNS);
	close(network);
	if (owner < 0)
		return false;
	same = !fstat(owner, &theirs) && !stat("/proc/self/ns/user", &ours) &&
	       theirs.st_dev == ours.st_dev && theirs.st_ino == ours.st_ino;
	close(owner);
	return same;
}
