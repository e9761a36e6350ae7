/* Opening the folder of a release before 4.0.0, which has only its junit.xml to go by. */
#include "lib/report/junit.h"
#include "lib/report/past_runs.h"
#include "lib/report/sums.h"
#include "lib/util/files.h"

#include <libxml/parser.h>
#include <unistd.h>

static const char *property(xmlNode *suite, const char *name)
{
    xmlNode *list = suite ? named(suite->children, "properties") : NULL;
    for (xmlNode *p = list ? named(list->children, "property") : NULL; p;
         p = named(p->next, "property"))
        if (!strcmp(attribute_of(p, "name"), name))
            return attribute_of(p, "value");
    return "";
}

static bool has_note(xmlNode *suite, const char *words)
{
    xmlNode *list = named(suite->children, "properties");
    for (xmlNode *p = named(list->children, "property"); p; p = named(p->next, "property"))
        if (!strncmp(attribute_of(p, "name"), "note-", 5) &&
            strstr(attribute_of(p, "value"), words))
            return true;
    return false;
}

static enum verdict skip_verdict(const xmlNode *skipped)
{
    for (unsigned verdict = VERDICT_WAIVED; verdict < VERDICT_COUNT; verdict++)
        if (verdict != VERDICT_ERROR &&
            !strcmp(attribute_of(skipped, "type"), verdict_name(verdict)))
            return verdict;
    return NOT_EXERCISED;
}

/* Those releases told a failure of the gate from one of the drive only in words. */
static enum verdict drives_verdict(const struct past_case *c)
{
    static const struct {
        const char *words;
        enum verdict verdict;
    } signs[] = {{"it must run, but was not exercised: ", NOT_EXERCISED},
                 {"it must run, but was not permitted: ", NOT_PERMITTED},
                 {"expected a feature that this run requires", NOT_APPLICABLE},
                 {"stale waiver: ", VERDICT_PASS}};
    const bool judged = c->verdict == VERDICT_FAIL || c->verdict == VERDICT_WAIVED;
    for (size_t i = 0; judged && i < COUNT_OF(signs); i++)
        if (strstr(c->message, signs[i].words))
            return signs[i].verdict;
    return c->verdict;
}

static struct past_case read_case(xmlNode *node)
{
    const char *name = attribute_of(node, "name");
    const size_t id_length = strcspn(name, " ");
    struct past_case c = {.id = kept(name, min64(id_length, MOST_ID_LENGTH)),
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
        c.fails_gate = failure;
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

/* False if there are too many. */
static bool read_cases(struct past_run *run, xmlNode *root, struct words *doubts)
{
    bool consistent = true;
    struct tally all = {0};
    run->cases = xresize(NULL, MOST_CASES, sizeof *run->cases);
    for (xmlNode *suite = named(root->children, "testsuite"); suite;
         suite = named(suite->next, "testsuite")) {
        struct tally own = {0};
        for (xmlNode *node = named(suite->children, "testcase"); node;
             node = named(node->next, "testcase")) {
            if (run->count == MOST_CASES)
                return false;
            struct past_case c = read_case(node);
            tally_add(&all, c.verdict, c.partial);
            tally_add(&own, c.verdict, c.partial);
            c.verdict = drives_verdict(&c);
            run->cases[run->count++] = c;
        }
        consistent &= adds_up(suite, &own) &&
                      says(suite, "skipped", tally_skipped(&own) + own.of[VERDICT_WAIVED]);
    }
    run->cases = xresize(run->cases, run->count, sizeof *run->cases);
    if (!count_past_cases(run) || !consistent || !adds_up(root, &all))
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
    run->incomplete |= has_note(suite, "). Before using it, run: ");
    /* The first release wrote none. */
    if (!sums_check(run->folder, doubts) && *property(suite, "checksums"))
        words_add(doubts, "its " SUMS_NAME " is missing");
    return true;
}

/* A merged file may be far too large to parse. */
size_t last_merged_in_junit(const char *folder)
{
    static const char attribute[] = " package=\"";
    uint64_t size = 0;
    size_t last = 0;
    const int fd = open_plain(folder, JUNIT_NAME, &size);
    if (fd < 0)
        return 0;
    const size_t length = min64(size, MIB);
    SCOPED_POINTER char *tail = xcalloc(length + 1, 1);
    for (const char *at = read_at(fd, tail, length, size - length) ? tail : "";
         (at = strstr(at, attribute)); at++)
        last = strtoul(at + strlen(attribute), NULL, 10);
    close(fd);
    return last;
}

bool read_past_junit(struct past_run *run, struct words *doubts, struct error *error)
{
    xmlDoc *document = parse_junit(run->folder, error);
    const bool ok =
        document && (read_document(run, xmlDocGetRootElement(document), doubts, error) ||
                     failed(error, "%s/" JUNIT_NAME " %s", run->folder, error->text));
    xmlFreeDoc(document);
    return ok;
}
