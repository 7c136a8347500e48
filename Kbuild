# SPDX-License-Identifier: GPL-2.0
# MPLB_KUNIT=m builds the KUnit suites in place of the two modules.
# MPLB_GCOV=y counts the lines that run.

include $(src)/kmod/ring/objects.mk

ccflags-y := -I$(src)/include -I$(src)/kmod -include $(src)/kmod/compat.h \
	-DMPLB_VERSION='"$(shell cat $(src)/VERSION)"'
GCOV_PROFILE := $(MPLB_GCOV)

mplb-services-objs := $(addprefix kmod/services/,backend.o balancer.o draft.o drains.o pins.o \
	prepare.o publish.o service.o steer.o table.o traffic.o views.o)
mplb-packet-objs := $(addprefix kmod/packet/,datapath.o direct.o hook.o icmp.o nat.o parse.o \
	peer.o route.o tunnel.o)
mplb-control-objs := $(addprefix kmod/control/,commit.o describe.o edits.o events.o main.o \
	namespace.o nat.o netlink.o policy.o queries.o sockets.o timer.o)

ifeq ($(MPLB_KUNIT),m)
obj-m := mplb_kunit.o
ccflags-y += -DMPLB_SIMULATED_CLOCK
mplb_kunit-y := $(mplb-ring-objs) $(mplb-services-objs) kmod/packet/parse.o \
	$(patsubst $(src)/%.c,%.o,$(wildcard $(src)/kunit/*.c))
include $(src)/kunit/ring.mk
else
obj-m := mplb.o mplb_nat.o
mplb-y := $(mplb-ring-objs) $(mplb-services-objs) $(mplb-packet-objs) $(mplb-control-objs)
mplb_nat-y := $(addprefix kmod/nat/,entries.o main.o translate.o watch.o)
endif
