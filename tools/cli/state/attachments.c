// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "base/memory.h"
#include "state/attachments.h"
#include "state/namespaces.h"
#include "xdp/follow.h"

struct namespace_list {
	int namespace;
	char *path;	/* NULL for our own */
	struct xdp_devices devices;
};

struct removal {
	const struct config_status *module;
	struct attachments *attachments;
	bool failed;
};

static void warn_within(const char *path)
{
	if (path)
		failure_prefix("the network namespace %s", path);
	warning("%s", failure());
}

static int remember_list(struct attachments *attachments, const char *path)
{
	struct config running = {};
	struct kernel *kernel;
	int err = kernel_open_loaded(&kernel) ?: kernel_info(kernel, 0, &running);
	int namespace;

	kernel_close(kernel);
	if (err || !running.xdp.count)
		return err;
	namespace = namespace_open_present();
	if (namespace < 0)
		return -1;
	attachments->lists = array_grow(attachments->lists, attachments->list_count,
					sizeof(*attachments->lists));
	attachments->lists[attachments->list_count++] = (struct namespace_list){
		.namespace = namespace, .path = path ? xstrdup(path) : NULL, .devices = running.xdp,
	};
	return 0;
}

static void note(struct removal *removal, const char *path, int result)
{
	if (result >= 0)
		return;
	warn_within(path);
	removal->failed = true;
}

static int remove_here(const char *path, void *context)
{
	struct removal *removal = context;
	struct attacher attacher;

	note(removal, path, remember_list(removal->attachments, path));
	note(removal, path, attacher_open(&attacher, removal->module));
	for (size_t i = 0; i < attacher.links.count; i++) {
		int detached = xdp_detach(&attacher, &attacher.links.list[i]);

		note(removal, path, detached);
		removal->attachments->detached += detached > 0;
	}
	attacher_close(&attacher);
	return 0;
}

static int remove_from(const struct config_status *module, struct attachments *attachments,
		       bool others)
{
	struct removal removal = { .module = module, .attachments = attachments };

	if (!(module->features & MPLB_FEATURE_XDP))
		return 0;
	remove_here(NULL, &removal);
	if (others && namespaces_visit_others(remove_here, &removal))
		return -1;
	return removal.failed ? fail("XDP may still be attached to some devices") : 0;
}

int attachments_remove(const struct config_status *module, struct attachments *attachments)
{
	return remove_from(module, attachments, true);
}

int attachments_remove_here(const struct config_status *module, struct attachments *attachments)
{
	return remove_from(module, attachments, false);
}

static int put_list(struct kernel *kernel, const struct xdp_devices *devices)
{
	struct config running = {};
	struct edits edits = {};
	int err = kernel_info(kernel, 0, &running);

	if (err || running.xdp.count)
		return err;
	if (!(running.status.features & MPLB_FEATURE_XDP))
		return fail("the module is now too old for XDP, and has forgotten the 'xdp' lines; %s",
			    "the hook balances all packets");
	edit_xdp(&edits, devices);
	err = kernel_commit(kernel, &edits);
	edits_free(&edits);
	return err;
}

static int restore_here(const void *context)
{
	const struct namespace_list *list = context;
	struct kernel *kernel;
	int err = kernel_open_loaded(&kernel) ?: put_list(kernel, &list->devices);

	if (!err)
		follow_list(kernel, &list->devices, VOICE_QUIET);
	kernel_close(kernel);
	return err;
}

void attachments_restore(const struct attachments *attachments)
{
	for (size_t i = 0; i < attachments->list_count; i++) {
		const struct namespace_list *list = &attachments->lists[i];

		if (namespace_run(list->namespace, restore_here, list))
			warn_within(list->path);
	}
}

void attachments_free(struct attachments *attachments)
{
	for (size_t i = 0; i < attachments->list_count; i++) {
		close(attachments->lists[i].namespace);
		free(attachments->lists[i].path);
	}
	free(attachments->lists);
	*attachments = (struct attachments){};
}
