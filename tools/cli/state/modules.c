// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/clock.h"
#include "state/modules.h"

#define HOME	"/var/lib/mplb"
#define COPIES	HOME "/modules"

/* A dump or a request of another process holds the module for a moment. */
#define UNLOAD_PATIENCE_MS	5000
#define UNLOAD_RETRY_MS		10

static const char *const names[MODULE_COUNT] = { "mplb", "mplb_nat" };

/* The first line of a file, or "". */
static struct text read_value(const char *path)
{
	FILE *file = fopen(path, "re");
	struct text value = {};

	if (!file)
		return value;
	if (fgets(value.s, sizeof(value.s), file))
		value.s[strcspn(value.s, "\n")] = '\0';
	fclose(file);
	return value;
}

static struct text read_attribute(const char *module, const char *attribute)
{
	return read_value(format("/sys/module/%s/%s", module, attribute).s);
}

static void read_parameters(struct module *module)
{
	glob_t found;

	if (glob(format("/sys/module/%s/parameters/*", module->name).s, 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc && i < MAX_PARAMETERS; i++)
		module->parameters[module->parameter_count++] =
			format("%s=%s", basename(found.gl_pathv[i]),
			       read_value(found.gl_pathv[i]).s);
	globfree(&found);
}

/* A copy is NAME-SRCVERSION-RELEASE, with the original's ending, which tells of compression. */
static void copy_path(const struct module *module, const char *ending, char path[KMOD_LINE_SIZE])
{
	struct utsname host;

	uname(&host);
	snprintf(path, KMOD_LINE_SIZE, COPIES "/%s-%s-%s%s", module->name, module->source.s,
		 host.release, ending);
}

static void find_copy(struct module *module)
{
	char pattern[KMOD_LINE_SIZE];
	glob_t found;

	copy_path(module, ".ko*", pattern);
	if (glob(pattern, 0, NULL, &found))
		return;
	snprintf(module->copy, sizeof(module->copy), "%s", found.gl_pathv[0]);
	globfree(&found);
}

void modules_inspect(struct modules *modules)
{
	for (int i = 0; i < MODULE_COUNT; i++) {
		struct module *module = &modules->of[i];

		*module = (struct module){
			.name = names[i],
			.loaded = *read_attribute(names[i], "initstate").s,
			.version = read_attribute(names[i], "version"),
			.source = read_attribute(names[i], "srcversion"),
		};
		if (!module->loaded)
			continue;
		read_parameters(module);
		find_copy(module);
	}
}

bool modules_have_copies(const struct modules *modules)
{
	for (int i = 0; i < MODULE_COUNT; i++)
		if (modules->of[i].loaded && !*modules->of[i].copy)
			return false;
	return true;
}

static int run_tool(const char *const *words, char line[KMOD_LINE_SIZE])
{
	int result = kmod_run(words, line);

	if (result < 0)
		return fail("cannot run %s: %s; install kmod", words[0], strerror(-result));
	return result ? fail("%s; %s", line, kmod_cure(line)) : 0;
}

static int find_installed(const char *name, char path[KMOD_LINE_SIZE])
{
	return run_tool((const char *[]){ "modinfo", "-n", name, NULL }, path);
}

/* The copy gets its name only once it is whole. */
static int copy_file(const char *from, const char *to)
{
	char temporary[] = COPIES "/new-XXXXXX";
	int in = open(from, O_RDONLY | O_CLOEXEC), out = -1, err = 0;
	ssize_t sent = -1;

	if (in >= 0 && (!mkdir(HOME, 0700) || errno == EEXIST) &&
	    (!mkdir(COPIES, 0700) || errno == EEXIST))
		out = mkostemp(temporary, O_CLOEXEC);
	while (out >= 0 && (sent = sendfile(out, in, NULL, 1 << 20)) > 0)
		continue;
	if (sent || fsync(out) || rename(temporary, to))
		err = fail("cannot copy %s to " COPIES ": %m", from);
	if (err && out >= 0)
		unlink(temporary);
	if (out >= 0)
		close(out);
	if (in >= 0)
		close(in);
	return err;
}

static void remove_other_copies(const struct module *module)
{
	glob_t found;

	if (glob(format(COPIES "/%s-*", module->name).s, 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc; i++)
		if (strcmp(found.gl_pathv[i], module->copy) != 0)
			unlink(found.gl_pathv[i]);
	globfree(&found);
}

static int keep(struct module *module)
{
	char installed[KMOD_LINE_SIZE], source[KMOD_LINE_SIZE], copy[KMOD_LINE_SIZE];

	if (find_installed(module->name, installed) ||
	    run_tool((const char *[]){ "modinfo", "-F", "srcversion", installed, NULL }, source))
		return -1;
	if (strcmp(source, module->source.s) != 0)
		return fail("%s is no longer the file that was loaded", installed);
	copy_path(module, strstr(basename(installed), ".ko") ?: ".ko", copy);
	if (copy_file(installed, copy))
		return -1;
	memcpy(module->copy, copy, sizeof(copy));
	remove_other_copies(module);
	return 0;
}

int modules_keep(struct modules *modules)
{
	int err = 0;

	for (int i = 0; i < MODULE_COUNT; i++)
		if (modules->of[i].loaded && !*modules->of[i].copy && keep(&modules->of[i]))
			err = -1;
	return err;
}

void modules_keep_quietly(void)
{
	struct modules modules;

	if (geteuid())
		return;
	modules_inspect(&modules);
	if (modules_keep(&modules))
		failure_clear();
}

/* The kernel checks a file's signature and its version magic before it finds its name taken. */
int modules_check_installed(const struct modules *modules)
{
	char path[KMOD_LINE_SIZE], complaint[KMOD_LINE_SIZE];

	for (int i = 0; i < MODULE_COUNT; i++) {
		if (!modules->of[i].loaded)
			continue;
		if (find_installed(names[i], path))
			return -1;
		if (run_tool((const char *[]){ "insmod", path, NULL }, complaint) &&
		    !strstr(complaint, strerror(EEXIST)))
			return -1;
	}
	return 0;
}

static bool is_held(void)
{
	size_t modules = 0;
	glob_t found;

	if (!glob("/sys/module/mplb/holders/*", GLOB_NOSORT, NULL, &found)) {
		modules = found.gl_pathc;
		globfree(&found);
	}
	return strtol(read_attribute(names[MODULE_MAIN], "refcnt").s, NULL, 10) > (long)modules;
}

int modules_await_release(u32 patience_ms)
{
	u64 end = monotonic_ms() + patience_ms;

	while (is_held()) {
		if (monotonic_ms() > end)
			return fail("the module is still in use; %s",
				    "'bpftool prog' may show an XDP program that calls it");
		sleep_ms(UNLOAD_RETRY_MS);
	}
	return 0;
}

/* Unlike "modprobe -r", this leaves conntrack and nf_nat loaded, and with them their entries. */
int modules_unload(void)
{
	u64 end = monotonic_ms() + UNLOAD_PATIENCE_MS;

	for (int i = MODULE_COUNT - 1; i >= 0; i--) {
		while (syscall(SYS_delete_module, names[i], O_NONBLOCK) && errno != ENOENT) {
			if (errno != EWOULDBLOCK && errno != EBUSY)
				return fail("cannot unload %s: %m", names[i]);
			if (monotonic_ms() > end)
				return fail("cannot unload %s, which is in use", names[i]);
			sleep_ms(UNLOAD_RETRY_MS);
		}
	}
	return 0;
}

static int load(const struct module *module, const char *tool, const char *file)
{
	const char *words[2 + MAX_PARAMETERS + 1] = { tool, file };
	char complaint[KMOD_LINE_SIZE];

	if (!module->loaded || *read_attribute(module->name, "initstate").s)
		return 0;
	for (size_t i = 0; i < module->parameter_count; i++)
		words[2 + i] = module->parameters[i].s;
	return run_tool(words, complaint);
}

int modules_load_installed(const struct modules *modules)
{
	for (int i = 0; i < MODULE_COUNT; i++)
		if (load(&modules->of[i], "modprobe", names[i]))
			return -1;
	return 0;
}

int modules_load_copies(const struct modules *modules)
{
	for (int i = 0; i < MODULE_COUNT; i++)
		if (load(&modules->of[i], "insmod", modules->of[i].copy))
			return -1;
	return 0;
}
