// SPDX-License-Identifier: GPL-2.0
/* Settings of the host that get in mplb's way. */
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/memory.h"
#include "doctor/doctor.h"
#include "model/format.h"

/* -1 if there is no such setting, as some are only in the first namespace. */
static long read_sysctl(const char *name)
{
	struct text path = format("/proc/sys/%s", name);
	char line[32];
	FILE *file;
	long value;

	for (char *dot = path.s; (dot = strchr(dot, '.'));)
		*dot = '/';
	file = fopen(path.s, "re");
	if (!file)
		return -1;
	value = fgets(line, sizeof(line), file) ? strtol(line, NULL, 10) : -1;
	fclose(file);
	return value;
}

static void examine_conntrack(json_t *report)
{
	long limit = read_sysctl("net.netfilter.nf_conntrack_max");
	long count = read_sysctl("net.netfilter.nf_conntrack_count");

	if (limit <= 0 || count * 10 < limit * 9)
		return;
	finding(report, SEVERITY_WARNING, "conntrack-full", NULL,
		"conntrack holds %ld of at most %ld connections; past that, new ones are dropped",
		count, limit);
	cure(report, "sysctl -w net.netfilter.nf_conntrack_max=%ld", limit * 4);
}

static void examine_forwarding(json_t *report, const struct config *config, bool ipv6)
{
	const char *setting = ipv6 ? "net.ipv6.conf.all.forwarding" : "net.ipv4.ip_forward";

	if (read_sysctl(setting))
		return;
	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		if (!mplb_mode_is_nat(service->mode) || service->match.ipv6 != ipv6)
			continue;
		finding(report, SEVERITY_ERROR, "forwarding-off", service,
			"mode %s needs IP forwarding, which is off",
			name_of(&mode_names, service->mode));
		cure(report, "sysctl -w %s=1, and keep that in /etc/sysctl.d", setting);
	}
}

static size_t count_direct_backends(const struct config *config, bool ipv6)
{
	struct service all = {};
	size_t count = 0;

	for (size_t i = 0; i < config->service_count; i++) {
		const struct service *service = &config->services[i];

		for (size_t j = 0; j < service->backend_count && service->match.ipv6 == ipv6; j++)
			if (backend_mode(service, &service->backends[j]) == MPLB_MODE_DIRECT)
				service_add_backend(&all, &service->backends[j]);
	}
	array_sort(all.backends, all.backend_count, sizeof(*all.backends), backend_compare);
	for (size_t i = 0; i < all.backend_count; i++)
		count += !i || backend_compare(&all.backends[i - 1], &all.backends[i]);
	service_free(&all);
	return count;
}

static void examine_neighbours(json_t *report, const struct config *config, bool ipv6)
{
	struct text setting = format("net.ipv%d.neigh.default.gc_thresh3", ipv6 ? 6 : 4);
	size_t count = count_direct_backends(config, ipv6);
	long limit = read_sysctl(setting.s);

	if (limit < 0 || count < (size_t)limit)
		return;
	finding(report, SEVERITY_ERROR, "neighbours-full", NULL,
		"%zu backends are on the link, but the neighbour table holds only %ld", count,
		limit);
	cure(report, "sysctl -w %s=%zu, and keep that in /etc/sysctl.d", setting.s, count * 2);
}

static bool has_lro(int fd, const char *device)
{
	struct ethtool_value flags = { .cmd = ETHTOOL_GFLAGS };
	struct ifreq request = {};

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", device);
	if (ioctl(fd, SIOCGIFFLAGS, &request) || !(request.ifr_flags & IFF_UP))
		return false;
	request.ifr_data = (void *)&flags;
	return !ioctl(fd, SIOCETHTOOL, &request) && (flags.data & ETH_FLAG_LRO);
}

static void examine_devices(json_t *report)
{
	struct if_nameindex *devices = if_nameindex();
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	for (const struct if_nameindex *device = devices; device && device->if_name; device++) {
		if (!has_lro(fd, device->if_name))
			continue;
		finding(report, SEVERITY_ERROR, "lro", NULL,
			"LRO is on for %s; packets that it has merged cannot be forwarded",
			device->if_name);
		cure(report, "ethtool -K %s lro off", device->if_name);
	}
	if (devices)
		if_freenameindex(devices);
	if (fd >= 0)
		close(fd);
}

void examine_host(json_t *report, const struct config *config)
{
	for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
		examine_forwarding(report, config, ipv6);
		examine_neighbours(report, config, ipv6);
	}
	examine_conntrack(report);
	examine_devices(report);
}
