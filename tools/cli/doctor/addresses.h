/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MPLB_DOCTOR_ADDRESSES_H
#define MPLB_DOCTOR_ADDRESSES_H

#include "model/config.h"

bool address_is_loopback(const union mplb_addr *address);
/* Whether a service has a tunnel-source for that family, and which. */
bool service_tunnel_source(const struct service *service, bool ipv6, union mplb_addr *source);

#endif /* MPLB_DOCTOR_ADDRESSES_H */
