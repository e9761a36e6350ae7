/* Hook events, behind the same permissions and journal as commands. */
#pragma once

#include "lib/device/hook.h"
#include "lib/runner/catalogue.h"

void stimulate(struct test *t, struct stimulus stimulus);
/* Without the permissions or the journal. False if the hook cannot do that event. */
bool run_hook(struct test *t, const struct stimulus *stimulus, const struct meanwhile *meanwhile);
_Noreturn void skip_for_hook(struct test *t, enum hook_event event);
