// SPDX-License-Identifier: GPL-2.0
/* Why the module could not be loaded, from what modprobe said. */
#include <errno.h>
#include <sys/utsname.h>

#include "doctor/doctor.h"

static bool said(int error)
{
	return strstr(failure(), strerror(error));
}

void examine_module(json_t *report)
{
	struct utsname host;

	uname(&host);
	if (said(EKEYREJECTED) || said(ENOKEY)) {
		finding(report, SEVERITY_ERROR, "module-rejected", NULL,
			"the kernel rejects the module; under Secure Boot it must be signed with "
			"an enrolled key");
		cure(report, "install mplb-dkms, run 'mokutil --import /var/lib/dkms/mok.pub', "
			     "reboot and confirm at the console");
		return;
	}
	if (strstr(failure(), "not found")) {
		finding(report, SEVERITY_ERROR, "module-missing", NULL,
			"the module is not installed for the running kernel, %s", host.release);
		cure(report, "apt install linux-headers-%s mplb-dkms, or 'make install'",
		     host.release);
		return;
	}
	finding(report, SEVERITY_ERROR, "module-not-loaded", NULL, "%s", failure());
	cure(report, "run 'modprobe mplb' as root on the host; 'dmesg' then tells why it fails");
}
