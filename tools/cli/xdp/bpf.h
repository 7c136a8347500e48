/* SPDX-License-Identifier: GPL-2.0 */
/* The bpf() system call. Each function returns a negative errno if it fails. */
#ifndef MPLB_XDP_BPF_H
#define MPLB_XDP_BPF_H

#include <linux/bpf.h>

#include <mplb/env.h>

/* The kernel wants all unused bytes to be zero, which an initializer of a union does not ensure. */
union bpf_attr *bpf_clear(union bpf_attr *attr);
int bpf_call(enum bpf_cmd command, union bpf_attr *attr);
/* @command is BPF_PROG_GET_FD_BY_ID or BPF_BTF_GET_FD_BY_ID. Returns a descriptor. */
int bpf_open(enum bpf_cmd command, u32 id);
int bpf_describe(int fd, void *info, u32 size);
/* Sets the failure message for a call that was to @action. Returns @err. */
int bpf_fail(int err, const char *action);

#endif /* MPLB_XDP_BPF_H */
