#include "lib/report/repro_plan.h"

const char *why_no_script(const struct run *run, const struct result *r)
{
    (void)run;
    return r->verdict == VERDICT_ERROR ? "the case did not finish" : NULL;
}
