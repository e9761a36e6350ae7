/* The compliance report of one run. */
#include "lib/report/page.h"
#include "lib/report/unlocking.h"
#include "lib/report/wording.h"

struct conclusion {
    enum verdict tone;
    const char *words;
};

/* Whether a case of the specification, or of any, is about that feature. */
static bool covers(const struct specification *specification, const struct feature *feature)
{
    for (size_t i = 0; i < catalogue_size(); i++)
        if (catalogue_at(i)->feature == feature &&
            (!specification || catalogue_at(i)->source.specification == specification))
            return true;
    return false;
}

/* It never claims more than was exercised. `specification` is NULL for the whole run. */
static struct conclusion conclude(const struct run *run, const struct specification *specification)
{
    const struct tally tally = run_tally(run, NULL, specification);
    bool has_some = false;
    bool optional = false;
    bool gaps = tally.missed || tally.of[NOT_EXERCISED] || tally.of[NOT_PERMITTED] ||
                run->count < catalogue_size();
    for (const struct feature *const *feature = features; *feature; feature++) {
        has_some |= covers(specification, *feature) && run_has(run, *feature);
        gaps |= covers(specification, *feature) && !run_has(run, *feature) && (*feature)->word;
        optional |= covers(specification, *feature) && (*feature)->word;
    }
    if (tally.of[VERDICT_FAIL])
        return (struct conclusion){VERDICT_FAIL, "Failed"};
    if (tally.of[VERDICT_ERROR] || (run->unrestored && !specification))
        return (struct conclusion){VERDICT_ERROR, "Incomplete"};
    /* Refusing a command that it does not have is no pass of the feature. */
    if (specification && !has_some && run->controller.unknown && gaps &&
        tally.of[NOT_EXERCISED] > 1)
        return (struct conclusion){NOT_EXERCISED, "Not tested"};
    if (specification && !has_some)
        return (struct conclusion){NOT_APPLICABLE, optional ? "Not supported" : "Not asked for"};
    if (!tally_exercised(&tally))
        return (struct conclusion){NOT_EXERCISED, "Not tested"};
    if (tally.of[VERDICT_WAIVED])
        return (struct conclusion){VERDICT_WAIVED, "Passed with waivers"};
    if (tally.of[VERDICT_WARN])
        return (struct conclusion){VERDICT_WARN, "Passed with warnings"};
    return (struct conclusion){VERDICT_PASS,
                               gaps || tally.partial ? "Passed where tested" : "Passed"};
}

static void add_tally(xmlNode *node, const struct tally *tally)
{
    SCOPED(text_free) struct text text = {0};
    describe_tally(&text, tally);
    add_text(node, "%s", text_of(&text));
}

static xmlNode *add_fact(xmlNode *list, const char *name)
{
    add_text(add_node(list, "dt"), "%s", name);
    return add_node(list, "dd");
}

static void add_heading(xmlNode *page, const struct run *run, const char *name)
{
    const struct tally tally = run_tally(run, NULL, NULL);
    const struct conclusion conclusion = conclude(run, NULL);
    xmlNode *header = add_node(page, "header");
    xmlNode *title = add_node(header, "div");
    add_text(add_styled(title, "p", "soft"), "NVMe conformance report");
    add_text(add_node(title, "h1"), "%s", *run->controller.mn ? run->controller.mn : name);
    xmlNode *box = set_attribute(add_node(header, "div"), "class", "conclusion %s",
                                 verdict_class(conclusion.tone));
    add_text(add_node(box, "strong"), "%s", conclusion.words);
    add_tally(box, &tally);
    if (run_missed(run))
        add_text(add_styled(box, "strong", "gaps"), "%zu of %zu not exercised", run_missed(run),
                 run_applying(run));
    if (run->no_writes)
        add_text(add_styled(box, "strong", "gaps"), "Nothing was written");

    SCOPED(text_free) struct text when = {0};
    SCOPED(text_free) struct text version = {0};
    SCOPED(text_free) struct text options = {0};
    describe_time(&when, run->started);
    describe_version(&version, &run->controller);
    describe_options(&options, run);
    xmlNode *facts = add_node(page, "dl");
    const struct host host = describe_host();
    add_text(add_fact(facts, "Firmware"), "%s", or_unknown(run->controller.fr));
    add_text(add_fact(facts, "Tested"), "%.10s %s UTC, in %.2f s and %" PRIu64 " commands",
             text_of(&when), when.length > 11 ? text_of(&when) + 11 : "", seconds(run->duration),
             run->commands);
    add_text(add_fact(facts, "Serial"), "%s", or_unknown(run->controller.sn));
    add_text(add_fact(facts, "Back end"), "%s: %s", name,
             run->identified ? run->transport : "never reached");
    add_text(add_fact(facts, "NVMe version"), "%s", text_of(&version));
    add_text(add_fact(facts, "Options"), "%s", text_of(&options));
    xmlNode *ns = add_fact(facts, "Namespace");
    if (run->ns.nsid)
        add_text(ns, "%u: %" PRIu64 " blocks", run->ns.nsid, run->ns.nsze);
    if (run->ns.block_size)
        add_text(ns, " of %u + %u bytes", run->ns.block_size, run->ns.ms);
    for (size_t i = 1; i < run->nsids.count; i++)
        add_text(ns, "%s%s", i == 1 ? "; also " : ", ", run->nsids.items[i]);
    add_text(add_fact(facts, "Host"), "%s, %s", host.name, host.kernel);
    add_text(add_fact(facts, "Checksums"), SUMS_NAME);
    add_text(add_fact(facts, "Tool"), "nvme-cts %s", host.build);
}

static void add_support(xmlNode *cell, const struct run *run,
                        const struct specification *specification)
{
    SCOPED(text_free) struct text text = {0};
    bool only_optional = true;
    for (const struct feature *const *feature = features; *feature; feature++) {
        if (!covers(specification, *feature))
            continue;
        only_optional &= (*feature)->word != NULL;
        text_add(&text, "%s%s: %s", text.length ? "; " : "", (*feature)->name,
                 run_support(run, *feature));
    }
    add_text(add_node(cell, "small"), "%s",
             only_optional ? text_of(&text) : specification->subject);
}

static void add_specifications(xmlNode *page, const struct run *run)
{
    add_text(add_node(page, "h2"), "Verdict by specification");
    xmlNode *table = add_table(
        page, "summary", (const char *[]){"Specification", "Verdict", "Exercised", "Cases", NULL});
    for (size_t i = 0; specifications[i]; i++) {
        const struct specification *s = specifications[i];
        const struct tally tally = run_tally(run, NULL, s);
        const struct conclusion conclusion = conclude(run, s);
        xmlNode *row = add_node(table, "tr");
        xmlNode *cell = add_node(row, "td");
        add_text(add_node(cell, "strong"), "%s", s->name);
        add_support(cell, run, s);
        add_text(set_attribute(add_node(add_node(row, "td"), "span"), "class", "badge %s",
                               verdict_class(conclusion.tone)),
                 "%s", conclusion.words);
        cell = add_text(add_styled(row, "td", "tight"), "%u of %u", tally_exercised(&tally),
                        tally.total);
        if (tally.partial)
            add_text(add_node(cell, "small"), "%u in part", tally.partial);
        cell = add_node(row, "td");
        add_tally(cell, &tally);
        add_tally_bar(cell, &tally);
    }
}

static enum verdict untested_as(const struct result *r)
{
    return r->skipped_as ? r->skipped_as : r->verdict;
}

static bool same_reason(const struct result *a, const struct result *b)
{
    return untested_as(a) == untested_as(b) && !strcmp(a->message, b->message);
}

static void add_link(xmlNode *node, const struct result *result)
{
    if (node->children)
        add_text(node, " ");
    add_text(set_attribute(add_styled(node, "a", "tight"), "href", "#%s", result->rule->id), "%s",
             result->rule->id);
}

/* One row for each reason, where it first comes up. */
static void add_reason(xmlNode *table, const struct run *run, size_t first)
{
    const size_t most_named = 5;
    const struct result *r = &run->results[first];
    for (size_t i = 0; i < first; i++)
        if (same_reason(&run->results[i], r))
            return;
    xmlNode *row = add_node(table, "tr");
    xmlNode *number = add_node(row, "td");
    add_badge(add_node(row, "td"), untested_as(r));
    add_text(add_node(row, "td"), "%s", r->message);
    xmlNode *links = add_node(row, "td");
    size_t count = 0;
    for (size_t i = first; i < run->count; i++)
        if (same_reason(&run->results[i], r) && count++ < most_named)
            add_link(links, &run->results[i]);
    if (count > most_named)
        add_text(links, " and %zu more", count - most_named);
    add_text(number, "%zu", count);
}

static void add_untested(xmlNode *page, const struct run *run)
{
    const struct tally tally = run_tally(run, NULL, NULL);
    add_text(add_node(page, "h2"), "Not tested: %zu of %zu requirements",
             catalogue_size() - tally_exercised(&tally), catalogue_size());
    SCOPED(words_free) struct words advice = unlocking_advice(run, false);
    xmlNode *remedies = NULL;
    for (size_t i = 0; i < advice.count; i++) {
        remedies = remedies ? add_text(remedies, "; ")
                            : add_text(add_node(page, "p"), "Could be exercised: ");
        add_text(remedies, "%s", advice.items[i]);
    }
    if (tally_exercised(&tally) < tally.total) {
        xmlNode *table =
            add_table(page, "summary", (const char *[]){"Cases", "Cause", "Why", "Which", NULL});
        for (unsigned verdict = VERDICT_COUNT; verdict-- > VERDICT_ERROR;)
            for (size_t i = 0; i < run->count; i++)
                if (untested_as(&run->results[i]) == verdict)
                    add_reason(table, run, i);
    }
    xmlNode *note = add_styled(page, "p", "soft");
    if (run->count < catalogue_size())
        add_text(note, "%zu were not selected for this run. ", catalogue_size() - run->count);
    if (tally.partial)
        add_text(note, "%u more were exercised only in part, and say so below. ", tally.partial);
    add_text(note, "No test from outside can decide");
    for (size_t i = 0; undecidable[i]; i++)
        add_text(note, "%s%s%s", undecidable[i + 1] ? " " : " or ", undecidable[i],
                 undecidable[i + 1] ? ";" : ".");
}

static void add_findings(xmlNode *page, const struct run *run)
{
    xmlNode *links = NULL;
    for (size_t i = 0; i < run->count; i++) {
        if (run->results[i].verdict != VERDICT_FAIL)
            continue;
        if (!links)
            links = add_text(add_styled(page, "p", "finding fail"), "Failed:");
        add_link(links, &run->results[i]);
    }
}

static void add_notes(xmlNode *page, const struct run *run)
{
    if (!run->notices.count)
        return;
    add_text(add_node(page, "h2"), "Notes");
    xmlNode *list = add_styled(page, "ul", "notes");
    for (size_t i = 0; i < run->notices.count; i++)
        add_text(add_node(list, "li"), "%s", run->notices.items[i]);
}

static void add_cost(xmlNode *page, const struct run *run)
{
    SCOPED(text_free) struct text text = {0};
    if (!run->allow || !run->identified)
        return;
    add_text(add_node(page, "h2"), "What the drive went through");
    xmlNode *list = add_styled(page, "ul", "notes");
    describe_cost(&text, &run->spent);
    add_text(add_node(list, "li"), "Spent: %s.", text_of(&text));
    text_free(&text);
    describe_reach(&text, run);
    if (text.length)
        add_text(add_node(list, "li"), "Reach: %s. Harm from farther away would not be seen.",
                 text_of(&text));
    if (run->spent.resets || run->spent.cuts)
        add_text(add_node(list, "li"),
                 "Standard features, and those of the vendor that log 12h lists, were compared "
                 "after each restart. The notes name any that could not be put back.");
}

static void add_waivers(xmlNode *page, const struct run *run)
{
    xmlNode *table = NULL;
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        if (!r->waiver)
            continue;
        if (!table) {
            add_text(add_node(page, "h2"), "Waivers");
            table =
                add_table(page, NULL, (const char *[]){"Requirement", "Reason", "Effect", NULL});
        }
        xmlNode *row = add_node(table, "tr");
        add_link(add_node(row, "td"), r);
        add_text(add_node(row, "td"), "%s", r->waiver);
        const char *unused = r->stale_waiver ? "stale: it no longer fails" : "unused";
        add_text(add_styled(row, "td", "tight"), "%s",
                 r->verdict == VERDICT_WAIVED ? "applied" : unused);
    }
}

static void add_explanation(xmlNode *cell, const struct run *run, const struct result *r)
{
    /* Of the cases that passed, only these have a picture that says something about the drive. */
    static const char illustrated[] = "GLS-04 RI-05 TEL-02 DA4-01";
    const bool finding = r->reproduce && !skip_cause(r);
    SCOPED(text_free) struct text text = {0};
    if (r->message)
        add_text(set_attribute(add_node(cell, "p"), "class", "%s %s", finding ? "finding" : "soft",
                               verdict_class(r->verdict)),
                 "%s%s", r->skipped_as ? "It must run, but did not: " : "", r->message);
    if (r->verdict == VERDICT_PASS && r->done)
        add_text(add_styled(cell, "small", "evidence"), "Done: %s. Last seen: %s", r->done,
                 r->seen);
    describe_cuts(&text, r);
    if (text.length && !finding)
        add_text(add_styled(cell, "small", "evidence"), "%s", text_of(&text));
    text_free(&text);
    describe_reliance(&text, run, r);
    if (text.length)
        add_text(add_styled(cell, "small", "reliance"), "Rests on %s", text_of(&text));
    text_free(&text);
    if (finding || (!skip_cause(r) && strstr(illustrated, r->rule->id)))
        add_figure(cell, &r->figure);
    for (size_t i = 0; i < r->partial.count && !finding; i++)
        add_text(add_node(cell, "small"), "Not exercised: %s", r->partial.items[i]);
    if (!finding)
        return;
    for (size_t i = 0; i < r->evidence.count; i++)
        text_join(&text, "\n", r->evidence.items[i]);
    if (text.length) {
        add_text(add_node(cell, "small"), "The last commands, and the drive's replies");
        add_text(add_node(cell, "pre"), "%s", text_of(&text));
    }
    text_free(&text);
    describe_details(&text, run, r, "");
    add_text(add_node(cell, "small"), "To reproduce it");
    add_text(add_node(cell, "pre"), "%s", text_of(&text));
}

static void add_requirements(xmlNode *page, const struct run *run)
{
    const struct tally tally = run_tally(run, NULL, NULL);
    add_text(add_styled(page, "h2", "new-page"), "Requirements");
    add_filter(page, &tally);
    xmlNode *table =
        add_table(page, "requirements",
                  (const char *[]){"ID", "Requirement", "Source", "Level", "Verdict", NULL});
    for (const struct result *r = run->results; r < run->results + run->count; r++) {
        xmlNode *row = set_attribute(add_node(table, "tr"), "id", "%s", r->rule->id);
        set_attribute(row, "data-verdict", "%s", verdict_class(r->verdict));
        add_text(add_styled(row, "td", "tight"), "%s", r->rule->id);
        xmlNode *requirement = add_node(row, "td");
        add_text(add_node(requirement, "strong"), "%s", r->rule->title);
        add_text(add_styled(requirement, "p", "rule"), "%s", result_subject(r)->text);
        add_explanation(requirement, run, r);
        SCOPED(text_free) struct text sources = {0};
        describe_sources(&sources, result_subject(r));
        add_text(add_node(row, "td"), "%s", text_of(&sources));
        add_text(add_styled(row, "td", "tight"), "%s", level_name(r->rule->level));
        xmlNode *cell = add_styled(row, "td", "tight");
        add_badge(cell, r->verdict);
        if (r->partial.count && r->verdict <= VERDICT_WARN)
            add_text(add_node(cell, "small"), "in part");
        if (r->hook_events && !skip_cause(r))
            add_text(add_node(cell, "small"), "by hook");
        if (r->traits.count && !skip_cause(r))
            add_text(add_node(cell, "small"), "by trait");
    }
}

bool page_write_run(const struct run *run, struct error *error)
{
    SCOPED_POINTER char *name = run_name(run);
    SCOPED_POINTER char *title = formatted(
        "NVMe conformance: %s %s", run->identified ? run->controller.mn : name, run->controller.fr);
    xmlNode *page = page_begin(title);
    add_heading(page, run, name);
    if (run->unrestored)
        add_text(add_styled(page, "p", "finding fail"),
                 "The drive is not restored. The notes below say which blocks, and how to go on.");
    add_specifications(page, run);
    add_findings(page, run);
    add_untested(page, run);
    add_notes(page, run);
    add_cost(page, run);
    add_waivers(page, run);
    add_requirements(page, run);
    return page_finish(page, run->out, error);
}
