mplb(8)

; SPDX-License-Identifier: GPL-2.0

# NAME

mplb - control the in-kernel layer-4 load balancer

# SYNOPSIS

*mplb* _command_ [_option_...] [_argument_...]

# DESCRIPTION

The mplb kernel module spreads TCP, UDP and SCTP flows over backends by
multi-probe consistent hashing. Balancers with the same key and backends agree on
every flow without talking to each other. *mplb* configures the module, separately
in each network namespace.

*genkey*, *check*, *import*, *state import --check* and anything with
*--config* need neither the module nor root. The other commands need
CAP_NET_ADMIN, and *upgrade* and *trace* need root.

A _service_ is a name, or else the _address_:_port_ of its *service* line.

A change is made whole or not at all. Established connections keep their backend
through it, unless that is deleted or marked down. Among balancers that are peers
they also keep it when they move from one to another.

# COMMANDS

## Files

_file_ is /etc/mplb/mplb.conf unless given, and - is standard input.

*genkey*
	Print a new key.

*check* [_file_]
	Validate a file.

*apply* [*--dry-run*] [*--now*] [*--force*] [*--take-over*] [*--state* _saved_] [_file_]
	Make the kernel match the file, and print what changed. Backends that are
	drained, down or failing their health check stay so. *--dry-run* only prints,
	with the shares of flows that would move and that would need a pin. *--state*
	also sets the marks that _saved_, an output of *save --state*, has for
	backends in both files. With *--take-over*, new services keep the connections
	that IPVS has; leave its rules until they have settled.

*save* [*--state*]
	Print the kernel's configuration as a file, keys included. *--state* adds
	*drain* and *down* where an operator set them, and the backends that are leaving
	or came from DNS.

*import keepalived* [*--config-id* _name_] [_keepalived.conf_]
	Print the configuration that matches its virtual servers, by default from
	standard input. It follows includes and runs nothing. Warnings tell what
	keepalived ignores, and where mplb will differ. *--config-id* names the host for
	lines that start with @; the default is this one.

*import ipvsadm* [*--numeric*] [_rules_]
	Print the configuration that matches the output of *ipvsadm-save*(8) or of
	*ipvsadm -Ln*, or a script of *ipvsadm*(8) commands, by default from standard input. It warns
	where behaviour will differ, and refuses what cannot be carried over.
	*--numeric* refuses host names instead of resolving them.

## Services and backends

Settings are those of *mplb.conf*(5), one after another. The next *apply* undoes
them. A _backend_ is an address, with its port if that is not the service's.

*service add* _name_ *tcp*|*udp*|*sctp* _address_:_port_ [_setting_...]++
*service add* _name_ *fwmark* _n_ [*ipv6*] [_setting_...]++
*service set* _service_ [*--now*] _setting_...++
*service del* _service_
	All words after *health exec* or *notify* belong to that command. *ports* _list_,
	as the first setting, replaces the ports. *deny* _prefix_ adds to the
	clients that the service drops, *undeny* _prefix_ takes a prefix away, and
	*deny none* first empties the list.

*backend add* _service_ _backend_ [_setting_...]++
*backend set* _service_ _backend_ _setting_...++
*backend del* _service_ _backend_
	Deleting a backend resets its connections. *dns* _name_[:_port_] or *srv* _name_
	may take the place of the address.

*backend sync* [*--dry-run*] [*--now*] [*--force*] _service_ [_list_]
	Make the service's backends match a list, by default on standard input. Each
	line is what follows *backend* in a file. Those that leave are drained. An
	empty list needs *--force*.

*backend drain* _service_ _backend_ [*--wait*] [*--until* *idle*|*drained*] [*--idle* _time_] [*--deadline* _time_]++
*backend undrain* _service_ _backend_
	Send it no new connections, or end that. *--wait* returns once it is drained,
	or has had no packet for *--idle* (30 seconds), which *--until drained* does
	not accept. With peers it waits for all members. After *--deadline* the
	kernel cuts off the connections that are left.

*backend down* _service_ _backend_++
*backend up* _service_ _backend_
	Take it out at once, which resets its connections, or let it back.

## XDP

*xdp attach* _device_++
*xdp detach* _device_
	Balance what arrives on the device in its driver, before the firewall, or end
	that. They do what adding or removing an *xdp* line and *apply* would, and the
	next *apply* undoes them. Attaching turns the device's VLAN receive offloads
	off, and many drivers reset the link for it.

*xdp detach* *--here*|*--all*
	Detach from all devices of this network namespace, or of all of them, so that
	the module can be unloaded. The *xdp* lines stay, and the next *apply*
	attaches again.

## Looking

*show* [*--watch*] [*--interval* _time_] [_service_]
	Print state and counters, never the key. DUE is a backend's share of the
	weight, and GOT its share of the connections, or else of the packets. HELD
	counts the connections that a change keeps on it. *--watch* prints rates each
	*--interval* (1 second). It also says why a check fails, when *min-up* keeps
	failing backends in use, and which limit to raise when pins are short. For
	each device of an *xdp* line it counts the packets that XDP sent, and those
	that it passed on, by reason.

*lookup* [*--established*] [*--protocol* _name_] [*--config* _file_] _service_ _client_ [_destination_]
	Print the backend of a new connection from _client_ (_address_:_port_), *none*,
	or *denied by* _prefix_. With - for _client_, answer each line of standard input.
	*--established* asks for a packet from the middle of the connection, and also
	prints why it goes there. A firewall mark's service needs _destination_, unless it
	hashes only the source, and *--protocol* gives the protocol, by default tcp.

*connections* [*--backend* _address_] [*--client* _prefix_] [_service_]
	List the connections that are remembered: those that a change has pinned, the
	clients that *persist* holds, and all of the conntrack modes.

*trace* [*--client* _prefix_] [_service_]
	Print each packet's backend and why, or why it was dropped, until interrupted.

*fingerprint* [*--config* _file_] [_service_]
	Print a digest of the key and of all that affects the mapping. It does not
	reveal the key.

*monitor*
	Print changes as they happen.

*metrics*
	Print counters and state in Prometheus's text format.

*doctor* [*--probe*]
	Find what on this host keeps traffic from flowing, and say how to mend it.
	The exit status is 1 if it finds an error. *--probe* also sends a probe to each
	backend, by the way that clients' packets take, and names those that lack the
	service's address or the tunnel.

## Health checks and routes

*daemon* [*--listen* _address_:_port_] [*--table* _n_] [*--resolver* _address_[:_port_],...]
	Run the health checks and *notify*, and follow the names of *backend dns* and
	*backend srv*, in the foreground. *--resolver* replaces the DNS servers of
	/etc/resolv.conf. Keep a route to each service
	address that has a usable backend in routing table _n_ (6752), for a routing
	daemon to export. With *peer* lines, share views and pins with the other
	balancers, over TCP port 9753. With *--listen*, serve /metrics there.

*withdraw* [*--wait*] [*--idle* _time_]++
*announce*
	Take this balancer's routes out of that table, or put them back. It goes on
	forwarding. *--wait* returns once it has forwarded nothing for *--idle*
	(5 seconds).

## Peers

*peers*
	Print each member, whether it leads or is in step, and what a round waits for.
	It fails if there are *peer* lines and no daemon answers.

*peers forget* _address_[:_port_]
	Stop waiting for a member that is away. Use it only for one that forwards
	nothing.

*ready* [_service_]
	Exit with 0 if this balancer should get traffic: it has a usable backend, has
	made its first pass of checks, is not withdrawn, and has caught up with the
	peers that answer. For a *track_script* of *keepalived*(8).

## State

*state export*
	Print the configuration with its keys, and the marks, views and pins.

*state import* [*--check*] [*--dry-run*] [*--force*] [_state_]
	Replace all services by an exported state, by default from standard input. A
	file that is damaged or cut off changes nothing. *--check* only reads it, and
	*--dry-run* also asks the module. It needs *--force* if a service is in use.

*upgrade* [*--dry-run*] [*--force*] [*--keep-copy*]
	Replace the loaded modules by the installed ones, and keep their state and
	parameters. The services' packets are dropped for a moment, and no connection
	breaks. If the new modules fail, the old ones come back. It needs *--force*
	if another network namespace has services, a module is too old for the views
	and pins, or a take-over in mode nat is under way. *--dry-run* only checks,
	and *--keep-copy* only copies the loaded modules' files.

# OPTIONS

*--all*
	With *backend drain*, *undrain*, *down* and *up*: take only an address, and mark
	it in every service that has it, in one change.

*--fleet*
	With *backend drain*, *undrain*, *down* and *up*: do so on every member, and
	fail naming any that was not reached.

*--json*
	Print JSON, one document a line.

*--now*
	Move established connections too, which breaks them. With *backend set* and
	*backend drain*, also end a change of that backend that is under way. With
	peers it acts on all members.

*--force*
	Allow a change that would break most connections of a service in use: a
	switch to or from NAT or *stateless*, or a new key, *probes*, *points* or *hash* with *--now*
	or *grace 0*. A file without services over running ones needs it too, and so
	does a service of IPVS without *--take-over*.

*--config* _file_
	Ask this file, and not the kernel.

*-h*, *--help*
	Print the commands, or the help of one.

*-V*, *--version*
	Print the version.

# EXIT STATUS

0 for success, 1 for failure and 2 for wrong usage. It is also 1 if *ready* finds
the balancer not ready, or *doctor* finds an error.

# ENVIRONMENT

*NO_COLOR*
	Unless it is empty, *show* uses no colour on a terminal.

# FILES

/etc/mplb/mplb.conf
	The configuration.

/var/lib/mplb/state
	Operators' marks and the last answers of DNS, which the systemd units keep across a reboot.

/var/lib/mplb/modules/
	Copies of the loaded modules' files, for the way back of *upgrade*.

/run/mplb-upgrade.state
	The state, if an *upgrade* was killed or left no module loaded.

/sys/module/mplb/parameters/
	The limits of each network namespace.

# EXAMPLES

Restart a backend without breaking a connection:

```
mplb backend drain web 198.51.100.1 --wait --deadline 10m
ssh 198.51.100.1 systemctl restart nginx
mplb backend undrain web 198.51.100.1
```

# SEE ALSO

*mplb.conf*(5), *ipvsadm*(8), *keepalived*(8)
