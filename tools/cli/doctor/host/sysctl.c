// SPDX-License-Identifier: GPL-2.0
#include "doctor/host/sysctl.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LINE_SIZE 32

static bool read_line(const char *path, char line[LINE_SIZE])
{
	FILE *file = fopen(path, "re");
	bool read = file && fgets(line, LINE_SIZE, file);

	if (file)
		fclose(file);
	return read;
}

long sysctl_read(const char *path, ...)
{
	char whole[128] = "/proc/sys/", line[LINE_SIZE];
	va_list args;

	va_start(args, path);
	vsnprintf(whole + strlen(whole), sizeof(whole) - strlen(whole), path, args);
	va_end(args);
	return read_line(whole, line) ? strtol(line, NULL, 10) : -1;
}

bool sysctl_read_local_ports(long *first, long *last)
{
	char line[LINE_SIZE], *rest;

	if (!read_line("/proc/sys/net/ipv4/ip_local_port_range", line))
		return false;
	*first = strtol(line, &rest, 10);
	*last = strtol(rest, NULL, 10);
	return true;
}
