// SPDX-License-Identifier: GPL-2.0
/*
 * A program can call a module's function only if the module has BTF, the kernel's
 * type information, that describes it. Kbuild makes that with pahole where the
 * kernel's headers come with a vmlinux. Where they do not, as in Debian's Linux 6.1,
 * we write the five types that it takes ourselves.
 */
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/module.h>
#include <uapi/linux/mplb.h>

#include "btf.gen.h"
#include "kfunc.h"

#ifdef MPLB_KERNEL_BTF_TYPES

/* A module's BTF continues the kernel's, whose size btf.sh has found. */
enum {
	ID_UNSIGNED = MPLB_KERNEL_BTF_TYPES + 1,
	ID_CONTEXT,
	ID_POINTER,
	ID_PROTOTYPE,
	ID_FUNCTION,
};

struct own_btf_types {
	struct btf_type unsigned_int;
	u32 unsigned_int_bits;
	struct btf_type context;
	struct btf_type pointer;
	struct btf_type prototype;
	struct btf_param parameter;
	struct btf_type function;
};

struct own_btf_names {
	char unsigned_int[sizeof("unsigned int")];
	char context[sizeof("xdp_md")];
	char parameter[sizeof("ctx")];
	char function[sizeof(MPLB_XDP_FUNCTION_NAME)];
} __aligned(4);

#define NAME(member)		(MPLB_KERNEL_BTF_STRINGS + offsetof(struct own_btf_names, member))
#define INFO(kind, count)	(BTF_KIND_##kind << 24 | (count))

/* The verifier knows a program's context by the name of its struct, so that needs no members. */
static const struct {
	struct btf_header header;
	struct own_btf_types types;
	struct own_btf_names names;
} own_btf __used __section(".BTF") = {
	.header = {
		.magic = BTF_MAGIC,
		.version = BTF_VERSION,
		.hdr_len = sizeof(struct btf_header),
		.type_len = sizeof(struct own_btf_types),
		.str_off = sizeof(struct own_btf_types),
		.str_len = sizeof(struct own_btf_names),
	},
	.types = {
		.unsigned_int = { NAME(unsigned_int), INFO(INT, 0), .size = sizeof(u32) },
		.unsigned_int_bits = 32,
		.context = { NAME(context), INFO(STRUCT, 0) },
		.pointer = { 0, INFO(PTR, 0), .type = ID_CONTEXT },
		.prototype = { 0, INFO(FUNC_PROTO, 1), .type = ID_UNSIGNED },
		.parameter = { NAME(parameter), ID_POINTER },
		.function = { NAME(function), INFO(FUNC, BTF_FUNC_STATIC), .type = ID_PROTOTYPE },
	},
	.names = { "unsigned int", "xdp_md", "ctx", MPLB_XDP_FUNCTION_NAME },
};

static struct btf_id_set8 functions = {
	.cnt = 1,
	.flags = BTF_SET8_KFUNCS,
	.pairs = { { .id = ID_FUNCTION } },
};

#else

BTF_KFUNCS_START(functions)
BTF_ID_FLAGS(func, mplb_xdp_balance)
BTF_KFUNCS_END(functions)

#endif /* MPLB_KERNEL_BTF_TYPES */

static const struct btf_kfunc_id_set function_set = { .owner = THIS_MODULE, .set = &functions };
static u32 function_id __ro_after_init;

/* The id is 0 unless the build has resolved it. */
static u32 __init id_in(const struct btf_id_set8 *set)
{
	return IS_ENABLED(CONFIG_DEBUG_INFO_BTF_MODULES) && set->cnt ? set->pairs[0].id : 0;
}

void __init mplb_xdp_kfunc_register(void)
{
	u32 id = id_in(function_set.set);

	if (id && !register_btf_kfunc_id_set(BPF_PROG_TYPE_XDP, &function_set))
		function_id = id;
}

u32 mplb_xdp_kfunc_id(void)
{
	return function_id;
}
