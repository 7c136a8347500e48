# SPDX-License-Identifier: GPL-2.0
# Installing from a checkout, and building the Debian packages.

PREFIX ?= /usr/local
SBINDIR ?= $(PREFIX)/sbin
DATADIR ?= $(PREFIX)/share
LIBEXECDIR ?= $(PREFIX)/libexec
UNITDIR ?= $(PREFIX)/lib/systemd/system
DEB_DIR ?= $(CURDIR)

CONFIG_DIR := /etc/mplb
UNITS := $(patsubst %.in,%,$(notdir $(wildcard dist/systemd/*)))
EXAMPLES := dist/mplb.conf dist/bird.conf dist/keepalived.conf dist/alerts.yml
# In a recipe: the folder for the kernel that mplb.ko was built for.
MODULE_RELEASE = $$(PATH=$$PATH:/usr/sbin modinfo -F vermagic mplb.ko | cut -d' ' -f1)
# Copies $(1) to $(2) with the mode $(3), and fills in its @WORDS@.
fill_in = sed 's|@SBINDIR@|$(SBINDIR)|g; s|@LIBEXECDIR@|$(LIBEXECDIR)|g' \
	$(1) | install -D -m $(3) /dev/stdin $(2)

.PHONY: install install-modules install-tools uninstall deb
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

# Leaves /etc/mplb and /var/lib/mplb, which are the operator's.
uninstall:
	-test -n "$(DESTDIR)" || "$(SBINDIR)/mplb" xdp detach --all
	rm -f "$(DESTDIR)"/lib/modules/*/extra/mplb{,_nat}.ko "$(DESTDIR)$(SBINDIR)/mplb" \
		"$(DESTDIR)$(DATADIR)"/{man/man8/mplb.8,man/man5/mplb.conf.5} \
		"$(DESTDIR)$(DATADIR)/bash-completion/completions/mplb" \
		$(addprefix "$(DESTDIR)$(UNITDIR)"/,$(UNITS))
	rm -rf "$(DESTDIR)$(DATADIR)/mplb" "$(DESTDIR)$(LIBEXECDIR)/mplb"
	test -n "$(DESTDIR)" || depmod

PACKAGED := Makefile Kbuild VERSION COPYING include kmod docs dist debian \
	$(filter-out tools/bench tools/testing,$(wildcard tools/*)) tools/testing/guest/common.sh
# The packages are built in a copy, without what a build has left among the sources.
DEB_STAMP := $(OUT)/deb/.built

$(DEB_STAMP): $(shell find $(wildcard $(PACKAGED)) -type f ! -name '*.o' ! -name '.*')
	@test "$$(dpkg-parsechangelog -S Version)" = $(VERSION) || \
		{ echo "debian/changelog has no entry for $(VERSION)" >&2; exit 1; }
	rm -rf $(@D) && mkdir -p $(@D)/source
	@cp --parents $^ $(@D)/source
	cd $(@D)/source && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage -b -us -uc
	touch $@

deb: $(DEB_STAMP)
	install -v -m 644 -t "$(DEB_DIR)" $(OUT)/deb/mplb-{dkms,tools}_*.deb
