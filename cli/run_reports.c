/* The reports of a run on one device, whether or not it took place. */
#include "cli/cli.h"
#include "lib/report/junit.h"
#include "lib/report/page.h"
#include "lib/report/record_file.h"
#include "lib/report/repro.h"
#include "lib/report/sums.h"

bool write_reports(const struct run *run)
{
    struct error error;
    SCOPED(json_release) json_object *record = record_of_run(run, records_of_cases(run), false);
    const bool ok = record_write(record, run->out, &error) &&
                    verdicts_write(record, run->out, &error) &&
                    save_xml(junit_of(record), run->out, JUNIT_NAME, &error) &&
                    page_write_run(record, run->out, &error) && repro_write(run, &error) &&
                    sums_write(run->out, 0, &error);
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
