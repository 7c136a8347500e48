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
	namespace_fn *visit;
	void *context;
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

static int check_present_namespace(const char *path, void *unused)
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
static int visit_path(struct search *search, const char *path)
{
	struct stat status;
	int fd, err = 0;

	if (stat(path, &status) || status.st_dev != search->nsfs || !is_new(search, status.st_ino))
		return 0;
	fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (fd < 0)
		return 0;
	if (!setns(fd, CLONE_NEWNET))
		err = search->visit(path, search->context);
	else if (errno != EINVAL)
		err = fail("cannot look into the network namespace %s: %m", path);
	close(fd);
	return err;
}

static int visit_mounts(struct search *search)
{
	FILE *mounts = setmntent("/proc/self/mounts", "re");
	const struct mntent *mount;
	int err = 0;

	if (!mounts)
		return fail("cannot read the mounts: %m");
	while (!err && (mount = getmntent(mounts)))
		if (!strcmp(mount->mnt_type, "nsfs"))
			err = visit_path(search, mount->mnt_dir);
	endmntent(mounts);
	return err;
}

/* The text of a link tells its kind. To follow each could hang on a dead network file system. */
static int visit_links(struct search *search, const char *pattern)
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
			err = visit_path(search, found.gl_pathv[i]);
	globfree(&found);
	return err;
}

int namespace_open_present(void)
{
	int fd = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);

	return fd < 0 ? fail("cannot open this network namespace: %m") : fd;
}

/* To go on in another namespace would be to save the wrong one's state. */
static void go_home(int home)
{
	struct stat there, here;

	/* Whoever could not leave may not be allowed to enter either. */
	if (setns(home, CLONE_NEWNET) &&
	    (fstat(home, &there) || stat("/proc/thread-self/ns/net", &here) ||
	     here.st_ino != there.st_ino)) {
		perror("mplb: cannot enter network namespaces");
		exit(EXIT_FAILURE);
	}
	close(home);
}

int namespaces_visit_others(namespace_fn *visit, void *context)
{
	struct search search = { .visit = visit, .context = context };
	int home = namespace_open_present(), err;
	struct stat status;

	if (home < 0 || fstat(home, &status))
		return fail("cannot look for other network namespaces: %m");
	search.nsfs = status.st_dev;
	is_new(&search, status.st_ino);
	err = visit_mounts(&search) ?: visit_links(&search, "/proc/[0-9]*/task/*/ns/net") ?:
	      visit_links(&search, "/proc/[0-9]*/fd/*");
	go_home(home);
	tdestroy(search.seen, free);
	return err;
}

int namespaces_check_others(void)
{
	return namespaces_visit_others(check_present_namespace, NULL);
}

int namespace_run(int namespace, int (*run)(const void *context), const void *context)
{
	int home = namespace_open_present(), err;

	if (home < 0)
		return -1;
	err = setns(namespace, CLONE_NEWNET) ? fail("cannot enter it: %m") : run(context);
	go_home(home);
	return err;
}
