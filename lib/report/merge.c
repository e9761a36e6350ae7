/* The files of a merge. Its junit.xml is written run by run, so that it may be of any size. */
#include "lib/report/merge.h"

#include "lib/report/junit.h"
#include "lib/report/record_file.h"
#include "lib/report/sums.h"
#include "lib/util/files.h"

static xmlDoc *junit_of_run(const struct past_run *run, struct error *error)
{
    if (!run->has_record)
        return parse_junit(run->folder, error);
    SCOPED(json_release) json_object *record = record_read(run->folder, error);
    return record ? junit_of(record) : NULL;
}

/* GitLab drops cases whose class and name repeat, so each drive's get its number. */
static bool copy_suites(FILE *to, const struct past_run *run, struct error *error)
{
    xmlDoc *document = junit_of_run(run, error);
    if (!document)
        return false;
    for (xmlNode *suite = named(xmlDocGetRootElement(document)->children, "testsuite"); suite;
         suite = named(suite->next, "testsuite")) {
        set_attribute(suite, "name", "drive%zu.%s", run->number, attribute_of(suite, "name"));
        set_attribute(suite, "package", "%zu", run->number);
        for (xmlNode *node = named(suite->children, "testcase"); node;
             node = named(node->next, "testcase"))
            set_attribute(node, "classname", "%s", attribute_of(suite, "name"));
        xmlBuffer *buffer = xmlBufferCreate();
        xmlNodeDump(buffer, document, suite, 1, 1);
        fprintf(to, "  %s\n", (const char *)xmlBufferContent(buffer));
        xmlBufferFree(buffer);
    }
    xmlFreeDoc(document);
    return true;
}

static bool write_junit(const struct past_runs *runs, const char *folder, struct error *error)
{
    FILE *draft = draft_open(folder, JUNIT_NAME, error);
    size_t tests = 0;
    size_t failures = 0;
    size_t errors = 0;
    double time = 0;
    bool ok = true;
    if (!draft)
        return false;
    for (size_t r = 0; r < runs->count; r++) {
        tests += runs->runs[r].tally.total;
        failures += runs->runs[r].gate_failures;
        errors += runs->runs[r].tally.of[VERDICT_ERROR];
        time += runs->runs[r].time;
    }
    fprintf(
        draft,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"nvme-cts\" tests=\"%zu\" "
        "failures=\"%zu\" errors=\"%zu\" time=\"%.3f\">\n",
        tests, failures, errors, time);
    for (size_t r = 0; ok && r < runs->count; r++)
        ok = copy_suites(draft, &runs->runs[r], error);
    fputs("</testsuites>\n", draft);
    return draft_finish(draft, ok, folder, JUNIT_NAME, error);
}

bool merge_write(const struct comparison *c, const char *folder, size_t drives, struct error *error)
{
    SCOPED(json_release) json_object *record = record_new("merge");
    put_number(record, "status", c->status);
    put_number(record, "runs", c->runs->count);
    put_number(record, "last_drive", c->runs->last_number);
    put_number(record, "regressions", c->regressions);
    put_number(record, "doubts", c->runs->doubts.count + c->baseline->doubts.count);
    return merge_write_page(c, folder, error) && write_junit(c->runs, folder, error) &&
           record_write(record, folder, error) && sums_write(folder, drives, error);
}
