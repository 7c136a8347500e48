# SPDX-License-Identifier: GPL-2.0
# Tests of what one member does with the bytes of a peer. The fuzzer shares their subject.

PEERS_OBJECTS := $(patsubst %.c,$(OUT)/asan/cli-objects/%.o,$(wildcard tools/testing/peers/*.c) \
	tools/testing/ring/report.c $(RING_SRCS) \
	$(wildcard $(patsubst %,tools/cli/%/*.c,base model fleet)))

$(OUT)/asan/peers: $(PEERS_OBJECTS)
	$(CC) $(SANITIZE) -o $@ $^ $(RING_LIBS)

HOST_TESTS += $(OUT)/asan/peers

-include $(PEERS_OBJECTS:.o=.d)
