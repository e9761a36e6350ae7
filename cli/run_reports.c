/* The reports of a run on one device, whether or not it took place. */
#include "cli/cli.h"
#include "lib/report/junit.h"
#include "lib/report/page.h"
#include "lib/report/repro.h"
#include "lib/report/sums.h"

bool write_reports(const struct run *run)
{
    struct error error;
    const bool ok = junit_write(run, &error) && page_write_run(run, &error) &&
                    repro_write(run, &error) && sums_write(run->out, 0, &error);
    if (!ok)
        complain("%s", error.text);
    return ok;
}

void report_not_run(const struct settings *settings, const char *device, const char *out,
                    const char *why)
{
    SCOPED(run_free) struct run run = run_new(settings, device, out);
    run_abandon(&run, why);
    write_reports(&run);
}
