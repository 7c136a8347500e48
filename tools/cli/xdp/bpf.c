// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/error.h"
#include "xdp/bpf.h"

union bpf_attr *bpf_clear(union bpf_request *request)
{
	return memset(request, 0, sizeof(*request));
}

int bpf_call(enum bpf_cmd command, union bpf_request *request)
{
	int result = (int)syscall(SYS_bpf, command, request, sizeof(*request));

	return result < 0 ? -errno : result;
}

int bpf_open(enum bpf_cmd command, u32 id)
{
	union bpf_request request;

	/* The ids of all kinds of object share this place. */
	bpf_clear(&request)->start_id = id;
	return bpf_call(command, &request);
}

int bpf_describe(int fd, void *info, u32 size)
{
	union bpf_request request;

	bpf_clear(&request)->info.bpf_fd = fd;
	request.attr.info.info = (uintptr_t)info;
	request.attr.info.info_len = size;
	return bpf_call(BPF_OBJ_GET_INFO_BY_FD, &request);
}

int bpf_fail(int err, const char *action)
{
	if (err == -EPERM)
		failure_set("permission denied: XDP needs root, or CAP_SYS_ADMIN and %s",
			    "CAP_NET_ADMIN, outside any user namespace");
	else if (err == -ENOSYS)
		failure_set("this kernel has no BPF; it needs CONFIG_BPF_SYSCALL");
	else
		failure_set("cannot %s: %s", action, strerror(-err));
	return err;
}
