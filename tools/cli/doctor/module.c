// SPDX-License-Identifier: GPL-2.0
/* Why the module could not be loaded, from what modprobe said. */
#include <errno.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "doctor/exam.h"

static bool modprobe_said(int error)
{
	return strstr(failure(), strerror(error));
}

void examine_module(struct exam *exam)
{
	struct utsname host;

	uname(&host);
	if (modprobe_said(EKEYREJECTED) || modprobe_said(ENOKEY)) {
		finding(exam, SEVERITY_ERROR, "module-rejected", NULL,
			"the kernel rejects the module; under Secure Boot it must be signed with "
			"an enrolled key");
		cure(exam, "install mplb-dkms, run 'mokutil --import /var/lib/dkms/mok.pub', "
			   "reboot and confirm at the console");
		return;
	}
	if (strstr(failure(), "not found")) {
		finding(exam, SEVERITY_ERROR, "module-missing", NULL,
			"the module is not installed for the running kernel, %s", host.release);
		cure(exam, "%s-%s mplb-dkms, or 'make install'; 'dkms autoinstall' tells if it "
			   "does not build", access("/etc/redhat-release", F_OK) ?
			   "apt install linux-headers" : "dnf install kernel-devel", host.release);
		return;
	}
	finding(exam, SEVERITY_ERROR, "module-not-loaded", NULL, "%s", failure());
	cure(exam, "run 'modprobe mplb' as root on the host; 'dmesg' then tells why it fails");
}
