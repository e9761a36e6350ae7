/* The compliance report of one run. Its verdicts are the drive's, and the gate has its own part. */
#include "lib/report/page.h"
#include "lib/report/wording.h"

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

static const char *name_of(const json_object *record)
{
    const char *model = text_at(object_at(record, "drive"), "model");
    return *model ? model : text_at(record, "device");
}

static void add_heading(xmlNode *page, const json_object *record)
{
    const struct tally tally = tally_at(record, "counts");
    xmlNode *box = add_header(page, name_of(record), verdict_at(record, "tone"),
                              text_at(record, "conclusion"));
    add_tally(box, &tally);
    if (tally_missed(&tally))
        add_text(add_styled(box, "strong", "gaps"), "%u of %u not exercised", tally_missed(&tally),
                 tally_applying(&tally));
    if (*text_at(record, "no_writes"))
        add_text(add_styled(box, "strong", "gaps"), "Nothing was written");
}

static void add_facts(xmlNode *page, const json_object *record)
{
    const json_object *drive = object_at(record, "drive");
    const char *when = text_at(record, "started");
    const char *others = strchr(text_at(drive, "nsids"), ',');
    xmlNode *facts = add_node(page, "dl");
    add_text(add_fact(facts, "Firmware"), "%s", or_unknown(text_at(drive, "firmware")));
    add_text(add_fact(facts, "Tested"), "%.10s %s UTC, in %.2f s and %" PRIu64 " commands", when,
             strlen(when) > 11 ? when + 11 : "", seconds(number_at(record, "duration_us")),
             number_at(record, "commands"));
    add_text(add_fact(facts, "Serial"), "%s", or_unknown(text_at(drive, "serial")));
    add_text(add_fact(facts, "Back end"), "%s: %s", text_at(record, "device"),
             drive ? text_at(drive, "transport") : "never reached");
    add_text(add_fact(facts, "NVMe version"), "%s", or_unknown(text_at(drive, "nvme_version")));
    add_text(add_fact(facts, "Options"), "%s", text_at(record, "options"));
    xmlNode *ns = add_fact(facts, "Namespace");
    if (number_at(drive, "nsid"))
        add_text(ns, "%" PRIu64 ": %" PRIu64 " blocks", number_at(drive, "nsid"),
                 number_at(drive, "blocks"));
    if (number_at(drive, "block_size"))
        add_text(ns, " of %" PRIu64 " + %" PRIu64 " bytes", number_at(drive, "block_size"),
                 number_at(drive, "metadata_size"));
    if (others)
        add_text(ns, "; also %s", others + 1);
    add_text(add_fact(facts, "Host"), "%s, %s", text_at(record, "host"), text_at(record, "kernel"));
    add_text(add_fact(facts, "Checksums"), SUMS_NAME);
    add_text(add_fact(facts, "Tool"), "nvme-cts %s", text_at(record, "build"));
}

static void add_specifications(xmlNode *page, const json_object *record)
{
    add_text(add_node(page, "h2"), "Verdict by specification");
    xmlNode *table = add_table(
        page, "summary", (const char *[]){"Specification", "Verdict", "Exercised", "Cases", NULL});
    for (size_t i = 0; i < count_at(record, "specifications"); i++) {
        const json_object *part = item_at(record, "specifications", i);
        const struct tally tally = tally_at(part, "counts");
        xmlNode *row = add_node(table, "tr");
        xmlNode *cell = add_node(row, "td");
        add_text(add_node(cell, "strong"), "%s", text_at(part, "name"));
        add_text(add_node(cell, "small"), "%s", text_at(part, "about"));
        add_text(set_attribute(add_node(add_node(row, "td"), "span"), "class", "badge %s",
                               verdict_class(verdict_at(part, "tone"))),
                 "%s", text_at(part, "conclusion"));
        cell = add_text(add_styled(row, "td", "tight"), "%u of %u", tally_exercised(&tally),
                        tally.total + tally.unselected);
        if (tally.partial)
            add_text(add_node(cell, "small"), "%u in part", tally.partial);
        if (tally.unselected)
            add_text(add_node(cell, "small"), "%u not selected", tally.unselected);
        cell = add_node(row, "td");
        add_tally(cell, &tally);
        add_tally_bar(cell, &tally);
    }
}

static bool same_reason(const json_object *a, const json_object *b)
{
    return verdict_at(a, "verdict") == verdict_at(b, "verdict") &&
           !strcmp(text_at(a, "message"), text_at(b, "message"));
}

static void add_link(xmlNode *node, const json_object *one)
{
    if (node->children)
        add_text(node, " ");
    const char *id = text_at(one, "id"); /* a clause's leads to its rule */
    add_text(
        set_attribute(add_styled(node, "a", "tight"), "href", "#%.*s", (int)strcspn(id, "."), id),
        "%s", id);
}

/* One row for each reason, where it first comes up. */
static void add_reason(xmlNode *table, const json_object *record, size_t first)
{
    const size_t most_named = 5;
    const json_object *one = item_at(record, "cases", first);
    for (size_t i = 0; i < first; i++)
        if (same_reason(item_at(record, "cases", i), one))
            return;
    xmlNode *row = add_node(table, "tr");
    xmlNode *number = add_node(row, "td");
    add_badge(add_node(row, "td"), verdict_at(one, "verdict"));
    add_text(add_node(row, "td"), "%s", text_at(one, "message"));
    xmlNode *links = add_node(row, "td");
    size_t count = 0;
    for (size_t i = first; i < count_at(record, "cases"); i++)
        if (same_reason(item_at(record, "cases", i), one) && count++ < most_named)
            add_link(links, item_at(record, "cases", i));
    if (count > most_named)
        add_text(links, " and %zu more", count - most_named);
    add_text(number, "%zu", count);
}

static bool is_in(const json_object *clause, enum clause_state state)
{
    return !strcmp(text_at(clause, "state"), clause_state_name(state));
}

static size_t clauses_in(const json_object *record, enum clause_state state)
{
    size_t count = 0;
    for (size_t i = 0; i < count_at(record, "clauses"); i++)
        count += is_in(item_at(record, "clauses", i), state);
    return count;
}

static void add_untested(xmlNode *page, const json_object *record)
{
    const struct tally tally = tally_at(record, "counts");
    const unsigned all = tally.total + tally.unselected;
    const json_object *one;
    add_text(add_node(page, "h2"), "Not tested: %u of %u requirements",
             all - tally_exercised(&tally), all);
    xmlNode *remedies = NULL;
    for (size_t i = 0; i < count_at(record, "advice"); i++) {
        remedies = remedies ? add_text(remedies, "; ")
                            : add_text(add_node(page, "p"), "Could be exercised: ");
        add_text(remedies, "%s", word_at(record, "advice", i));
    }
    if (tally_exercised(&tally) < tally.total) {
        xmlNode *table =
            add_table(page, "summary", (const char *[]){"Cases", "Cause", "Why", "Which", NULL});
        for (unsigned verdict = VERDICT_COUNT; verdict-- > VERDICT_ERROR;)
            for (size_t i = 0; (one = item_at(record, "cases", i)); i++)
                if (verdict_at(one, "verdict") == verdict)
                    add_reason(table, record, i);
    }
    xmlNode *note = add_styled(page, "p", "soft");
    if (tally.unselected)
        add_text(note, "%u were not selected for this run. ", tally.unselected);
    if (number_at(record, "narrowed"))
        add_text(note, "Its demands cover %" PRIu64 " of those. ", number_at(record, "narrowed"));
    if (tally.partial)
        add_text(note, "%u more were exercised only in part, and say so below. ", tally.partial);
    if (count_at(record, "clauses"))
        add_text(note,
                 "Of the %zu clauses of the texts, %zu held and %zu are broken. The suite has no "
                 "check for %zu, and no test from outside can decide %zu; 'nvme-cts list "
                 "--clauses' says why.",
                 count_at(record, "clauses"), clauses_in(record, CLAUSE_HELD),
                 clauses_in(record, CLAUSE_BROKEN), clauses_in(record, CLAUSE_NO_CHECK),
                 clauses_in(record, CLAUSE_UNTESTABLE));
}

static bool drive_fails(const json_object *one)
{
    return verdict_at(one, "verdict") == VERDICT_FAIL;
}

static bool only_gate_fails(const json_object *one)
{
    return *text_at(one, "objection");
}

static void add_links(xmlNode *page, const json_object *record, bool (*is)(const json_object *),
                      const char *class, const char *lead)
{
    xmlNode *links = NULL;
    const json_object *one;
    for (size_t i = 0; (one = item_at(record, "cases", i)); i++) {
        if (!is(one))
            continue;
        if (!links)
            links = add_text(add_styled(page, "p", class), "%s", lead);
        add_link(links, one);
    }
}

static void add_notes(xmlNode *page, const json_object *record)
{
    if (!count_at(record, "notes"))
        return;
    add_text(add_node(page, "h2"), "Notes");
    xmlNode *list = add_styled(page, "ul", "notes");
    for (size_t i = 0; i < count_at(record, "notes"); i++)
        add_text(add_node(list, "li"), "%s", word_at(record, "notes", i));
}

static void add_cost(xmlNode *page, const json_object *record)
{
    const json_object *spent = object_at(record, "spent");
    const char *reach = text_at(object_at(record, "drive"), "reach");
    if (!spent)
        return;
    add_text(add_node(page, "h2"), "What the drive went through");
    xmlNode *list = add_styled(page, "ul", "notes");
    add_text(add_node(list, "li"), "Spent: %s.", text_at(spent, "text"));
    if (*reach)
        add_text(add_node(list, "li"), "Reach: %s. Harm from farther away would not be seen.",
                 reach);
    if (number_at(spent, "resets") || number_at(spent, "power-cuts"))
        add_text(add_node(list, "li"),
                 "Standard features, and those of the vendor that log 12h lists, were compared "
                 "after each restart. The notes name any that could not be put back.");
}

/* Of a case, or of a clause. */
static const char *effect_of_waiver(const json_object *one)
{
    if (verdict_at(one, "verdict") == VERDICT_PASS || is_in(one, CLAUSE_HELD))
        return "stale: it no longer fails";
    return verdict_at(one, "verdict") == VERDICT_WAIVED || is_in(one, CLAUSE_BROKEN) ? "applied"
                                                                                     : "unused";
}

static const char *effect_of_excuse(const json_object *one)
{
    return verdict_at(one, "verdict") > NOT_APPLICABLE ? "applied" : "unused";
}

static void add_remarks(xmlNode *page, const json_object *record, const char *key,
                        const char *heading, const char *(*effect)(const json_object *))
{
    const size_t cases = count_at(record, "cases");
    xmlNode *table = NULL;
    for (size_t i = 0; i < cases + count_at(record, "clauses"); i++) {
        const json_object *one =
            i < cases ? item_at(record, "cases", i) : item_at(record, "clauses", i - cases);
        if (!*text_at(one, key))
            continue;
        if (!table) {
            add_text(add_node(page, "h2"), "%s", heading);
            table =
                add_table(page, NULL, (const char *[]){"Requirement", "Reason", "Effect", NULL});
        }
        xmlNode *row = add_node(table, "tr");
        add_link(add_node(row, "td"), one);
        add_text(add_node(row, "td"), "%s", text_at(one, key));
        add_text(add_styled(row, "td", "tight"), "%s", effect(one));
    }
}

static void add_explanation(xmlNode *cell, const json_object *one)
{
    const bool finding = flag_at(one, "reproducible");
    SCOPED(text_free) struct text text = {0};
    if (*text_at(one, "message"))
        add_text(set_attribute(add_node(cell, "p"), "class", "%s %s", finding ? "finding" : "soft",
                               verdict_class(verdict_at(one, "verdict"))),
                 "%s", text_at(one, "message"));
    if (*text_at(one, "clause"))
        add_text(add_node(cell, "small"), "Clause %s", text_at(one, "clause"));
    if (only_gate_fails(one))
        add_text(add_node(cell, "small"), "A demand is not met: %s", text_at(one, "objection"));
    if (*text_at(one, "done"))
        add_text(add_styled(cell, "small", "evidence"), "Done: %s. Last seen: %s",
                 text_at(one, "done"), text_at(one, "seen"));
    if (*text_at(one, "cuts") && !finding)
        add_text(add_styled(cell, "small", "evidence"), "%s", text_at(one, "cuts"));
    if (*text_at(one, "rests_on"))
        add_text(add_styled(cell, "small", "reliance"), "Rests on %s", text_at(one, "rests_on"));
    if (object_at(one, "figure"))
        add_figure(cell, object_at(one, "figure"));
    for (size_t i = 0; i < count_at(one, "partial") && !finding; i++)
        add_text(add_node(cell, "small"), "Not exercised: %s", word_at(one, "partial", i));
    if (!finding)
        return;
    for (size_t i = 0; i < count_at(one, "evidence"); i++)
        text_join(&text, "\n", word_at(one, "evidence", i));
    if (text.length) {
        add_text(add_node(cell, "small"), STEPS_HEADING);
        add_text(add_node(cell, "pre"), "%s", text_of(&text));
    }
    add_text(add_node(cell, "small"), "To reproduce it");
    add_text(add_node(cell, "pre"), "%s", text_at(one, "details"));
}

static void add_requirement(xmlNode *table, const json_object *one)
{
    const enum verdict verdict = verdict_at(one, "verdict");
    xmlNode *row = set_attribute(add_node(table, "tr"), "id", "%s", text_at(one, "id"));
    set_attribute(row, "data-verdict", "%s", verdict_class(verdict));
    add_text(add_styled(row, "td", "tight"), "%s", text_at(one, "id"));
    xmlNode *requirement = add_node(row, "td");
    add_text(add_node(requirement, "strong"), "%s", text_at(one, "title"));
    add_text(add_styled(requirement, "p", "rule"), "%s", text_at(one, "rule"));
    add_explanation(requirement, one);
    add_text(add_node(row, "td"), "%s", text_at(one, "source"));
    add_text(add_styled(row, "td", "tight"), "%s", text_at(one, "level"));
    xmlNode *cell = add_styled(row, "td", "tight");
    add_badge(cell, verdict);
    if (count_at(one, "partial") && verdict <= VERDICT_WARN)
        add_text(add_node(cell, "small"), "in part");
    if (drive_fails(one) && !case_fails_gate(one))
        add_text(add_node(cell, "small"), "as expected");
    if (flag_at(one, "by_hook"))
        add_text(add_node(cell, "small"), "by hook");
    if (flag_at(one, "by_trait"))
        add_text(add_node(cell, "small"), "by trait");
}

static void add_requirements(xmlNode *page, const json_object *record)
{
    const struct tally tally = tally_at(record, "counts");
    add_text(add_styled(page, "h2", "new-page"), "Requirements");
    add_filter(page, &tally);
    xmlNode *table =
        add_table(page, "requirements",
                  (const char *[]){"ID", "Requirement", "Source", "Level", "Verdict", NULL});
    for (size_t i = 0; i < count_at(record, "cases"); i++)
        add_requirement(table, item_at(record, "cases", i));
}

bool page_write_run(const json_object *record, const char *folder, struct error *error)
{
    SCOPED_POINTER char *title = formatted("NVMe conformance: %s %s", name_of(record),
                                           text_at(object_at(record, "drive"), "firmware"));
    xmlNode *page = page_begin(title);
    add_heading(page, record);
    add_facts(page, record);
    if (flag_at(record, "unrestored"))
        add_text(add_styled(page, "p", "finding fail"),
                 "The drive is not restored. The notes below say which blocks, and how to go on.");
    add_specifications(page, record);
    add_links(page, record, drive_fails, "finding fail", "Failed:");
    add_links(page, record, only_gate_fails, "finding error",
              "The run's own demands, which go beyond the specifications, are not met by:");
    add_untested(page, record);
    add_notes(page, record);
    add_cost(page, record);
    add_remarks(page, record, "waiver", "Waivers", effect_of_waiver);
    add_remarks(page, record, "excuse", "What this bench cannot run", effect_of_excuse);
    add_requirements(page, record);
    return page_finish(page, folder, error);
}
