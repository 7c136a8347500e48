# SPDX-License-Identifier: GPL-2.0
# Installing from a checkout, and building the packages.

PREFIX ?= /usr/local
SBINDIR ?= $(PREFIX)/sbin
DATADIR ?= $(PREFIX)/share
LIBEXECDIR ?= $(PREFIX)/libexec
UNITDIR ?= $(PREFIX)/lib/systemd/system
DEB_DIR ?= $(CURDIR)
RPM_DIR ?= $(CURDIR)

CONFIG_DIR := /etc/mplb
UNITS := $(patsubst %.in,%,$(notdir $(wildcard dist/systemd/*)))
EXAMPLES := dist/mplb.conf dist/bird.conf dist/keepalived.conf dist/alerts.yml
# In a recipe: the folder for the kernel that mplb.ko was built for.
MODULE_RELEASE = $$(PATH=$$PATH:/usr/sbin modinfo -F vermagic mplb.ko | cut -d' ' -f1)
# Copies $(1) to $(2) with the mode $(3), and fills in its @WORDS@.
fill_in = sed 's|@SBINDIR@|$(SBINDIR)|g; s|@LIBEXECDIR@|$(LIBEXECDIR)|g' \
	$(1) | install -D -m $(3) /dev/stdin $(2)

.PHONY: install install-modules install-tools install-dkms uninstall deb rpm
install: install-modules install-tools

# The files that this replaces are the way back of "mplb upgrade".
install-modules: modules $(OUT)/mplb
	-test -n "$(DESTDIR)" || $(OUT)/mplb upgrade --keep-copy
	install -D -m 644 -t "$(DESTDIR)/lib/modules/$(MODULE_RELEASE)/extra" mplb.ko mplb_nat.ko
	test -n "$(DESTDIR)" || depmod $(MODULE_RELEASE)

$(OUT)/installed-man/%: docs/man/%.scd
	@mkdir -p $(@D)
	scdoc <$< >$@.new && mv $@.new $@

$(OUT)/installed-man/mplb.conf.5: docs/configuration.md docs/man/from-markdown.awk
	@mkdir -p $(@D)
	set -o pipefail; awk -f docs/man/from-markdown.awk $< | scdoc >$@.new && mv $@.new $@

install-tools: $(OUT)/mplb $(OUT)/installed-man/mplb.8 $(OUT)/installed-man/mplb.conf.5
	install -D -m 755 -t "$(DESTDIR)$(SBINDIR)" $(OUT)/mplb
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/man/man8" $(OUT)/installed-man/mplb.8
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/man/man5" $(OUT)/installed-man/mplb.conf.5
	install -D -m 644 tools/cli/mplb.bash "$(DESTDIR)$(DATADIR)/bash-completion/completions/mplb"
	install -D -m 644 -t "$(DESTDIR)$(DATADIR)/mplb" $(EXAMPLES)
	$(call fill_in,dist/save-state.sh,"$(DESTDIR)$(LIBEXECDIR)/mplb/save-state",755)
	set -e; for unit in $(UNITS); do \
		$(call fill_in,dist/systemd/$$unit.in,"$(DESTDIR)$(UNITDIR)/$$unit",644); done
	mkdir -p -m 755 "$(DESTDIR)$(CONFIG_DIR)"

# Without what a build has left among the sources.
sources_in = $(shell find $(wildcard $(1)) -type f ! -name '*.o' ! -name '.*' ! -name '*.pyc')
DKMS_DIR = $(DESTDIR)$(PREFIX)/src/mplb-$(VERSION)

install-dkms:
	mkdir -p "$(DKMS_DIR)"
	@cp --parents $(call sources_in,Kbuild VERSION include kmod dist/dkms-build.sh) "$(DKMS_DIR)"
	sed 's/#MODULE_VERSION#/$(VERSION)/' dist/dkms.conf >"$(DKMS_DIR)/dkms.conf"

# Leaves /etc/mplb and /var/lib/mplb, which are the operator's.
uninstall:
	-test -n "$(DESTDIR)" || "$(SBINDIR)/mplb" xdp detach --all
	rm -f "$(DESTDIR)"/lib/modules/*/extra/mplb{,_nat}.ko "$(DESTDIR)$(SBINDIR)/mplb" \
		"$(DESTDIR)$(DATADIR)"/{man/man8/mplb.8,man/man5/mplb.conf.5} \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/mplb" \
		$(addprefix "$(DESTDIR)$(UNITDIR)"/,$(UNITS))
	rm -rf "$(DESTDIR)$(DATADIR)/mplb" "$(DESTDIR)$(LIBEXECDIR)/mplb"
	test -n "$(DESTDIR)" || depmod

# The packages are built in a copy of these.
PACKAGED := $(call sources_in,Makefile Kbuild VERSION COPYING README.md include kmod docs dist \
	debian $(filter-out tools/bench tools/testing,$(wildcard tools/*)) \
	$(addprefix tools/testing/guest/,common.sh platforms.sh))
DEB_STAMP := $(OUT)/deb/.built

$(DEB_STAMP): $(PACKAGED)
	@test "$$(dpkg-parsechangelog -S Version)" = $(VERSION) || \
		{ echo "debian/changelog has no entry for $(VERSION)" >&2; exit 1; }
	rm -rf $(@D) && mkdir -p $(@D)/source
	@cp --parents $^ $(@D)/source
	cd $(@D)/source && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage -b -us -uc
	touch $@

deb: $(DEB_STAMP)
	install -v -m 644 -t "$(DEB_DIR)" $(OUT)/deb/mplb-{dkms,tools}_*.deb

RPM_STAMP := $(OUT)/rpm/.built

# Where rpm does not manage the machine, it knows of nothing that is installed.
$(RPM_STAMP): $(PACKAGED)
	rm -rf $(@D) && mkdir -p $(@D)/SOURCES
	@tar -czf $(@D)/SOURCES/mplb-$(VERSION).tar.gz --transform 's,^,mplb-$(VERSION)/,' $^
	sed 's/@VERSION@/$(VERSION)/' dist/mplb.spec >$(@D)/mplb.spec
	env -u MAKEFLAGS -u MAKELEVEL rpmbuild --quiet -bb --define '_topdir $(@D)' \
		$$(test ! -e /etc/debian_version || echo --nodeps --undefine=__brp_compress) $(@D)/mplb.spec
	touch $@

rpm: $(RPM_STAMP)
	install -v -m 644 -t "$(RPM_DIR)" $(OUT)/rpm/RPMS/*/mplb-{dkms,tools}-*.rpm
