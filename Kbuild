# SPDX-License-Identifier: GPL-2.0
# MPLB_KUNIT=m builds the KUnit suites in place of the two modules.
# MPLB_GCOV=y counts the lines that run.
# MPLB_KERNEL_IMAGE=FILE names the kernel's image, if XDP needs it and it is in no usual place.

include $(src)/kmod/ring/objects.mk

ccflags-y := -I$(src)/include -I$(src)/kmod -I$(obj) -include $(src)/kmod/compat.h \
	-DMPLB_VERSION='"$(shell cat $(src)/VERSION)"'
ccflags-y += $(if $(filter -std=gnu89,$(KBUILD_CFLAGS)),-std=gnu11)
# What a kernel exports shows only when the module is linked, so no probe can tell.
mplb-exports = $(if $(shell grep -sw $(1) $(objtree)/Module.symvers),-DMPLB_EXPORTS_$(2))
ccflags-y += $(call mplb-exports,int_active_memcg,INT_ACTIVE_MEMCG) \
	$(call mplb-exports,fib6_lookup,FIB6_LOOKUP) $(call mplb-exports,ipv6_stub,IPV6_STUB)
GCOV_PROFILE := $(MPLB_GCOV)

mplb-objs-in = $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(patsubst %,$(src)/%/*.c,$(1)))))
mplb-core-objs := $(mplb-ring-objs) $(call mplb-objs-in,kmod/services kmod/steering kmod/change)
# These do not make mplb.ko depend on conntrack, and belong to mplb.ko. The rest of nat/ is mplb_nat.ko.
mplb-nat-link-objs := $(filter %/link.o %/steer.o %/takeover.o %/walk.o,\
	$(call mplb-objs-in,kmod/nat))

# This probe chooses among files, so it cannot wait for the others. "make clean" has no compiler.
mplb-has-kfuncs := $(if $(CONFIG_NET),$(shell $(CONFIG_SHELL) $(src)/kmod/probe.sh BTF_ID_SET8 \
	$(CC) $(NOSTDINC_FLAGS) $(LINUXINCLUDE) $(KBUILD_CPPFLAGS) $(KBUILD_CFLAGS)))
ifneq ($(mplb-has-kfuncs),)
ccflags-y += -DMPLB_WITH_XDP
mplb-xdp-objs := $(filter-out %/absent.o,$(call mplb-objs-in,kmod/xdp))
else
mplb-xdp-objs := $(addprefix kmod/xdp/,absent.o devices.o ports.o)
endif

ifeq ($(MPLB_KUNIT),m)
obj-m := mplb_kunit.o
ccflags-y += -DMPLB_SIMULATED_CLOCK
mplb_kunit-y := $(mplb-core-objs) kmod/packet/parse.o $(call mplb-objs-in,kunit)
include $(src)/kunit/ring.mk
else
obj-m := mplb.o mplb_nat.o
mplb-y := $(mplb-core-objs) $(mplb-nat-link-objs) $(call mplb-objs-in,kmod/packet) \
	$(mplb-xdp-objs) $(call mplb-objs-in,kmod/control)
mplb_nat-y := $(filter-out $(mplb-nat-link-objs),$(call mplb-objs-in,kmod/nat))
endif

# The probes must see the kernel without compat.h, so its guard is defined for them.
# Naming the release makes the command differ, and thus run again, for another kernel.
quiet_cmd_mplb_probe = PROBE   $@
      cmd_mplb_probe = : $(KERNELRELEASE); $(CONFIG_SHELL) $< all $(CC) -DMPLB_COMPAT_H \
	$(filter-out -Wp$(comma)-MMD%,$(c_flags)) >$@

targets += compat.gen.h
$(obj)/compat.gen.h: $(src)/kmod/probe.sh FORCE
	$(call if_changed,mplb_probe)

$(addprefix $(obj)/,$(mplb-y) $(mplb_nat-y) $(mplb_kunit-y)): $(obj)/compat.gen.h

# Kbuild gives a module BTF only if it has a vmlinux. Otherwise kmod/xdp/kfunc.c writes its own, for
# which btf.sh reads the kernel's image. Sysfs comes last, as it may show an earlier build's BTF.
mplb-writes-btf := $(if $(wildcard $(objtree)/vmlinux),,$(CONFIG_DEBUG_INFO_BTF_MODULES))
mplb-images := $(if $(mplb-writes-btf),$(wildcard $(MPLB_KERNEL_IMAGE) \
	$(addsuffix /boot/vmlinuz-$(KERNELRELEASE),$(objtree)/../../.. /) \
	/lib/modules/$(KERNELRELEASE)/vmlinuz \
	$(if $(filter $(KERNELRELEASE),$(shell uname -r)),/sys/kernel/btf/vmlinux)))

quiet_cmd_mplb_btf = GEN     $@
      cmd_mplb_btf = $(if $(mplb-writes-btf),$(CONFIG_SHELL) $< $(mplb-images),:) >$@

targets += btf.gen.h
$(obj)/btf.gen.h: $(src)/kmod/xdp/btf.sh $(mplb-images) FORCE
	$(call if_changed,mplb_btf)

$(obj)/kmod/xdp/kfunc.o: $(obj)/btf.gen.h
