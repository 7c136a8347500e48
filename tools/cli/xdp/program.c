// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <unistd.h>

#include "base/error.h"
#include "xdp/bpf.h"
#include "xdp/btf.h"
#include "xdp/program.h"

/* The place of the module's BTF in fd_array. Place 0 stands for the kernel's own. */
#define BTF_PLACE 1

struct code {
	struct bpf_insn at[8];
};

/*
 * A program is recognised by these bytes. If they ever change, the tool must go on
 * recognising the old ones, or it could not detach what its predecessor attached.
 */
static struct code assemble(u32 function)
{
	return (struct code){ {
		/* r0 = mplb_xdp_balance(r1), where r1 is the program's own argument. */
		{ .code = BPF_JMP | BPF_CALL, .src_reg = BPF_PSEUDO_KFUNC_CALL, .off = BTF_PLACE,
		  .imm = (int)function },
		/* if (r0 < MPLB_XDP_REDIRECT_BASE) return r0; */
		{ .code = BPF_JMP32 | BPF_JGE | BPF_K, .dst_reg = BPF_REG_0, .off = 1,
		  .imm = MPLB_XDP_REDIRECT_BASE },
		{ .code = BPF_JMP | BPF_EXIT },
		/* return bpf_redirect(r0 - MPLB_XDP_REDIRECT_BASE, 0); */
		{ .code = BPF_ALU | BPF_MOV | BPF_X, .dst_reg = BPF_REG_1, .src_reg = BPF_REG_0 },
		{ .code = BPF_ALU | BPF_SUB | BPF_K, .dst_reg = BPF_REG_1,
		  .imm = MPLB_XDP_REDIRECT_BASE },
		{ .code = BPF_ALU | BPF_MOV | BPF_K, .dst_reg = BPF_REG_2, .imm = 0 },
		{ .code = BPF_JMP | BPF_CALL, .imm = BPF_FUNC_redirect },
		{ .code = BPF_JMP | BPF_EXIT },
	} };
}

/* After the complaint come a line of statistics and, in newer kernels, a page of explanation. */
static const char *last_complaint(char *log)
{
	char *explanation = strstr(log, "\nVerification failed:");
	const char *last = "";

	if (explanation)
		*explanation = '\0';
	for (const char *line; (line = strsep(&log, "\n"));)
		if (*line && strncmp(line, "processed ", strlen("processed ")) != 0)
			last = line;
	return last;
}

static int fail_to_load(int err, char *log)
{
	const char *complaint = last_complaint(log);

	if (strstr(complaint, "JIT is required"))
		return fail("XDP needs the kernel's BPF JIT; see %s",
			    "the sysctl net.core.bpf_jit_enable and CONFIG_BPF_JIT");
	if (*complaint)
		return fail("the kernel's verifier refused the XDP program: %s", complaint);
	return bpf_fail(err, "load the XDP program");
}

static int load(u32 function, int btf)
{
	const int descriptors[] = { [BTF_PLACE] = btf };
	const struct code code = assemble(function);
	union bpf_request request;
	union bpf_attr *attr = bpf_clear(&request);
	char log[8192] = "";
	int fd;

	attr->prog_type = BPF_PROG_TYPE_XDP;
	attr->expected_attach_type = BPF_XDP;
	/* Drivers want this for a large MTU. The function passes a frame of several buffers on. */
	attr->prog_flags = BPF_F_XDP_HAS_FRAGS;
	memcpy(attr->prog_name, PROGRAM_NAME, sizeof(PROGRAM_NAME));
	attr->license = (uintptr_t)"GPL";
	attr->insns = (uintptr_t)code.at;
	attr->insn_cnt = sizeof(code.at) / sizeof(*code.at);
	request.fd_array = (uintptr_t)descriptors;
	attr->log_level = 1;
	attr->log_buf = (uintptr_t)log;
	attr->log_size = sizeof(log);
	/* The verifier gives up when a signal is pending, even one that only stops the process. */
	for (int tries = 0; (fd = bpf_call(BPF_PROG_LOAD, &request)) == -EAGAIN && tries < 5;)
		tries++;
	return fd < 0 ? fail_to_load(fd, log) : fd;
}

int program_load(const struct config_status *module)
{
	u32 function = module->xdp_function;
	int btf, fd;

	if (!(module->features & MPLB_FEATURE_XDP))
		return fail("the loaded mplb module is too old for XDP; see 'mplb upgrade'");
	if (module->lacks & MPLB_LACK_XDP)
		return fail("this kernel is too old for XDP, which needs Linux 6.1 or later");
	btf = btf_open_module(&function);
	if (btf < 0)
		return btf;
	fd = load(function, btf);
	close(btf);
	return fd;
}

/*
 * The tag is the start of a hash of the instructions as they were loaded: SHA-1, or SHA-256 in
 * newer kernels. The instructions themselves are rewritten, and a hardened kernel hides them.
 */
static bool has_our_tag(const struct bpf_prog_info *info, u32 function)
{
	const struct code code = assemble(function);
	u8 hash[SHA256_DIGEST_LENGTH];

	if (SHA1((const u8 *)&code, sizeof(code), hash) && !memcmp(info->tag, hash, BPF_TAG_SIZE))
		return true;
	return SHA256((const u8 *)&code, sizeof(code), hash) &&
	       !memcmp(info->tag, hash, BPF_TAG_SIZE);
}

/* Reading the kernel's BTF is slow, so the id that the module reports comes first. */
static bool is_ours(const struct bpf_prog_info *info, u32 function)
{
	int btf;

	if (has_our_tag(info, function))
		return true;
	btf = btf_open_module(&function);
	if (btf < 0)
		return false;
	close(btf);
	return has_our_tag(info, function);
}

int program_open(const struct config_status *module, u32 id, struct program *program)
{
	int fd = bpf_open(BPF_PROG_GET_FD_BY_ID, id), err;
	struct bpf_prog_info info = {};

	*program = (struct program){ .id = id };
	err = fd < 0 ? fd : bpf_describe(fd, &info, sizeof(info));
	if (err) {
		if (fd >= 0)
			close(fd);
		return bpf_fail(err, "look at the attached XDP program");
	}
	snprintf(program->name, sizeof(program->name), "%.15s", info.name);
	program->ours = !strcmp(program->name, PROGRAM_NAME) &&
			is_ours(&info, module->xdp_function);
	return fd;
}
