// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"
#include "xdp/attach.h"
#include "xdp/offloads.h"

int attacher_open(struct attacher *attacher, const struct config_status *module)
{
	*attacher = (struct attacher){ .module = module, .program = -1 };
	return links_read(&attacher->links);
}

void attacher_close(struct attacher *attacher)
{
	if (attacher->program >= 0)
		close(attacher->program);
	links_free(&attacher->links);
}

int attacher_load(struct attacher *attacher)
{
	if (attacher->program < 0)
		attacher->program = program_load(attacher->module);
	return attacher->program < 0 ? -1 : 0;
}

void attachment_free(struct attachment *done)
{
	free(done->switched);
	*done = (struct attachment){};
}

static int fail_for_vlan(const struct xdp_links *links, const struct xdp_link *link)
{
	link = links_below_vlans(links, link);
	if (!link)
		return fail("it is a VLAN of a device in another network namespace");
	return fail("it is a VLAN device; name %s instead, which covers its VLANs", link->name);
}

static int check_place(const struct xdp_links *links, const struct xdp_link *link)
{
	const struct xdp_link *master = links_at(links, link->master);

	if (master && link_is(master, "bond"))
		return fail("it is a port of the bond %s; name that instead", master->name);
	if (master)
		return fail("it is a port of the %s %s, which must get all its frames",
			    *master->kind ? master->kind : "device", master->name);
	if (link_is(link, "vlan"))
		return fail_for_vlan(links, link);
	return link->ethernet ? 0 : fail("it is not an Ethernet device");
}

/* Returns 1 if the program @id is ours, and 0 if there is none. */
static int check_program(const struct attacher *attacher, u32 id, const char *mode,
			 const char *whose)
{
	struct program program;
	int fd;

	if (!id)
		return 0;
	fd = program_open(attacher->module, id, &program);
	if (fd < 0)
		return fd == -EPERM ? -EACCES : -1;
	close(fd);
	if (program.ours && !strcmp(mode, "native"))
		return 1;
	return fail("%s has another XDP program, '%s' with id %u, in %s mode", whose, program.name,
		    id, mode);
}

static int check_programs(const struct attacher *attacher, const struct xdp_link *link,
			  const char *whose)
{
	return check_program(attacher, link->generic, "generic", whose) ?:
	       check_program(attacher, link->offloaded, "offloaded", whose) ?:
	       check_program(attacher, link->native, "native", whose);
}

static int check_port(const struct attacher *attacher, const struct xdp_link *link,
		      const struct xdp_link *port)
{
	struct text whose = port == link ? format("it") : format("its port %s", port->name);
	struct offloads offloads;

	if (port != link && check_programs(attacher, port, whose.s) < 0)
		return -1;
	if (offloads_read(port->name, &offloads))
		return -1;
	if (offloads.on & offloads.fixed)
		return fail("%s has %s fixed on, which hides VLAN tags from XDP", whose.s,
			    format_offloads(offloads.on & offloads.fixed).s);
	return 0;
}

static int check_device(const struct attacher *attacher, const struct xdp_link *link)
{
	const struct xdp_links *links = &attacher->links;
	int there = check_place(links, link) ?: check_programs(attacher, link, "it");

	for (size_t i = 0; there >= 0 && i < links->count; i++)
		if (link_receives_by(link, &links->list[i]) &&
		    check_port(attacher, link, &links->list[i]))
			return -1;
	return there;
}

int xdp_check(struct attacher *attacher, const char *device)
{
	const struct xdp_link *link = links_named(&attacher->links, device);
	int there = link ? check_device(attacher, link) : fail("there is no such device");

	return there ?: attacher_load(attacher);
}

/* Returns 1 if another process, such as the daemon, has just done the same. */
static int install(struct attacher *attacher, const char *device)
{
	const struct xdp_link *link = links_named(&attacher->links, device);
	int err = link_swap_program(link, -1, attacher->program);

	if (err == -EEXIST && !links_read(&attacher->links))
		return xdp_check(attacher, device) ?: fail("another XDP program is in the way");
	if (err == -EOPNOTSUPP)
		return fail_within("it would need generic XDP, which is slower than the hook");
	return err ? fail_within("the kernel refused") : 0;
}

static int switch_off(const struct xdp_link *port, struct attachment *done)
{
	struct offloads offloads;
	struct switched *entry;

	if (offloads_read(port->name, &offloads))
		return -1;
	if (!offloads.on)
		return 0;
	/* It is noted first, since an attempt that fails may have switched one of the two. */
	done->switched = array_grow(done->switched, done->switched_count, sizeof(*entry));
	entry = &done->switched[done->switched_count++];
	memcpy(entry->device, port->name, sizeof(entry->device));
	entry->offloads = offloads.on;
	return offloads_switch(port->name, offloads.on, false);
}

/* The program comes first, since only an attempt shows whether a driver takes it. */
static int attach(struct attacher *attacher, const char *device, struct attachment *done)
{
	int there = xdp_check(attacher, device) ?: install(attacher, device);
	const struct xdp_links *links = &attacher->links;
	const struct xdp_link *link = links_named(links, device);

	if (there < 0)
		return -1;
	done->attached = !there;
	for (size_t i = 0; i < links->count; i++)
		if (link_receives_by(link, &links->list[i]) && switch_off(&links->list[i], done))
			return -1;
	return 0;
}

int xdp_attach(struct attacher *attacher, const char *device, struct attachment *done)
{
	*done = (struct attachment){};
	if (!attach(attacher, device, done))
		return 0;
	xdp_undo(attacher, device, done);
	attachment_free(done);
	return fail_within("cannot attach XDP to %s", device);
}

void xdp_undo(struct attacher *attacher, const char *device, const struct attachment *done)
{
	char *cause = xstrdup(failure());
	int err = 0;

	for (size_t i = 0; i < done->switched_count; i++)
		err |= offloads_switch(done->switched[i].device, done->switched[i].offloads, true);
	if (done->attached)
		err |= link_swap_program(links_named(&attacher->links, device), attacher->program,
					 -1);
	if (err)
		failure_prefix("%s; and it could not be undone", cause);
	else
		failure_set("%s", cause);
	free(cause);
}

int xdp_detach(struct attacher *attacher, struct xdp_link *link)
{
	struct program program;
	int fd, err;

	if (!link->native || !attacher->module->xdp_function)
		return 0;
	fd = program_open(attacher->module, link->native, &program);
	err = fd < 0 ? fd : program.ours ? link_swap_program(link, fd, -1) : 0;
	if (fd >= 0)
		close(fd);
	/* The program or the device has gone meanwhile, or another's has taken its place. */
	if (err == -ENOENT || err == -ENODEV || err == -EEXIST)
		return 0;
	if (err) {
		failure_prefix("cannot detach XDP from %s", link->name);
		return err == -EPERM ? -EACCES : -1;
	}
	if (program.ours)
		link->native = 0;
	return program.ours;
}
