mplb.conf(5)

; SPDX-License-Identifier: GPL-2.0

# NAME

mplb.conf - configuration of the mplb load balancer

# SYNOPSIS

/etc/mplb/mplb.conf

# DESCRIPTION

One setting a line. A setting belongs to the *service* line above it. # starts a
comment, and indentation means nothing. Single or double quotes keep spaces and #
in a word. Addresses are numeric. Anything given twice is an error.

A _time_ is seconds, or has one of the units ms, s, m, h and d.

The file is UTF-8, of at most 128 MiB, with lines of at most 4096 bytes.

# THE KEY

*key* _hex_++
*key-file* _path_
	32 hex digits from *mplb genkey*, the same on all balancers of a fleet. Keep
	them from other users. A relative _path_ starts in this file's folder. Without
	a key the namespace keeps the one that it has, at first a random one.

# SERVICES

*service* _name_ *tcp*|*udp*|*sctp* _address_:_port_
	_address_ may be a prefix (192.0.2.0/28:80, [2001:db8::/120]:80), and _port_ a
	range (8000-8099) or *any*. The longest prefix that matches wins, then the
	narrowest range. Ranges of one prefix may nest, but not overlap otherwise.

*mode direct*
	The default. The packet goes unchanged to a backend on the same link, which
	holds the service's address and answers the client itself.

*mode ipip*++
*mode gue* [_port_]
	The same through a tunnel, to a backend anywhere, of either address family.
	_port_ is 6080 unless given.

*mode nat*
	Rewrites the destination. Replies must be routed back through the balancer.

*mode fullnat*
	Rewrites the source too, so backends need no set-up.

*tunnel-source* _address_|*auto*
	The outer source address; one line for each family.

*hash flow*++
*hash source* [_bits_]
	What is hashed; by default the flow. *source* keeps a client, or its network,
	on one backend.

*probes* _n_++
*points* _n_
	Places that a flow probes on the ring (1 to 64, by default 21), and that a
	backend has on it (1 to 256, by default 32). More of each even the load.

*grace* _time_
	How long a connection may be silent and still keep its backend through a
	change: 15m, or 30s for UDP. Use 0 for single datagrams, as of DNS.

*max-pins* _n_
	The most connections to remember during a change; by default 524288.

*when-empty reject*|*drop*
	With no backend to use. The default, *reject*, answers with a TCP reset or an
	ICMP error.

*backend* _address_[:_port_] [*weight* _n_] [*mode* _mode_] [*drain*] [*down*]
	A _port_ other than the service's needs a NAT mode. The weight is 0 to 65535,
	by default 1; 0 drains it. _mode_ chooses among *direct*, *ipip* and *gue* for
	this backend alone. *drain* and *down* set an operator's marks, which only
	*mplb backend undrain* and *up* clear.

# HEALTH CHECKS

*health tcp*|*http*|*https* [_option_...]++
*health exec* [_option_...] _command_ [_argument_...]++
*health none*

*mplb daemon* runs them. A failing backend first gets no new connections, and is
then taken out. *https* verifies no certificate.

_command_ runs without a shell, and passes by exiting with 0. Its environment has
MPLB_BACKEND_ADDRESS, MPLB_BACKEND_PORT, MPLB_SERVICE, MPLB_PROTOCOL,
MPLB_SERVICE_ADDRESS and MPLB_SERVICE_PORT.

*port* _n_
	By default the backend's. A service with a range of ports must give it.

*path* _path_, *host* _name_, *status* _n_[-_n_]
	For HTTP and HTTPS; by default /, the backend's address, and 200-399.

*interval* _time_, *timeout* _time_
	By default 2s, and 1s or the interval if that is less.

*rise* _n_, *fall* _n_
	Passes or failures in a row that change the verdict; by default 2 and 3.

*down-after* _time_
	How long a failing backend keeps its connections: 10s, or 0 for UDP.

*min-up* _percent_
	When fewer of the backends pass, the checks are presumed wrong and the failing
	ones stay in use; by default 20%.

# EXAMPLE

```
key-file /etc/mplb/key

service web tcp 192.0.2.10:80
    health http path /healthz
    backend 198.51.100.1
    backend 198.51.100.2 weight 2

service dns udp [2001:db8::53]:53
    mode gue
    grace 0
    backend 2001:db8:1::1
    backend 203.0.113.7
```

# SEE ALSO

*mplb*(8)
