// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel has no list of network namespaces to give, so they are found by what keeps
 * them alive: a mount, a thread, or an open descriptor.
 */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <mntent.h>
#include <sched.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "model/format.h"
#include "netlink/kernel.h"
#include "state/namespaces.h"

struct search {
	int home;
	dev_t nsfs;
	void *seen;	/* a tree of inode numbers */
};

static int compare_inodes(const void *left, const void *right)
{
	ino_t a = *(const ino_t *)left, b = *(const ino_t *)right;

	return (a > b) - (a < b);
}

static bool is_new(struct search *search, ino_t inode)
{
	if (tfind(&inode, &search->seen, compare_inodes))
		return false;
	must(tsearch(xmemdup(&inode, sizeof(inode)), &search->seen, compare_inodes));
	return true;
}

static int check_present_namespace(const char *path)
{
	const struct selection names = { .flags = MPLB_GET_NO_BACKENDS };
	struct config config = {};
	struct kernel *kernel;
	int err = kernel_open_loaded(&kernel) ?: kernel_dump(kernel, &names, &config);

	if (err)
		failure_prefix("the network namespace %s", path);
	else if (config.service_count)
		err = fail("the network namespace %s would lose its %s", path,
			   format_count(config.service_count, "service").s);
	config_free(&config);
	kernel_close(kernel);
	return err;
}

/* A path that has gone, or leads to something else than a network namespace, passes. */
static int check_path(struct search *search, const char *path)
{
	struct stat status;
	int fd, err = 0;

	if (stat(path, &status) || status.st_dev != search->nsfs || !is_new(search, status.st_ino))
		return 0;
	fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (fd < 0)
		return 0;
	if (!setns(fd, CLONE_NEWNET))
		err = check_present_namespace(path);
	else if (errno != EINVAL)
		err = fail("cannot look into the network namespace %s: %m", path);
	close(fd);
	return err;
}

static int check_mounts(struct search *search)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	const struct mntent *mount;
	int err = 0;

	if (!mounts)
		return fail("cannot read the mounts: %m");
	while (!err && (mount = getmntent(mounts)))
		if (!strcmp(mount->mnt_type, "nsfs"))
			err = check_path(search, mount->mnt_dir);
	endmntent(mounts);
	return err;
}

/* The text of a link tells its kind. To follow each could hang on a dead network file system. */
static int check_links(struct search *search, const char *pattern)
{
	static const char kind[] = "net:[";
	char target[sizeof(kind) - 1];
	glob_t found;
	int err = 0;

	if (glob(pattern, GLOB_NOSORT, NULL, &found))
		return 0;
	for (size_t i = 0; !err && i < found.gl_pathc; i++)
		if (readlink(found.gl_pathv[i], target, sizeof(target)) == sizeof(target) &&
		    !memcmp(target, kind, sizeof(target)))
			err = check_path(search, found.gl_pathv[i]);
	globfree(&found);
	return err;
}

int namespaces_check_others(void)
{
	struct search search = { .home = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC) };
	struct stat home;
	int err;

	if (search.home < 0 || fstat(search.home, &home))
		return fail("cannot look for other network namespaces: %m");
	search.nsfs = home.st_dev;
	is_new(&search, home.st_ino);
	err = check_mounts(&search) ?: check_links(&search, "/proc/[0-9]*/task/*/ns/net") ?:
	      check_links(&search, "/proc/[0-9]*/fd/*");
	/* To go on in another namespace would be to save the wrong one's state. */
	if (setns(search.home, CLONE_NEWNET)) {
		perror("mplb: cannot enter network namespaces");
		exit(EXIT_FAILURE);
	}
	close(search.home);
	tdestroy(search.seen, free);
	return err;
}
