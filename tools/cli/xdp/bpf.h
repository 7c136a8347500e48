/* SPDX-License-Identifier: GPL-2.0 */
/* The bpf() system call. Each function returns a negative errno if it fails. */
#ifndef MPLB_XDP_BPF_H
#define MPLB_XDP_BPF_H

#include <linux/bpf.h>

#include <mplb/env.h>

/* The running kernel may be newer than the build's headers, so we spell out what those can lack. */
#ifndef BPF_PSEUDO_KFUNC_CALL
#define BPF_PSEUDO_KFUNC_CALL 2
#endif
#ifndef BPF_F_XDP_HAS_FRAGS
#define BPF_F_XDP_HAS_FRAGS (1U << 5)
#endif

union bpf_request {
	union bpf_attr attr;
	struct {
		u8 before_fd_array[120];
		u64 fd_array;
	};
};

/* The kernel's struct bpf_btf_info. */
struct btf_description {
	_Alignas(8) u64 btf;
	u32 btf_size;
	u32 id;
	u64 name;
	u32 name_len;
	u32 kernel_btf;
};

/* The kernel wants all unused bytes to be zero, which an initializer of a union does not ensure. */
union bpf_attr *bpf_clear(union bpf_request *request);
int bpf_call(enum bpf_cmd command, union bpf_request *request);
/* @command is BPF_PROG_GET_FD_BY_ID or BPF_BTF_GET_FD_BY_ID. Returns a descriptor. */
int bpf_open(enum bpf_cmd command, u32 id);
int bpf_describe(int fd, void *info, u32 size);
/* Sets the failure message for a call that was to @action. Returns @err. */
int bpf_fail(int err, const char *action);

#endif /* MPLB_XDP_BPF_H */
