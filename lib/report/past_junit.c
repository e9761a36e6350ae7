/* Reading one junit.xml back. Only what a merge needs stays in memory. */
#include "lib/report/junit.h"
#include "lib/report/past_runs.h"
#include "lib/report/sums.h"
#include "lib/util/files.h"

#include <libxml/parser.h>
#include <unistd.h>

static const char *kept(const char *string, size_t length)
{
    static xmlDict *strings;
    strings = strings ? strings : xmlDictCreate();
    return (const char *)xmlDictLookup(strings, XML(string), (int)min64(length, 4 * KIB));
}

static const char *kept_whole(const char *string)
{
    return kept(string, strlen(string));
}

static const char *property(xmlNode *suite, const char *name)
{
    xmlNode *list = suite ? named(suite->children, "properties") : NULL;
    for (xmlNode *p = list ? named(list->children, "property") : NULL; p;
         p = named(p->next, "property"))
        if (!strcmp(attribute_of(p, "name"), name))
            return attribute_of(p, "value");
    return "";
}

static enum verdict skip_verdict(const xmlNode *skipped)
{
    for (unsigned verdict = VERDICT_WAIVED; verdict < VERDICT_COUNT; verdict++)
        if (verdict != VERDICT_ERROR &&
            !strcmp(attribute_of(skipped, "type"), verdict_name(verdict)))
            return verdict;
    return NOT_EXERCISED;
}

static struct past_case read_case(xmlNode *node)
{
    const char *name = attribute_of(node, "name");
    const size_t id_length = strcspn(name, " ");
    struct past_case c = {.id = kept(name, min64(id_length, 15)),
                          .title = kept_whole(name + id_length + (name[id_length] != '\0'))};
    xmlNode *failure = named(node->children, "failure");
    xmlNode *error = named(node->children, "error");
    xmlNode *skipped = named(node->children, "skipped");
    xmlChar *content = xmlNodeGetContent(named(node->children, "system-out"));
    const char *out = content ? (const char *)content : "";
    const bool warned = !strncmp(out, "WARN ", 5);
    if (failure || error) {
        c.verdict = failure ? VERDICT_FAIL : VERDICT_ERROR;
        c.message = kept_whole(attribute_of(failure ? failure : error, "message"));
        c.abandoned = error && !strncmp(c.message, NOT_RUN_MARK, strlen(NOT_RUN_MARK));
    } else if (skipped) {
        c.verdict = skip_verdict(skipped);
        c.message = kept_whole(attribute_of(skipped, "message"));
    } else {
        c.verdict = warned ? VERDICT_WARN : VERDICT_PASS;
        c.message = warned ? kept(out + 5, strcspn(out + 5, "\n")) : kept("", 0);
        c.partial = !strncmp(out, "PARTIAL ", 8) || strstr(out, "\nPARTIAL ");
    }
    xmlFree(content);
    return c;
}

static bool says(const xmlNode *node, const char *attribute, unsigned count)
{
    uint64_t said;
    return parse_number(attribute_of(node, attribute), &said) && said == count;
}

static bool adds_up(const xmlNode *node, const struct tally *tally)
{
    return says(node, "tests", tally->total) && says(node, "failures", tally->of[VERDICT_FAIL]) &&
           says(node, "errors", tally->of[VERDICT_ERROR]);
}

static int by_id(const void *a, const void *b)
{
    return strcmp(((const struct past_case *)a)->id, ((const struct past_case *)b)->id);
}

const struct past_case *past_case(const struct past_run *run, const char *id)
{
    return bsearch(&(struct past_case){.id = id}, run->cases, run->count, sizeof *run->cases,
                   by_id);
}

/* False if there are too many. */
static bool read_cases(struct past_run *run, xmlNode *root, struct words *doubts)
{
    bool consistent = true;
    run->cases = xresize(NULL, MOST_CASES, sizeof *run->cases);
    for (xmlNode *suite = named(root->children, "testsuite"); suite;
         suite = named(suite->next, "testsuite")) {
        struct tally own = {0};
        for (xmlNode *node = named(suite->children, "testcase"); node;
             node = named(node->next, "testcase")) {
            if (run->count == MOST_CASES)
                return false;
            const struct past_case c = run->cases[run->count++] = read_case(node);
            tally_add(&run->tally, c.verdict, c.partial);
            tally_add(&own, c.verdict, c.partial);
        }
        consistent &= adds_up(suite, &own) &&
                      says(suite, "skipped", tally_skipped(&own) + own.of[VERDICT_WAIVED]);
    }
    run->cases = xresize(run->cases, run->count, sizeof *run->cases);
    qsort(run->cases, run->count, sizeof *run->cases, by_id);
    for (size_t i = 1; i < run->count; i++)
        consistent &= run->cases[i].id != run->cases[i - 1].id;
    if (!consistent || !adds_up(root, &run->tally))
        words_add(doubts, "the counts in " JUNIT_NAME " do not add up to its cases");
    return true;
}

xmlDoc *parse_junit(const char *folder, struct error *error)
{
    uint64_t size = 0;
    const int fd = open_plain(folder, JUNIT_NAME, &size);
    xmlDoc *document = NULL;
    if (fd < 0) {
        failed(error, "cannot read %s/" JUNIT_NAME ": %s; give the --out folder of a run", folder,
               errno == EINVAL ? "it is not a plain file" : strerror(errno));
        return NULL;
    }
    if (size <= MOST_JUNIT_BYTES)
        document = xmlReadFd(fd, NULL, NULL,
                             XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING |
                                 XML_PARSE_NOBLANKS);
    close(fd);
    /* Ours have no DTD, and so no entities that could expand or fetch anything. */
    if (document && !document->intSubset && xmlDocGetRootElement(document))
        return document;
    failed(error, "%s/" JUNIT_NAME " %s", folder,
           size > MOST_JUNIT_BYTES ? "is larger than 16 MiB, which is the limit for one run"
                                   : "is cut short, or is not XML that nvme-cts wrote");
    xmlFreeDoc(document);
    return NULL;
}

static bool read_document(struct past_run *run, xmlNode *root, struct words *doubts,
                          struct error *error)
{
    xmlNode *suite = named(root->children, "testsuite");
    uint64_t format = 0;
    if (!parse_number(property(suite, "format"), &format) ||
        strncmp(property(suite, "tool"), "nvme-cts ", 9) != 0)
        return failed(error, "was not written by nvme-cts");
    if (format > REPORT_FORMAT)
        return failed(error, "has format %" PRIu64 "; it needs a newer nvme-cts", format);
    if (*attribute_of(suite, "package"))
        return failed(error, "is a merge already; give the folders of the runs themselves");
    if (!read_cases(run, root, doubts))
        return failed(error, "has more than %d cases, which is the limit for one run", MOST_CASES);
    run->device = kept_whole(property(suite, "device"));
    run->model = kept_whole(property(suite, "model"));
    run->serial = kept_whole(property(suite, "serial"));
    run->firmware = kept_whole(property(suite, "firmware"));
    run->no_writes = kept_whole(property(suite, "no-writes"));
    run->started = kept_whole(attribute_of(suite, "timestamp"));
    run->time = strtod(attribute_of(root, "time"), NULL);
    /* The first release wrote none. */
    if (!sums_check(run->folder, doubts) && *property(suite, "checksums"))
        words_add(doubts, "its " SUMS_NAME " is missing");
    return true;
}

bool read_past_run(struct past_run *run, struct words *doubts, struct error *error)
{
    xmlDoc *document = parse_junit(run->folder, error);
    const bool ok =
        document && (read_document(run, xmlDocGetRootElement(document), doubts, error) ||
                     failed(error, "%s/" JUNIT_NAME " %s", run->folder, error->text));
    xmlFreeDoc(document);
    return ok;
}
