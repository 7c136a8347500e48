/* SPDX-License-Identifier: GPL-2.0 */
/* What the module goes without on the kernel that it is built for. */
#ifndef MPLB_LACKS_H
#define MPLB_LACKS_H

#include <uapi/linux/mplb.h>

#define MPLB_LACKS ((__is_defined(MPLB_WITH_XDP) ? 0 : MPLB_LACK_XDP) | \
		    (MPLB_CHARGES_PACKETS ? 0 : MPLB_LACK_PIN_CHARGING))

#endif /* MPLB_LACKS_H */
