#include "lib/report/merge.h"

#include "lib/report/junit.h"
#include "lib/report/page.h"

#include <stdlib.h>
#include <string.h>

/* GitLab drops cases whose class and name repeat, so each drive's get its number. */
static bool write_junit(const struct past_runs *runs, const char *folder, struct error *error)
{
    xmlDoc *merged = junit_new();
    xmlNode *root = xmlDocGetRootElement(merged);
    struct tally total = {0};
    double time = 0;
    for (size_t r = 0; r < runs->count; r++) {
        const struct past_run *run = &runs->runs[r];
        xmlNode *own = xmlDocGetRootElement(run->document);
        for (xmlNode *suite = named(own->children, "testsuite"); suite;
             suite = named(suite->next, "testsuite")) {
            xmlNode *copy = xmlAddChild(root, xmlDocCopyNode(suite, merged, 1));
            set_attribute(copy, "name", "drive%zu.%s", r + 1, attribute_of(suite, "name"));
            set_attribute(copy, "package", "%zu", r + 1);
            for (xmlNode *node = named(copy->children, "testcase"); node;
                 node = named(node->next, "testcase"))
                set_attribute(node, "classname", "%s", attribute_of(copy, "name"));
        }
        for (size_t i = 0; i < run->count; i++)
            tally_add(&total, run->cases[i].verdict, false);
        time += strtod(attribute_of(own, "time"), NULL);
    }
    junit_set_totals(root, &total, time);
    return save_xml(merged, folder, JUNIT_NAME, error);
}

static void add_drives(xmlNode *page, const struct past_runs *runs, const char *heading)
{
    add_text(add_node(page, "h2"), "%s", heading);
    xmlNode *table = add_table(
        page, "summary",
        (const char *[]){"Drive", "Model and serial", "Firmware", "Tested (UTC)", "Cases", NULL});
    for (size_t r = 0; r < runs->count; r++) {
        const struct past_run *run = &runs->runs[r];
        struct text counts = {0};
        describe_tally(&counts, &run->tally);
        xmlNode *row = add_node(table, "tr");
        add_text(add_node(add_text(add_node(row, "td"), "%zu", r + 1), "small"), "%s", run->device);
        add_text(add_node(add_text(add_node(row, "td"), "%s", run->model), "small"), "%s",
                 run->serial);
        add_text(add_node(row, "td"), "%s", run->firmware);
        add_text(add_styled(row, "td", "tight"), "%s", run->started);
        add_tally_bar(add_text(add_node(row, "td"), "%s", text_of(&counts)), &run->tally);
        text_free(&counts);
    }
}

static void add_verdict(xmlNode *row, const struct past_case *past)
{
    xmlNode *cell = add_styled(row, "td", "tight");
    if (!past) {
        add_text(add_node(cell, "small"), "%s", past_verdict_name(past));
        return;
    }
    set_attribute(add_badge(cell, past->verdict), "title", "%s", past->message);
    if (past->partial)
        add_text(add_node(cell, "small"), "in part");
}

static void add_changes(xmlNode *page, const struct comparison *c)
{
    add_drives(page, c->baseline, "Baseline");
    add_text(add_node(page, "h2"), "Changes: %zu, of which regressions: %zu", c->change_count,
             c->regressions);
    if (!c->change_count)
        return;
    xmlNode *table = add_table(
        page, NULL, (const char *[]){"Drive", "ID", "Change", "Before", "After", "Detail", NULL});
    for (const struct change *change = c->changes; change < c->changes + c->change_count;
         change++) {
        xmlNode *row = add_node(table, "tr");
        add_text(add_node(row, "td"), "%zu", change->run + 1);
        add_text(add_styled(row, "td", "tight"), "%s", subject_of(change)->id);
        add_text(add_node(add_styled(row, "td", "tight"),
                          change->kind == REGRESSION ? "strong" : "span"),
                 "%s", change_name(change));
        add_verdict(row, change->before);
        add_verdict(row, change->after);
        add_text(add_node(add_text(add_node(row, "td"), "%s", subject_of(change)->title), "small"),
                 "%s", change->after ? change->after->message : "");
    }
}

static void add_matrix(xmlNode *page, const struct comparison *c)
{
    struct tally cells = {0};
    for (size_t r = 0; r < c->runs->count; r++)
        for (size_t i = 0; i < c->runs->runs[r].count; i++)
            tally_add(&cells, c->runs->runs[r].cases[i].verdict, false);
    add_text(add_node(page, "h2"), "Requirements by drive");
    add_filter(page, &cells);
    xmlNode *table = add_table(add_styled(page, "div", "wide"), "matrix",
                               (const char *[]){"ID", "Requirement", NULL});
    for (size_t r = 0; r < c->runs->count; r++)
        add_text(add_styled(table->prev->children, "th", "tight"), "Drive %zu", r + 1);

    for (size_t i = 0; i < c->row_count; i++) {
        struct text verdicts = {0};
        xmlNode *row = add_node(table, "tr");
        add_text(add_styled(row, "td", "tight"), "%s", c->rows[i]->id);
        xmlNode *title = add_text(add_node(row, "td"), "%s", c->rows[i]->title);
        for (size_t r = 0; r < c->runs->count; r++) {
            const struct past_case *past = past_case(&c->runs->runs[r], c->rows[i]->id);
            add_verdict(row, past);
            if (past)
                text_join(&verdicts, " ", verdict_class(past->verdict));
            if (past && past->verdict == VERDICT_FAIL)
                add_text(add_node(title, "small"), "Drive %zu: %s", r + 1, past->message);
        }
        set_attribute(row, "data-verdict", "%s", text_of(&verdicts));
        text_free(&verdicts);
    }
}

bool merge_write(const struct comparison *c, const char *folder, struct error *error)
{
    xmlNode *page = page_begin("NVMe conformance: drives by requirements");
    add_text(add_styled(page, "p", "soft"), "NVMe conformance report");
    add_text(add_node(page, "h1"), "%zu drive%s by %zu requirements", c->runs->count,
             c->runs->count == 1 ? "" : "s", c->row_count);
    add_drives(page, c->runs, "Drives");
    if (c->baseline->count)
        add_changes(page, c);
    add_matrix(page, c);
    return page_finish(page, folder, error) && write_junit(c->runs, folder, error);
}
