// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "model/views.h"

void service_views_free(struct service_views *views)
{
	free(views->state.weights);
	explicit_bzero(views, sizeof(*views));
}
