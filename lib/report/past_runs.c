#include "lib/report/past_runs.h"

#include "lib/report/junit.h"

#include <errno.h>
#include <fcntl.h>
#include <libxml/parser.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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

static enum verdict skip_verdict(const xmlNode *skipped)
{
    for (unsigned verdict = VERDICT_WAIVED; verdict < VERDICT_COUNT; verdict++)
        if (!strcmp(attribute_of(skipped, "type"), verdict_name(verdict)))
            return verdict;
    return NOT_EXERCISED;
}

static struct past_case read_case(xmlNode *node)
{
    const char *name = attribute_of(node, "name");
    const size_t id_length = strcspn(name, " ");
    struct past_case c = {.title = name + id_length + (name[id_length] != '\0')};
    snprintf(c.id, sizeof c.id, "%.*s", (int)min64(id_length, sizeof c.id - 1), name);

    xmlNode *failure = named(node->children, "failure");
    xmlNode *error = named(node->children, "error");
    xmlNode *skipped = named(node->children, "skipped");
    xmlChar *content = xmlNodeGetContent(named(node->children, "system-out"));
    const char *out = content ? (const char *)content : "";
    const bool warned = !strncmp(out, "WARN ", 5);
    if (failure || error) {
        c.verdict = failure ? VERDICT_FAIL : VERDICT_ERROR;
        c.message = xstrdup(attribute_of(failure ? failure : error, "message"));
    } else if (skipped) {
        c.verdict = skip_verdict(skipped);
        c.message = xstrdup(attribute_of(skipped, "message"));
    } else {
        c.verdict = warned ? VERDICT_WARN : VERDICT_PASS;
        c.message = warned ? formatted("%.*s", (int)strcspn(out + 5, "\n"), out + 5) : xstrdup("");
        c.partial = !strncmp(out, "PARTIAL ", 8) || strstr(out, "\nPARTIAL ");
    }
    xmlFree(content);
    return c;
}

static void read_cases(struct past_run *run, xmlNode *suite)
{
    run->device = property(suite, "device");
    run->model = property(suite, "model");
    run->serial = property(suite, "serial");
    run->firmware = property(suite, "firmware");
    run->started = attribute_of(suite, "timestamp");
    for (; suite; suite = named(suite->next, "testsuite")) {
        for (xmlNode *node = named(suite->children, "testcase"); node;
             node = named(node->next, "testcase")) {
            run->cases = xresize(run->cases, run->count + 1, sizeof *run->cases);
            struct past_case *c = &run->cases[run->count++];
            *c = read_case(node);
            tally_add(&run->tally, c->verdict, c->partial);
        }
    }
}

static xmlDoc *parse(const char *path, struct error *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        failed(error, "cannot read %s: %s; give the --out folder of a run", path, strerror(errno));
        return NULL;
    }
    xmlDoc *document =
        xmlReadFd(fd, NULL, NULL,
                  XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING | XML_PARSE_NOBLANKS);
    close(fd);
    /* Ours have no DTD, and so no entities that could expand or fetch anything. */
    if (document && !document->intSubset)
        return document;
    failed(error, "%s is cut short, or is not XML that nvme-cts wrote", path);
    xmlFreeDoc(document);
    return NULL;
}

static bool load_one(struct past_runs *runs, const char *folder, struct error *error)
{
    char *path = formatted("%s/" JUNIT_NAME, folder);
    xmlDoc *document = parse(path, error);
    xmlNode *root = xmlDocGetRootElement(document);
    xmlNode *suite = root ? named(root->children, "testsuite") : NULL;
    uint64_t format = 0;
    bool ok = document;
    if (ok && (!parse_number(property(suite, "format"), &format) ||
               strncmp(property(suite, "tool"), "nvme-cts ", 9) != 0))
        ok = failed(error, "%s was not written by nvme-cts", path);
    else if (ok && format > REPORT_FORMAT)
        ok = failed(error, "%s has format %" PRIu64 "; it needs a newer nvme-cts", path, format);
    else if (ok && *attribute_of(suite, "package"))
        ok = failed(error, "%s is a merge already; give the folders of the runs themselves", path);
    free(path);
    if (!ok) {
        xmlFreeDoc(document);
        return false;
    }
    runs->runs = xresize(runs->runs, runs->count + 1, sizeof *runs->runs);
    struct past_run *run = &runs->runs[runs->count++];
    *run = (struct past_run){.document = document, .folder = xstrdup(folder)};
    read_cases(run, suite);
    return true;
}

/* Whether the folder's own junit.xml is a single run, whatever numbered folders lie beside it. */
static bool is_single_run(const char *folder)
{
    struct past_runs trial = {0};
    struct error ignored;
    bool single = load_one(&trial, folder, &ignored);
    past_runs_free(&trial);
    return single;
}

/* How many runs the folder's merged junit.xml was made from; SIZE_MAX if it has none. */
static size_t merged_count(const char *folder)
{
    struct error ignored;
    char *path = formatted("%s/" JUNIT_NAME, folder);
    xmlDoc *document = parse(path, &ignored);
    xmlNode *root = xmlDocGetRootElement(document);
    uint64_t count = SIZE_MAX;
    for (xmlNode *suite = root ? named(root->children, "testsuite") : NULL; suite;
         suite = named(suite->next, "testsuite"))
        parse_number(attribute_of(suite, "package"), &count);
    xmlFreeDoc(document);
    free(path);
    return count;
}

bool past_runs_load(struct past_runs *runs, const char *folder, struct error *error)
{
    /* A folder that was used before may hold more numbered folders than its last run made. */
    const size_t most = is_single_run(folder) ? 0 : merged_count(folder);
    size_t number = 0;
    bool ok = true;
    for (bool exists = true; ok && exists && number < most; number += exists) {
        char *numbered = formatted("%s/%zu", folder, number + 1);
        exists = access(numbered, F_OK) == 0;
        ok = !exists || load_one(runs, numbered, error);
        free(numbered);
    }
    return number ? ok : load_one(runs, folder, error);
}

void past_runs_free(struct past_runs *runs)
{
    for (struct past_run *run = runs->runs; runs->count--; run++) {
        for (size_t i = 0; i < run->count; i++)
            free(run->cases[i].message);
        free(run->cases);
        free(run->folder);
        xmlFreeDoc(run->document);
    }
    free(runs->runs);
    *runs = (struct past_runs){0};
}

const struct past_case *past_case(const struct past_run *run, const char *id)
{
    for (size_t i = 0; i < run->count; i++)
        if (!strcmp(run->cases[i].id, id))
            return &run->cases[i];
    return NULL;
}
