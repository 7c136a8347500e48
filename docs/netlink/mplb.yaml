# SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note
---
name: mplb
protocol: genetlink-legacy
version: 1
c-family-name: mplb-genl-name
c-version-name: mplb-genl-version
max-by-define: true

doc: |
  Configures mplb, a layer-4 load balancer. Each network namespace has its own
  configuration. Numbers, ports included, are in host byte order. An address is
  4 or 16 bytes in network byte order. Times are in milliseconds.

  Tests compare this file with include/uapi/linux/mplb.h, with the policy of the
  loaded module and with its replies.

definitions:
  - {type: const, name: xdp-function-name, value: mplb_xdp_balance}
  - {type: const, name: xdp-redirect-base, value: 256}
  - {type: const, name: no-check, value: none}
  - {type: const, name: key-len, value: 16}
  - {type: const, name: max-name-len, value: 63}
  - {type: const, name: max-health-len, value: 1023}
  - {type: const, name: max-check-error-len, value: 127}
  - {type: const, name: max-probes, value: 64}
  - {type: const, name: max-points, value: 256}
  - {type: const, name: max-weight, value: 65535}
  - {type: const, name: max-time-ms, value: 604800000}
  - {type: const, name: max-service-backends, value: 262144}
  - {type: const, name: max-service-points, value: 4194304}
  - {type: const, name: max-events, value: 128}
  - {type: const, name: max-peers, value: 64}
  - {type: const, name: max-peer-keys, value: 2}
  - {type: const, name: max-contact-len, value: 64}
  - {type: const, name: max-news, value: 192}
  - {type: const, name: max-xdp-devices, value: 32}
  - {type: const, name: max-device-name-len, value: 15}
  - {type: const, name: max-service-denied, value: 262144}
  - {type: const, name: max-port-ranges, value: 16}
  - {type: const, name: max-checks, value: 8}
  - {type: const, name: max-texts-len, value: 2560}
  - {type: const, name: max-origin-len, value: 287}
  - {type: const, name: max-check-flows, value: 131072}
  - {type: const, name: default-probes, value: 21}
  - {type: const, name: default-points, value: 32}
  - {type: const, name: default-weight, value: 1}
  - {type: const, name: default-gue-port, value: 6080}
  - {type: const, name: default-grace-ms, value: 900000}
  - {type: const, name: default-udp-grace-ms, value: 30000}
  - {type: const, name: default-service-pins, value: 524288}
  - {type: const, name: default-max-services, value: 65536}
  - {type: const, name: default-max-backends, value: 1048576}
  - {type: const, name: default-max-points, value: 33554432}
  - {type: const, name: default-max-pins, value: 1048576}
  - {type: const, name: default-max-denied, value: 4194304}
  - {type: const, name: default-max-exempt, value: 65536}
  - type: flags
    name: features
    name-prefix: mplb-feature-
    doc: What the module can do beyond the first release.
    entries: [check-error, uninterrupted, mappings, state, peers, take-over, xdp, deny, fwmark,
              port-lists, gre, hash-packet, persist, backup, slow-start, leaving, texts,
              steer-check, nat-stateless]
  - type: flags
    name: lacks
    name-prefix: mplb-lack-
    doc: What the module goes without, because the kernel is too old.
    entries: [xdp, pin-charging]
  - type: flags
    name: commit-flags
    name-prefix: mplb-commit-
    entries:
      - {name: dry-run, doc: Only check the change.}
      - {name: now, doc: Move established connections too.}
      - {name: take-over, doc: New services keep the connections of IPVS.}
  - type: flags
    name: get-flags
    name-prefix: mplb-get-
    entries:
      - {name: key, doc: Include the hash key in the reply to get-info.}
      - {name: no-backends, doc: Dump the services alone.}
      - {name: routes, doc: Look up the route to each backend.}
      - {name: uninterrupted, doc: Go on with the dump when the configuration changes.}
      - {name: established, doc: Look up a packet from the middle of a connection.}
      - {name: foreign, doc: The one backend that is asked for may be a foreign one.}
  - type: flags
    name: views-flags
    name-prefix: mplb-views-
    doc: The first two are for set-views, which ignores the others.
    entries:
      - {name: ends-round, doc: Fail unless the round is ripe.}
      - {name: restores, doc: "Also take held, idle and the backends' masks."}
      - {name: shared, doc: Only set-views ends its rounds.}
      - {name: ripe, doc: The round may end as far as this balancer can tell.}
      - {name: delayed, doc: Refused pins have restarted this round.}
      - {name: fresh, doc: It was added with peers and has no rank yet.}
      - {name: now, doc: All views are to become the current one at once.}
      - {name: pinned, doc: It has pins or packets may make some.}
      - {name: stateless, doc: It needs put-foreign for the backends of its peers.}
  - type: flags
    name: weights-flags
    name-prefix: mplb-weights-
    entries:
      - {name: foreign, doc: It is not configured here.}
      - {name: masked, doc: "It is deleted, down or cut off, and gets no packet."}
      - {name: now, doc: Its current weight is to enter all views at once.}
  - type: flags
    name: pin-flags
    name-prefix: mplb-pin-
    entries:
      - {name: saw-opening, doc: It was made by a SYN or an INIT.}
      - {name: half-open, doc: It has seen nothing else.}
      - {name: closing, doc: It has seen a FIN or RST.}
      - {name: ended, doc: Its ports are in use again and it is to go.}
      - {name: client, doc: It holds the new connections of a client that persists.}
  - type: enum
    name: cause
    doc: Why a packet goes where it does.
    entries: [hash, pin, current, settled, no-room, ipvs, client, slow-start, random]
  - type: enum
    name: action
    value-start: 1
    entries: [add, set, del]
  - type: enum
    name: mode
    entries:
      - {name: service, doc: For a backend only. It uses the mode of its service.}
      - direct
      - ipip
      - gue
      - nat
      - fullnat
      - gre
      - nat-stateless
  - type: enum
    name: hash
    entries: [flow, source, packet]
  - type: enum
    name: on-remove
    doc: What the tool does with a backend that an applied file no longer has.
    entries: [reset, drain]
  - type: enum
    name: when-empty
    entries: [reject, drop]
  - type: enum
    name: health
    entries:
      - passing
      - {name: failing, doc: Acts as a drain.}
      - {name: down, doc: Acts as the mark down.}
  - type: enum
    name: state
    entries: [up, draining, drained, down]
  - type: enum
    name: reach
    entries:
      - ok
      - {name: local, doc: The backend is this host.}
      - no-route
      - {name: gateway, doc: In direct mode it is not on the link.}
  - type: enum
    name: event
    entries: [commit, added, changed, deleted, settled, drained]
  - type: enum
    name: drop
    doc: The reasons for dropping a packet, which index the attribute drops.
    entries: [no-backend, no-route, not-on-link, ttl, too-big, malformed, martian, fragment, lro,
              no-memory, transmit, nat, denied, exempt-full]
  - type: enum
    name: pass
    doc: The reasons for which XDP leaves a frame to the stack, which index the attribute passed.
    entries: [no-service, device, offload, other-mac, vlan, protocol, fragment, malformed, buffer,
              mode, ttl, refused, local, route, neighbour, egress, too-big]

attribute-sets:
  - name: mplb
    enum-name: mplb-attr
    attr-cnt-name: --mplb-a-count
    attributes:
      - {name: pad, type: pad}
      - name: generation
        type: u32
        doc: Counts all changes but those of backends' health and check-error.
      - {name: transaction, type: u32, checks: {min: 1}}
      - {name: commit-flags, type: u32, enum: commit-flags}
      - {name: get-flags, type: u32, enum: get-flags}
      - {name: service, type: nest, nested-attributes: service, multi-attr: true}
      - {name: backend, type: nest, nested-attributes: backend, multi-attr: true}
      - {name: flow, type: nest, nested-attributes: flow}
      - {name: key, type: binary, display-hint: hex, checks: {exact-len: key-len}}
      - name: key-shared
        type: u8
        doc: The key was given, and is not the random one.
      - name: withdrawn
        type: u8
        checks: {max: 1}
        doc: The daemon is to announce no route.
      - name: daemon
        type: u8
        doc: A daemon runs.
      - name: nat-missing
        type: u8
        doc: There are NAT services, but mplb_nat is not loaded.
      - {name: pins, type: u32}
      - {name: max-pins, type: u32}
      - name: drops
        type: binary
        sub-type: u64
        doc: A counter for each value of the enum drop.
      - name: changed
        type: u8
        doc: The commit changed something, or would have.
      - {name: event, type: u8, enum: event}
      - {name: events-omitted, type: u32}
      - {name: features, type: u32, enum: features}
      - {name: peering, type: nest, nested-attributes: peering}
      - name: contact
        type: binary
        checks: {max-len: max-contact-len}
        doc: How to reach the daemon. Only stored.
      - name: serial
        type: u64
        doc: Counts changes to what get-views tells, except times.
      - {name: views, type: nest, nested-attributes: views}
      - {name: weights, type: nest, nested-attributes: weights, multi-attr: true}
      - {name: pin, type: nest, nested-attributes: pin, multi-attr: true}
      - {name: pins-refused, type: u32}
      - {name: news-lost, type: flag}
      - name: all-heard
        type: flag
        doc: The news reach all members, so closed pins may expire.
      - {name: cause, type: u8, enum: cause}
      - {name: xdp, type: nest, nested-attributes: xdp}
      - name: xdp-function
        type: u32
        doc: |
          The BTF id that the build gave the function that an XDP program calls; absent
          without BTF. The kernel may have renumbered it, so look its name up.
      - {name: deny, type: nest, nested-attributes: deny, multi-attr: true}
      - {name: lacks, type: u32, enum: lacks}
      - {name: lifetime, type: u32, checks: {max: max-time-ms}}
      - {name: exempt, type: u32, doc: The connections that stateless NAT remembers.}
      - {name: max-exempt, type: u32}

  - name: service
    name-prefix: mplb-service-a-
    enum-name: mplb-service-attr
    attr-cnt-name: --mplb-service-a-count
    doc: A setting that an edit leaves out keeps its value, or gets its default.
    attributes:
      - {name: pad, type: pad}
      - {name: action, type: u8, enum: action}
      - {name: name, type: string, checks: {max-len: max-name-len}}
      - {name: new-name, type: string, checks: {max-len: max-name-len}}
      - {name: protocol, type: u8}
      - {name: address, type: binary}
      - {name: prefix-len, type: u8, checks: {max: 128}}
      - name: port
        type: u16
        doc: The first port of the range. Any port is 0, with port-last 65535.
      - {name: port-last, type: u16}
      - {name: mode, type: u8, enum: mode, checks: {min: 1}}
      - name: gue-port
        type: u16
        checks: {min: 1}
        doc: Only with mode, which resets it.
      - {name: tunnel-source4, type: binary, display-hint: ipv4, checks: {exact-len: 4}}
      - {name: tunnel-source6, type: binary, display-hint: ipv6, checks: {exact-len: 16}}
      - {name: hash, type: u8, enum: hash}
      - name: hash-bits
        type: u8
        checks: {max: 128}
        doc: Only with hash source. The default is the whole address.
      - {name: probes, type: u16, checks: {min: 1, max: max-probes}}
      - {name: points, type: u16, checks: {min: 1, max: max-points}}
      - {name: grace, type: u32, checks: {max: max-time-ms}}
      - {name: max-pins, type: u32}
      - {name: when-empty, type: u8, enum: when-empty}
      - name: health
        type: string
        checks: {max-len: max-health-len}
        doc: The health check, stored for the daemon. A backend that is left without one
          loses its health and check-error.
      - {name: backends, type: u32}
      - name: settles-in
        type: u32
        doc: The time until all changes have settled; absent once they have.
      - name: delayed
        type: flag
        doc: The pin limit has restarted this round.
      - {name: pins, type: u32}
      - {name: pins-refused, type: u64}
      - name: idle
        type: u64
        doc: The time since it forwarded a packet; absent if it never has.
      - {name: pins-evicted, type: u64}
      - name: pins-needed
        type: u32
        doc: A pin limit that would do; absent while the present one does.
      - name: shared
        type: flag
        doc: Its rounds are the fleet's.
      - name: denied
        type: u32
        doc: How many prefixes it denies; absent if none.
      - name: fwmark
        type: u32
        checks: {min: 1}
        doc: In place of the protocol, address and ports.
      - name: ipv6
        type: flag
        doc: Only with fwmark.
      - name: more-ports
        type: binary
        sub-type: u16
        doc: The first and last port of each further range. With it, even if it is empty, an
          edit of a running service takes port and port-last too, and replaces the ports.
      - name: persist
        type: u32
        checks: {max: max-time-ms}
        doc: Needs hash source. 0 turns it off.
      - name: quorum
        type: u32
        checks: {min: 1, max: max-service-backends}
        doc: Backups serve while fewer other backends are up.
      - {name: slow-start, type: u32, checks: {max: max-time-ms}}
      - {name: on-remove, type: u8, enum: on-remove}
      - name: on-remove-time
        type: u32
        checks: {max: max-time-ms}
        doc: Only with on-remove, which resets it.
      - name: more-health
        type: string
        checks: {max-len: max-texts-len}
        doc: Further checks, a line each. Only with health, which resets it.
      - name: notify
        type: string
        checks: {max-len: max-texts-len}
        doc: A command, stored for the daemon.
      - name: sources
        type: string
        checks: {max-len: max-texts-len}
        doc: The names from which the daemon gets backends, a line each.
      - name: checked-backends
        type: u32
        doc: How many backends have a check of their own; absent if none.

  - name: service-status
    subset-of: service
    doc: What only the kernel sends. An edit may hold all other attributes.
    attributes:
      - name: backends
      - name: settles-in
      - name: delayed
      - name: pins
      - name: pins-refused
      - name: idle
      - name: pins-evicted
      - name: pins-needed
      - name: shared
      - name: denied
      - name: checked-backends

  - name: backend
    name-prefix: mplb-backend-a-
    enum-name: mplb-backend-attr
    attr-cnt-name: --mplb-backend-a-count
    attributes:
      - {name: pad, type: pad}
      - {name: action, type: u8, enum: action}
      - {name: service, type: string, checks: {max-len: max-name-len}}
      - {name: address, type: binary}
      - name: port
        type: u16
        doc: Absent or 0 for the port of the service.
      - {name: weight, type: u16}
      - {name: mode, type: u8, enum: mode}
      - name: gue-port
        type: u16
        checks: {min: 1}
        doc: Only with mode, which resets it.
      - {name: drain, type: u8, checks: {max: 1}}
      - {name: down, type: u8, checks: {max: 1}}
      - {name: health, type: u8, enum: health}
      - name: deadline
        type: u32
        checks: {max: max-time-ms}
        doc: The time left for a drain. Only with drain 1 or leaving 1.
      - {name: state, type: u8, enum: state}
      - name: health-age
        type: u64
        doc: The time since its health last left or reached passing.
      - name: held
        type: u32
        doc: Its pins, or in a NAT mode the connections that it is draining.
      - name: idle
        type: u64
        doc: The time since its last packet; absent if it has had none.
      - {name: connections, type: u64}
      - {name: packets, type: u64}
      - {name: bytes, type: u64}
      - {name: drops, type: u64}
      - {name: route, type: u8, enum: reach}
      - {name: ifindex, type: u32}
      - name: mtu
        type: u32
        doc: The path MTU, less the tunnel's headers.
      - name: check-error
        type: string
        checks: {max-len: max-check-error-len}
        doc: Why its health check fails, without control characters. Empty clears it.
      - name: drain-stamp
        type: u64
        doc: Twice the time at which the mark was last given to the whole fleet, plus 1 if
          that set it. Only stored.
      - {name: down-stamp, type: u64}
      - {name: backup, type: u8, checks: {max: 1}}
      - name: leaving
        type: u8
        checks: {max: 1}
        doc: It drains, and the module then deletes it.
      - name: check
        type: string
        checks: {max-len: max-health-len}
        doc: Its own checks, a line each, stored for the daemon.
      - name: origin
        type: string
        checks: {max-len: max-origin-len}
        doc: Which of the service's sources it came from. Only stored.
      - name: standby
        type: flag
        doc: It is a backup, and the quorum is met.
      - name: warm-in
        type: u32
        doc: The time left of its slow start.

  - name: backend-status
    subset-of: backend
    doc: What only the kernel sends. An edit may hold all other attributes.
    attributes:
      - name: state
      - name: health-age
      - name: held
      - name: idle
      - name: connections
      - name: packets
      - name: bytes
      - name: drops
      - name: route
      - name: ifindex
      - name: mtu
      - name: standby
      - name: warm-in

  - name: flow
    name-prefix: mplb-flow-a-
    enum-name: mplb-flow-attr
    attr-cnt-name: --mplb-flow-a-count
    attributes:
      - {name: source, type: binary}
      - {name: source-port, type: u16}
      - {name: destination, type: binary}
      - {name: destination-port, type: u16}
      - {name: protocol, type: u8}

  - name: peering
    name-prefix: mplb-peering-a-
    enum-name: mplb-peering-attr
    attr-cnt-name: --mplb-peering-a-count
    doc: Stored for the daemon. While it has a peer, services share their rounds and pins.
    attributes:
      - {name: peer, type: nest, nested-attributes: endpoint, multi-attr: true}
      - {name: listen, type: nest, nested-attributes: endpoint}
      - {name: key, type: binary, multi-attr: true, checks: {exact-len: key-len}}
      - {name: old-key, type: binary, checks: {exact-len: key-len}}

  - name: endpoint
    name-prefix: mplb-endpoint-a-
    enum-name: mplb-endpoint-attr
    attr-cnt-name: --mplb-endpoint-a-count
    attributes:
      - {name: address, type: binary}
      - {name: port, type: u16}

  - name: xdp
    name-prefix: mplb-xdp-a-
    enum-name: mplb-xdp-attr
    attr-cnt-name: --mplb-xdp-a-count
    doc: The devices on which frames are balanced in XDP. An edit replaces the whole list.
    attributes:
      - {name: device, type: nest, nested-attributes: device, multi-attr: true}

  - name: device
    name-prefix: mplb-device-a-
    enum-name: mplb-device-attr
    attr-cnt-name: --mplb-device-a-count
    attributes:
      - {name: pad, type: pad}
      - {name: name, type: string, checks: {max-len: max-device-name-len}}
      - name: ifindex
        type: u32
        doc: Absent while there is no such device.
      - name: attached
        type: flag
        doc: It has a native program, which may be another's.
      - {name: sent, type: u64}
      - name: passed
        type: binary
        sub-type: u64
        doc: A counter for each value of the enum pass.

  - name: device-status
    subset-of: device
    doc: What only the kernel sends.
    attributes:
      - name: ifindex
      - name: attached
      - name: sent
      - name: passed

  - name: deny
    name-prefix: mplb-deny-a-
    enum-name: mplb-deny-attr
    attr-cnt-name: --mplb-deny-a-count
    doc: All of a commit's edits for one service together replace its list of denied clients.
    attributes:
      - {name: service, type: string, checks: {max-len: max-name-len}}
      - name: prefix
        type: binary
        multi-attr: true
        doc: An address, and one byte for the length of the prefix.

  - name: views
    name-prefix: mplb-views-a-
    enum-name: mplb-views-attr
    attr-cnt-name: --mplb-views-a-count
    attributes:
      - {name: pad, type: pad}
      - {name: settled, type: nest, nested-attributes: mapping}
      - {name: next, type: nest, nested-attributes: mapping}
      - {name: flags, type: u32, enum: views-flags}
      - name: rank
        type: u64
        doc: Stored for the daemon. The member with the lowest leads.
      - name: fleet-grace
        type: u32
        checks: {max: max-time-ms}
        doc: The longest grace of any member.
      - name: held
        type: u32
        doc: The time that the round has run.
      - name: idle
        type: u32
        doc: The time since it forwarded a packet; absent if it never has.
      - {name: current, type: nest, nested-attributes: mapping}
      - {name: serial, type: u64}
      - name: age
        type: u64
        doc: The time since the service was added.

  - name: views-status
    subset-of: views
    attributes:
      - name: current
      - name: serial
      - name: age

  - name: mapping
    name-prefix: mplb-mapping-a-
    enum-name: mplb-mapping-attr
    attr-cnt-name: --mplb-mapping-a-count
    attributes:
      - {name: key, type: binary, checks: {exact-len: key-len}}
      - {name: probes, type: u16, checks: {min: 1, max: max-probes}}
      - {name: points, type: u16, checks: {min: 1, max: max-points}}
      - {name: hash, type: u8, enum: hash, checks: {max: 1}}
      - {name: hash-bits, type: u8, checks: {max: 128}}
      - name: ipvs
        type: flag
        doc: A connection goes where IPVS has sent it.

  - name: weights
    name-prefix: mplb-weights-a-
    enum-name: mplb-weights-attr
    attr-cnt-name: --mplb-weights-a-count
    doc: One backend's place in the views. A number that is absent is 0.
    attributes:
      - {name: pad, type: pad}
      - {name: address, type: binary}
      - {name: port, type: u16}
      - {name: mode, type: u8, enum: mode}
      - {name: gue-port, type: u16}
      - {name: settled, type: u16}
      - {name: next, type: u16}
      - {name: flags, type: u32, enum: weights-flags}
      - {name: current, type: u16}
      - {name: deadline, type: u32}
      - {name: drain-stamp, type: u64}
      - {name: down-stamp, type: u64}

  - name: weights-status
    subset-of: weights
    attributes:
      - name: current
      - name: deadline
      - name: drain-stamp
      - name: down-stamp

  - name: pin
    name-prefix: mplb-pin-a-
    enum-name: mplb-pin-attr
    attr-cnt-name: --mplb-pin-a-count
    attributes:
      - {name: protocol, type: u8}
      - {name: source, type: binary}
      - {name: source-port, type: u16}
      - {name: destination, type: binary}
      - {name: destination-port, type: u16}
      - {name: backend, type: binary}
      - {name: backend-port, type: u16}
      - {name: mode, type: u8, enum: mode}
      - {name: gue-port, type: u16}
      - {name: flags, type: u32, enum: pin-flags}
      - {name: opening-number, type: u32}
      - name: age
        type: u32
        doc: The time since the packet that last renewed it.
      - name: fwmark
        type: u32
        doc: That of its service.
      - name: prefix-len
        type: u8
        checks: {max: 128}
        doc: For a client's pin, that of its service, like port-last.
      - {name: port-last, type: u16}

operations:
  enum-name: mplb-cmd
  list:
    - name: get-info
      doc: Reads what belongs to the whole namespace.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [get-flags]
        reply:
          attributes: [generation, key-shared, withdrawn, daemon, nat-missing, pins, max-pins,
                       drops, features, key, serial, peering, contact, xdp, xdp-function, lacks,
                       exempt, max-exempt]
    - name: get-services
      doc: |
        Dumps the services in the order of their names, each followed by its
        backends. A service with a name selects that one, and with it a backend
        with an address and a port selects that one.
      attribute-set: mplb
      flags: [uns-admin-perm]
      dump:
        request:
          attributes: [get-flags, service, backend]
        reply:
          attributes: [generation, service, backend]
    - name: stage
      doc: Adds edits to a transaction of this socket, or opens one with them.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [transaction, service, backend, key, withdrawn, peering, weights, xdp, deny]
        reply:
          attributes: [transaction]
    - name: commit
      doc: Makes all edits of the transaction and of this request, or none.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [generation, transaction, commit-flags, service, backend, key, withdrawn,
                       peering, xdp, deny]
        reply:
          attributes: [generation, changed]
    - name: abort
      doc: Drops a transaction.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [transaction]
    - name: lookup
      doc: Tells which backend of the named service a new connection would get.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [service, flow, get-flags]
        reply:
          attributes: [backend, cause]
    - name: claim-daemon
      doc: Marks this socket as the namespace's one health daemon until it is closed.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [contact]
    - name: event
      doc: Reports a change to a service or a backend, or the end of a commit.
      attribute-set: mplb
      mcgrp: events
      event:
        attributes: [generation, event, service, backend, withdrawn, events-omitted]
    - name: get-views
      doc: Dumps each service with its views, followed by their backends' weights.
      attribute-set: mplb
      flags: [uns-admin-perm]
      dump:
        request:
          attributes: [get-flags, service, serial]
        reply:
          attributes: [service, views, weights]
    - name: set-views
      doc: Replaces the settled and the next view of the named service.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [transaction, service, views, weights]
    - name: get-pins
      doc: Dumps the pins of all services, or of the named one. A pin may come twice.
      attribute-set: mplb
      flags: [uns-admin-perm]
      dump:
        request:
          attributes: [service]
        reply:
          attributes: [pin]
    - name: put-pins
      doc: Merges pins with those that the services have.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [pin]
        reply:
          attributes: [pins-refused]
    - name: take-news
      doc: Takes up to max-news of the pins that peers must hear of.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [all-heard]
        reply:
          attributes: [pin, news-lost]
    - name: get-denied
      doc: Dumps the prefixes that the named service denies, by address and then by length.
      attribute-set: mplb
      flags: [uns-admin-perm]
      dump:
        request:
          attributes: [service]
        reply:
          attributes: [generation, deny]
    - name: steer-check
      doc: For a time, sends one flow of this host to one backend as a client's would go.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [service, backend, flow, lifetime]
    - name: put-foreign
      doc: Has the named service keep these backends for 10 s, as foreign ones if it lacks them.
      attribute-set: mplb
      flags: [uns-admin-perm]
      do:
        request:
          attributes: [service, weights]

mcast-groups:
  list:
    - name: events
      c-define-name: mplb-group-events
      flags: [uns-admin-perm]
