/* The report of a merge. Nothing in it grows sideways with the drives, so it prints whole. */
#include "lib/report/merge.h"
#include "lib/report/page.h"
#include "lib/util/paths.h"

#include <libxml/uri.h>

enum { MOST_COLUMNS = 6, MOST_MESSAGES = 100 };

/* Drive numbers in ascending order, written as "1-16, 18". */
struct numbers {
    struct text text;
    size_t first, last, count;
};

static void close_range(struct numbers *n)
{
    if (n->first)
        text_add(&n->text, "%s%zu", n->text.length ? ", " : "", n->first);
    if (n->first && n->last > n->first)
        text_add(&n->text, "%s%zu", n->last == n->first + 1 ? ", " : "-", n->last);
    n->first = 0;
}

static void add_number(struct numbers *n, size_t number)
{
    if (number != n->last + 1)
        close_range(n);
    n->first = n->first ? n->first : number;
    n->last = number;
    n->count++;
}

static void show_numbers(xmlNode *node, struct numbers *n)
{
    close_range(n);
    add_text(node, " drive%s %s ", n->count == 1 ? "" : "s", text_of(&n->text));
    text_free(&n->text);
}

/* From `from`, which is resolved, to the run's own report. */
static void link_to_run(xmlNode *cell, const char *from, const struct past_run *run)
{
    SCOPED_POINTER char *to = realpath(run->folder, NULL);
    SCOPED(text_free) struct text path = {0};
    size_t shared = 0;
    for (size_t i = 0; to && from && (!i || (from[i - 1] && from[i - 1] == to[i - 1])); i++)
        if ((!from[i] || from[i] == '/') && (!to[i] || to[i] == '/'))
            shared = i;
    text_add(&path, ".");
    for (const char *p = from ? from + shared : ""; *p; p++)
        text_add(&path, "%s", *p == '/' && p[1] ? "/.." : "");
    const bool killed = run->has_record && !has_entry(run->folder, PAGE_NAME);
    text_add(&path, "%s/%s", to ? to + shared : "", killed ? RECORD_NAME : PAGE_NAME);
    xmlChar *escaped = xmlURIEscapeStr(XML(text_of(&path)), XML("/"));
    add_text(set_attribute(add_styled(cell, "a", "tight"), "href", "%s", (const char *)escaped),
             "Drive %zu", run->number);
    xmlFree(escaped);
}

static bool needs_attention(const struct past_case *c)
{
    return c && c->verdict != VERDICT_PASS && !is_skip(c->verdict);
}

static xmlNode *add_drive(xmlNode *table, const char *from, const struct past_run *run)
{
    xmlNode *row = add_node(table, "tr");
    xmlNode *cell = add_node(row, "td");
    link_to_run(cell, from, run);
    add_text(add_node(cell, "small"), "%s", run->device);
    add_text(add_node(add_text(add_node(row, "td"), "%s", run->model), "small"), "%s%s%s",
             run->serial, *run->firmware ? ", firmware " : "", run->firmware);
    cell = add_styled(row, "td", "tight");
    add_badge(cell, standing_of(run));
    if (has_unmet_demands(run))
        add_text(add_node(cell, "small"), "demands not met");
    if (run->doubted)
        add_text(add_node(cell, "small"), "in doubt");
    return row;
}

static void add_ids(xmlNode *cell, const struct comparison *c, const struct past_run *run,
                    enum verdict verdict)
{
    SCOPED(text_free) struct text ids = {0};
    for (size_t i = 0; run->tally.of[verdict] && i < c->row_count; i++) {
        const struct past_case *past = past_case(run, c->rows[i]->id);
        if (past && past->verdict == verdict)
            text_join(&ids, " ", past->id);
    }
    if (verdict == VERDICT_ERROR && run->tally.of[verdict] > 8)
        add_text(add_node(cell, "div"), "error: %u cases", run->tally.of[verdict]);
    else if (ids.length)
        add_text(add_styled(cell, "div", "ids"), "%s: %s", verdict_name(verdict), text_of(&ids));
}

static void add_unmet_demands(xmlNode *cell, const struct past_run *run)
{
    SCOPED(text_free) struct text ids = {0};
    for (size_t i = 0; i < run->count; i++)
        if (is_unmet_demand(&run->cases[i]))
            text_join(&ids, " ", run->cases[i].id);
    if (ids.length)
        add_text(add_styled(cell, "div", "ids"), "demand not met: %s", text_of(&ids));
}

static void add_troubled_drives(xmlNode *page, const char *from, const struct comparison *c)
{
    static const enum verdict worst_first[] = {VERDICT_FAIL,   VERDICT_ERROR, NOT_EXERCISED,
                                               VERDICT_WAIVED, VERDICT_WARN,  VERDICT_PASS};
    xmlNode *heading = add_node(page, "h2");
    xmlNode *table = NULL;
    size_t count = 0;
    for (size_t v = 0; v < COUNT_OF(worst_first); v++) {
        for (const struct past_run *run = c->runs->runs; run < c->runs->runs + c->runs->count;
             run++) {
            if (standing_of(run) != worst_first[v] ||
                (worst_first[v] == VERDICT_PASS && !run->doubted && !run->gate_failures))
                continue;
            if (!count++)
                table = add_table(
                    page, "summary",
                    (const char *[]){"Drive", "Model and serial", "Verdict", "Findings", NULL});
            xmlNode *cell = add_node(add_drive(table, from, run), "td");
            for (size_t i = 0; i < COUNT_OF(worst_first) - 1; i++)
                if (!is_skip(worst_first[i]))
                    add_ids(cell, c, run, worst_first[i]);
            add_unmet_demands(cell, run);
        }
    }
    add_text(heading, "Drives that need attention: %zu of %zu", count, c->runs->count);

    struct numbers with_gaps = {0};
    for (size_t i = 0; i < c->runs->count; i++)
        if (has_gaps(&c->runs->runs[i]))
            add_number(&with_gaps, c->runs->runs[i].number);
    if (with_gaps.count) {
        xmlNode *line = add_node(page, "p");
        add_text(line, "Cases that apply were not exercised on");
        show_numbers(line, &with_gaps);
    }
}

/* A line for each verdict, with its drives. */
static void add_verdicts(xmlNode *cell, const struct comparison *c, const char *id,
                         bool only_findings)
{
    struct numbers by_verdict[VERDICT_COUNT + 2] = {0};
    enum { IN_PART = VERDICT_COUNT, NOT_SELECTED };
    static const unsigned order[] = {VERDICT_FAIL,   VERDICT_ERROR, VERDICT_WARN, VERDICT_WAIVED,
                                     NOT_PERMITTED,  NOT_EXERCISED, IN_PART,      VERDICT_PASS,
                                     NOT_APPLICABLE, NOT_SELECTED};
    for (const struct past_run *run = c->runs->runs; run < c->runs->runs + c->runs->count; run++) {
        const struct past_case *past = past_case(run, id);
        const unsigned verdict = past ? past->verdict : (unsigned)NOT_SELECTED;
        if (!only_findings || needs_attention(past))
            add_number(&by_verdict[verdict == VERDICT_PASS && past->partial ? IN_PART : verdict],
                       run->number);
    }
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        if (!by_verdict[order[i]].count)
            continue;
        xmlNode *line = add_node(cell, "div");
        if (order[i] != NOT_SELECTED)
            add_badge(line, order[i] == IN_PART ? VERDICT_PASS : order[i]);
        if (order[i] >= IN_PART)
            add_text(line, "%s:", order[i] == IN_PART ? " in part" : past_verdict_name(NULL));
        show_numbers(line, &by_verdict[order[i]]);
    }
}

/* Each different message once. A drive that is gone would give the same one for every rule. */
static void add_messages(xmlNode *cell, const struct comparison *c, const char *id)
{
    const char *messages[MOST_MESSAGES];
    struct numbers drives[MOST_MESSAGES] = {0};
    size_t count = 0;
    size_t left_out = 0;
    for (const struct past_run *run = c->runs->runs; run < c->runs->runs + c->runs->count; run++) {
        const struct past_case *past = past_case(run, id);
        size_t i = 0;
        if (!needs_attention(past))
            continue;
        while (i < count && messages[i] != past->message)
            i++;
        if (i == count && count < MOST_MESSAGES)
            messages[count++] = past->message;
        if (i < count)
            add_number(&drives[i], run->number);
        left_out += i == count;
    }
    for (size_t i = 0; i < count; i++) {
        xmlNode *line = add_node(cell, "small");
        show_numbers(add_node(line, "strong"), &drives[i]);
        add_text(line, "%s", messages[i]);
    }
    if (left_out)
        add_text(add_node(cell, "small"),
                 "The messages of %zu more drives are in their own reports.", left_out);
}

static size_t drives_with(const struct comparison *c, const char *id, enum verdict verdict)
{
    size_t count = 0;
    for (const struct past_run *run = c->runs->runs; run < c->runs->runs + c->runs->count; run++) {
        const struct past_case *past = past_case(run, id);
        count += past && past->verdict == verdict && !past->abandoned;
    }
    return count;
}

static void add_troubled_rules(xmlNode *page, const struct comparison *c)
{
    xmlNode *heading = add_node(page, "h2");
    xmlNode *table = NULL;
    size_t count = 0;
    for (unsigned failing = 2; failing-- > 0;) {
        for (size_t i = 0; i < c->row_count; i++) {
            const char *id = c->rows[i]->id;
            if ((drives_with(c, id, VERDICT_FAIL) > 0) != failing ||
                !(failing || drives_with(c, id, VERDICT_ERROR) ||
                  drives_with(c, id, VERDICT_WARN) || drives_with(c, id, VERDICT_WAIVED)))
                continue;
            if (!count++)
                table =
                    add_table(page, "rules", (const char *[]){"ID", "Requirement", "Drives", NULL});
            xmlNode *row = add_node(table, "tr");
            add_text(add_styled(row, "td", "tight"), "%s", id);
            add_messages(add_text(add_node(row, "td"), "%s", c->rows[i]->title), c, id);
            add_verdicts(add_node(row, "td"), c, id, true);
        }
    }
    add_text(heading, "Rules that need attention: %zu of %zu", count, c->row_count);
}

static void add_drives(xmlNode *page, const char *from, const struct past_runs *runs,
                       const char *heading)
{
    add_text(add_node(page, "h2"), "%s", heading);
    xmlNode *table = add_table(
        page, "summary",
        (const char *[]){"Drive", "Model and serial", "Verdict", "Tested (UTC)", "Cases", NULL});
    for (const struct past_run *run = runs->runs; run < runs->runs + runs->count; run++) {
        SCOPED(text_free) struct text counts = {0};
        describe_tally(&counts, &run->tally);
        xmlNode *row = add_drive(table, from, run);
        add_text(add_styled(row, "td", "tight"), "%s", run->started);
        add_tally_bar(add_text(add_node(row, "td"), "%s", text_of(&counts)), &run->tally);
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

static int by_kind(const struct change *a, const struct change *b)
{
    int order = (int)a->kind - (int)b->kind;
    order = order ? order : strcmp(subject_of(a)->id, subject_of(b)->id);
    order = order ? order : strcmp(past_verdict_name(a->before), past_verdict_name(b->before));
    return order ? order : strcmp(past_verdict_name(a->after), past_verdict_name(b->after));
}

static int by_kind_and_drive(const void *a, const void *b)
{
    const struct change *x = a;
    const struct change *y = b;
    return by_kind(x, y) ? by_kind(x, y) : (x->drive > y->drive) - (x->drive < y->drive);
}

/* Drives that changed alike share a row. */
static void add_changes(xmlNode *page, const struct comparison *c)
{
    add_text(add_node(page, "h2"), "Changes: %zu, of which regressions: %zu", c->change_count,
             c->regressions);
    for (size_t i = 0; i < c->missing.count; i++)
        add_text(add_styled(page, "p", "finding fail"), "%s", c->missing.items[i]);
    if (!c->change_count)
        return;
    SCOPED_POINTER struct change *sorted = memcpy(xcalloc(c->change_count, sizeof *sorted),
                                                  c->changes, c->change_count * sizeof *sorted);
    qsort(sorted, c->change_count, sizeof *sorted, by_kind_and_drive);
    xmlNode *table = add_table(
        page, NULL, (const char *[]){"Change", "ID", "Before", "After", "Drives", "Detail", NULL});
    for (size_t first = 0, i = 0; first < c->change_count; first = i) {
        const struct change *change = &sorted[first];
        struct numbers drives = {0};
        for (; i < c->change_count && !by_kind(change, &sorted[i]); i++)
            add_number(&drives, sorted[i].drive);
        xmlNode *row = add_node(table, "tr");
        add_text(add_node(add_styled(row, "td", "tight"),
                          change->kind == REGRESSION ? "strong" : "span"),
                 "%s", change_name(change));
        add_text(add_styled(row, "td", "tight"), "%s", subject_of(change)->id);
        add_verdict(row, change->before);
        add_verdict(row, change->after);
        show_numbers(add_node(row, "td"), &drives);
        add_text(add_node(add_text(add_node(row, "td"), "%s", subject_of(change)->title), "small"),
                 "%s", change->after ? change->after->message : "");
    }
}

static void add_matrix(xmlNode *page, const struct comparison *c)
{
    const bool in_columns = c->runs->count <= MOST_COLUMNS;
    struct tally cells = {0};
    for (size_t r = 0; r < c->runs->count; r++)
        for (unsigned verdict = 0; verdict < VERDICT_COUNT; verdict++)
            cells.of[verdict] += c->runs->runs[r].tally.of[verdict];
    add_text(add_node(page, "h2"), "Requirements by drive");
    add_filter(page, &cells);
    xmlNode *table = add_table(
        page, "matrix", (const char *[]){"ID", "Requirement", in_columns ? NULL : "Drives", NULL});
    for (size_t r = 0; in_columns && r < c->runs->count; r++)
        add_text(add_styled(table->prev->children, "th", "tight"), "Drive %zu",
                 c->runs->runs[r].number);

    for (size_t i = 0; i < c->row_count; i++) {
        SCOPED(text_free) struct text verdicts = {0};
        unsigned seen = 0;
        xmlNode *row = add_node(table, "tr");
        add_text(add_styled(row, "td", "tight"), "%s", c->rows[i]->id);
        add_text(add_node(row, "td"), "%s", c->rows[i]->title);
        for (size_t r = 0; r < c->runs->count; r++) {
            const struct past_case *past = past_case(&c->runs->runs[r], c->rows[i]->id);
            if (in_columns)
                add_verdict(row, past);
            if (past && !(seen >> past->verdict & 1))
                text_join(&verdicts, " ", verdict_class(past->verdict));
            seen |= past ? 1U << past->verdict : 0;
        }
        if (!in_columns)
            add_verdicts(add_node(row, "td"), c, c->rows[i]->id, false);
        set_attribute(row, "data-verdict", "%s", text_of(&verdicts));
    }
}

static void add_heading(xmlNode *page, const struct comparison *c)
{
    SCOPED(text_free) struct text detail = {0};
    enum verdict tone;
    const char *words = overall_verdict(c, &tone, &detail);
    SCOPED_POINTER char *title = formatted("%zu drive%s by %zu requirements", c->runs->count,
                                           c->runs->count == 1 ? "" : "s", c->row_count);
    add_text(add_header(page, title, tone, words), "%s", text_of(&detail));
}

static void add_doubts(xmlNode *page, const struct past_runs *runs, const char *whose)
{
    if (runs->doubts.count)
        add_text(add_node(page, "h2"), "Doubts about the %s", whose);
    for (size_t i = 0; i < runs->doubts.count; i++)
        add_text(add_styled(page, "p", "finding error"), "%s", runs->doubts.items[i]);
    if (runs->remarks.count)
        add_text(add_node(page, "h2"), "Notes on the %s", whose);
    for (size_t i = 0; i < runs->remarks.count; i++)
        add_text(add_styled(page, "p", "soft"), "%s", runs->remarks.items[i]);
}

bool merge_write_page(const struct comparison *c, const char *folder, struct error *error)
{
    SCOPED_POINTER char *from = realpath(folder, NULL);
    xmlNode *page = page_begin("NVMe conformance: drives by requirements");
    add_heading(page, c);
    add_doubts(page, c->runs, "evidence");
    add_doubts(page, c->baseline, "baseline");
    add_troubled_drives(page, from, c);
    add_troubled_rules(page, c);
    if (c->baseline->count)
        add_changes(page, c);
    add_drives(page, from, c->runs, "All drives");
    if (c->baseline->count)
        add_drives(page, from, c->baseline, "Baseline");
    add_matrix(page, c);
    return page_finish(page, folder, error);
}
