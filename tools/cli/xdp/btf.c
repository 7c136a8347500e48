// SPDX-License-Identifier: GPL-2.0
/*
 * A module's BTF continues the kernel's: its first type has the id after the kernel's last,
 * and its strings follow the kernel's. So a module that was built against another image of
 * the kernel may load, and yet make no sense. Since Linux 6.11 the kernel may instead number
 * a module's types anew as it loads it, which the module does not learn. So we go by the name.
 */
#include <errno.h>
#include <linux/btf.h>
#include <stdlib.h>
#include <unistd.h>

#include <uapi/linux/mplb.h>

#include "base/error.h"
#include "base/memory.h"
#include "xdp/bpf.h"
#include "xdp/btf.h"

#define MODULE_NAME "mplb"
#define CURE "rebuild it while this kernel's image and headers are installed, " \
	     "and run 'mplb upgrade'"

/* The kernel has checked these bytes, so all that they point to lies within them. */
struct btf {
	struct btf_header *header;
	const char *types;
	const char *strings;
};

static int fail_without_btf(void)
{
	if (!access("/sys/kernel", F_OK) && access("/sys/kernel/btf/vmlinux", F_OK))
		return fail("this kernel has no BTF, which XDP needs; see %s",
			    "CONFIG_DEBUG_INFO_BTF and CONFIG_DEBUG_INFO_BTF_MODULES");
	return fail("the mplb module has no BTF, which XDP needs; " CURE);
}

static bool is_named(int fd, const char *wanted)
{
	char name[64] = "";
	struct btf_description info = { .name = (uintptr_t)name, .name_len = sizeof(name) };

	return !bpf_describe(fd, &info, sizeof(info)) && info.kernel_btf && !strcmp(name, wanted);
}

static int open_named(const char *name)
{
	for (u32 id = 0;;) {
		union bpf_request request;
		int fd;

		bpf_clear(&request)->start_id = id;
		fd = bpf_call(BPF_BTF_GET_NEXT_ID, &request);
		if (fd == -ENOENT)
			return fail_without_btf();
		id = request.attr.next_id;
		fd = fd ?: bpf_open(BPF_BTF_GET_FD_BY_ID, id);
		/* Someone else's has gone in between. */
		if (fd == -ENOENT)
			continue;
		if (fd < 0)
			return bpf_fail(fd, "look for the module's BTF");
		if (is_named(fd, name))
			return fd;
		close(fd);
	}
}

/* The caller frees @btf->header, also after a failure. */
static int read_btf(int fd, struct btf *btf)
{
	struct btf_description info = {};
	int err = bpf_describe(fd, &info, sizeof(info));

	if (err) {
		bpf_fail(err, "read BTF");
		return err;
	}
	btf->header = xcalloc(1, info.btf_size);
	info = (struct btf_description){ .btf = (uintptr_t)btf->header,
					 .btf_size = info.btf_size };
	err = bpf_describe(fd, &info, sizeof(info));
	btf->types = (char *)btf->header + btf->header->hdr_len + btf->header->type_off;
	btf->strings = (char *)btf->header + btf->header->hdr_len + btf->header->str_off;
	return err ? bpf_fail(err, "read BTF") : 0;
}

/* Older headers lack these kinds. */
enum { KIND_DECL_TAG = 17, KIND_ENUM64 = 19 };

/* What follows a type of each kind: so many bytes once, and so many for each of its members. */
static const struct {
	u8 once;
	u8 each;
} tails[] = {
	[BTF_KIND_INT] = { .once = sizeof(u32) },
	[BTF_KIND_ARRAY] = { .once = sizeof(struct btf_array) },
	[BTF_KIND_STRUCT] = { .each = sizeof(struct btf_member) },
	[BTF_KIND_UNION] = { .each = sizeof(struct btf_member) },
	[BTF_KIND_ENUM] = { .each = sizeof(struct btf_enum) },
	[BTF_KIND_FUNC_PROTO] = { .each = sizeof(struct btf_param) },
	[BTF_KIND_VAR] = { .once = sizeof(struct btf_var) },
	[BTF_KIND_DATASEC] = { .each = sizeof(struct btf_var_secinfo) },
	[KIND_DECL_TAG] = { .once = sizeof(u32) },
	[KIND_ENUM64] = { .each = 3 * sizeof(u32) },
};

/* The macros of older headers take fewer bits. */
static u32 kind_of(const struct btf_type *type)
{
	return type->info >> 24 & 0x7f;
}

static u32 members_of(const struct btf_type *type)
{
	return type->info & 0xffffff;
}

/* Only the module's own strings can be our function's name. */
static bool is_our_function(const struct btf_type *type, const struct btf *base,
			    const struct btf *module)
{
	u32 offset = type->name_off - base->header->str_len;

	return kind_of(type) == BTF_KIND_FUNC && offset < module->header->str_len &&
	       !strcmp(module->strings + offset, MPLB_XDP_FUNCTION_NAME);
}

static int find_function(const struct btf *base, const struct btf *module, u32 *id)
{
	const struct btf *const parts[] = { base, module };

	*id = 0;
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		for (size_t at = 0; at < parts[i]->header->type_len;) {
			const struct btf_type *type = (const void *)(parts[i]->types + at);
			u32 kind = kind_of(type);

			if (kind >= ARRAY_SIZE(tails))
				return fail("this kernel's BTF has types of kind %u, %s", kind,
					    "which mplb cannot read");
			++*id;
			if (is_our_function(type, base, module))
				return 0;
			at += sizeof(*type) + tails[kind].once +
			      (size_t)tails[kind].each * members_of(type);
		}
	}
	return fail("the mplb module's BTF does not fit the running kernel; " CURE);
}

int btf_open_module(u32 *function)
{
	int fd = *function ? open_named(MODULE_NAME) : fail_without_btf();
	struct btf base = {}, module = {};
	int base_fd, err;

	if (fd < 0)
		return fd;
	base_fd = open_named("vmlinux");
	err = base_fd < 0 ? base_fd : read_btf(base_fd, &base);
	err = err ?: read_btf(fd, &module) ?: find_function(&base, &module, function);
	free(base.header);
	free(module.header);
	if (base_fd >= 0)
		close(base_fd);
	if (err)
		close(fd);
	return err ?: fd;
}
