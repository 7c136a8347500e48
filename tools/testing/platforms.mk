# SPDX-License-Identifier: GPL-2.0
# "make test-kernels" and "make test-releases"; see docs/platforms.md.

KERNEL_SUITES := 5.10 oldest newest arm64 s390x i386
TOOL_SUITES := debian-11 debian-12 debian-13

# Every kernel runs these: the mapping, each mode, and all that kmod/compat.h supplies.
KERNEL_TESTS := mapping lacks direct.connections_go_where_lookup_says \
	changes.one_backend_added_to_ten_pins_an_eleventh tunnels.headers \
	rights.every_request_needs_the_capability daemon.the_reason_follows_the_check \
	state.connections_move_to_another_balancer.tcp state.the_sample_of_version_1_loads \
	upgrade.no_connection_breaks.True upgrade.a_crash_leaves_the_state_and_no_black_hole \
	stateless.only_the_address_the_port_and_the_checksums_change \
	stateless_host.the_balancers_own_clients
XDP_TESTS := xdp_attach.attach_and_detach xdp_connections.services_work.direct.ipv4 xdp_virtio \
	xdp_replies.each_kind_of_route_to_the_client
# These use the libraries and system calls in which the releases differ.
TOOL_TESTS := mapping.vector.paper xdp_attach.attach_and_detach peers.rounds_end_and_all_settle.tcp \
	peers_strangers.only_the_key_opens_a_link peers_strangers.a_certificate_makes_no_peer \
	upgrade.a_crash_leaves_the_state_and_no_black_hole

# Two architectures stop at those. The others add this turn's sample of the whole suite.
with_sample = $(if $(BUDGET),--budget=$(BUDGET) $(addprefix --always=,$(1)))
tests_of = $(strip $(if $(filter $(1),$(TOOL_SUITES)),$(TOOL_TESTS), \
	$(if $(filter $(1),s390x i386),$(KERNEL_TESTS), \
	--cpus=2 $(call with_sample,$(KERNEL_TESTS) $(if $(filter-out 5.10,$(1)),$(XDP_TESTS))))))

# BOOT=turn builds for all, and boots the one kernel whose turn it is.
this_turn = $(shell cd tools/testing && /usr/bin/python3 -Bc \
	'import sampling; print(sampling.turn() % $(words $(KERNEL_SUITES)) + 1)')
booted = $(if $(BOOT),$(if $(filter turn,$(BOOT)),$(word $(this_turn),$(KERNEL_SUITES)),$(BOOT)), \
	$(KERNEL_SUITES) $(TOOL_SUITES))
is_booted = $(filter $(1),$(if $(ONLY),$(firstword $(subst :, ,$(ONLY))),$(booted)))
names_tests = $(findstring :,$(ONLY))
platform_suite = '$(1)=tools/testing/platform.sh $(1) \
	$(if $(names_tests),,$(if $(call is_booted,$(1)),$(call tests_of,$(1))))'
# The booted ones take longest, so they start first.
platform_suites = $(foreach name,$(booted) $(filter-out $(booted),$(KERNEL_SUITES) $(TOOL_SUITES)), \
	$(call platform_suite,$(name)))

.PHONY: platform-deps test-kernels test-releases
platform-deps: deps
	@tools/testing/deps.sh tools/testing/platforms.packages

# The two byte orders take two guests, and so the whole machine.
test-kernels: BUDGET ?= 150
test-kernels: platform-deps
	@$(suites) $(platform_suites) $(if $(names_tests),,$(if $(call is_booted,s390x), \
		--last 'byte-orders=$(E2E) 6.12 byte_orders'))

test-releases: deps
	@$(suites) 'releases=$(E2E) 6.12 older releases'
