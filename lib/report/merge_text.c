/* A merge in words, for a terminal or as Markdown. */
#include "lib/report/merge.h"

struct style {
    bool markdown;
    struct text *text;
};

/* In Markdown, whatever could become markup, a link or a mention is escaped. */
static void add_cell(const struct style *s, const char *value, const char *plain_separator)
{
    SCOPED_POINTER char *safe = printable(value);
    text_add(s->text, "%s", s->markdown ? " " : plain_separator);
    for (const char *p = safe; *p; p++) {
        if (s->markdown && strchr("<>&@", *p))
            text_add(s->text, "&#%d;", *p);
        else
            text_add(s->text, s->markdown && strchr("\\`*_[]|#~!$", *p) ? "\\%c" : "%c", *p);
    }
    text_add(s->text, "%s", s->markdown ? " |" : "");
}

static void begin_table(const struct style *s, const char *title, const char *headings)
{
    text_add(s->text, s->markdown ? "%s### %s\n\n" : "%s%s\n", s->text->length ? "\n" : "", title);
    if (!s->markdown || !headings)
        return;
    text_add(s->text, "%s\n|", headings);
    for (const char *p = headings + 1; *p; p++)
        text_add(s->text, "%s", *p == '|' ? "---|" : "");
    text_add(s->text, "\n");
}

static void begin_row(const struct style *s, size_t drive)
{
    text_add(s->text, s->markdown ? "| %zu |" : "  drive %zu:", drive);
}

static void add_drives(const struct style *s, const struct past_runs *runs)
{
    begin_table(s, "NVMe conformance", "| Drive | Device | Model | Firmware | Cases |");
    for (size_t r = 0; r < runs->count; r++) {
        const struct past_run *run = &runs->runs[r];
        SCOPED(text_free) struct text counts = {0};
        describe_tally(&counts, &run->tally);
        begin_row(s, run->number);
        add_cell(s, run->device, " ");
        const char *nameless = run->tally.of[VERDICT_ERROR] ? "not reached" : "an unknown model";
        add_cell(s, *run->model ? run->model : nameless, " (");
        add_cell(s, run->firmware, *run->firmware ? ", firmware " : "");
        add_cell(s, text_of(&counts), "): ");
        text_add(s->text, "\n");
    }
}

static void add_findings(const struct style *s, const struct past_runs *runs)
{
    bool begun = false;
    for (size_t r = 0; r < runs->count; r++) {
        const char *last_error = "";
        for (size_t i = 0; i < runs->runs[r].count; i++) {
            const struct past_case *c = &runs->runs[r].cases[i];
            /* A drive that is gone gives the same error for every case left. */
            if (((c->verdict == VERDICT_PASS || is_skip(c->verdict)) && !c->fails_gate) ||
                (c->verdict == VERDICT_ERROR && !strcmp(c->message, last_error)))
                continue;
            if (!begun)
                begin_table(s, "Findings", "| Drive | Verdict | ID | Detail |");
            begun = true;
            last_error = c->verdict == VERDICT_ERROR ? c->message : last_error;
            begin_row(s, runs->runs[r].number);
            add_cell(s, is_unmet_demand(c) ? "demand not met" : verdict_name(c->verdict), " ");
            add_cell(s, c->id, " ");
            add_cell(s, c->message, ": ");
            text_add(s->text, "\n");
        }
    }
}

static void add_changes(const struct style *s, const struct comparison *c)
{
    SCOPED_POINTER char *title =
        formatted("Changes from the baseline: %zu, of which regressions: %zu", c->change_count,
                  c->regressions);
    begin_table(s, title, c->change_count ? "| Drive | Change | ID | Before | After |" : NULL);
    for (size_t i = 0; i < c->change_count; i++) {
        const struct change *change = &c->changes[i];
        begin_row(s, change->drive);
        add_cell(s, change_name(change), " ");
        add_cell(s, subject_of(change)->id, " ");
        add_cell(s, past_verdict_name(change->before), ", from ");
        add_cell(s, past_verdict_name(change->after), " to ");
        text_add(s->text, "\n");
    }
}

static void add_sentences(const struct style *s, const char *title, const struct words *sentences)
{
    if (sentences->count)
        begin_table(s, title, "| What |");
    for (size_t i = 0; i < sentences->count; i++) {
        text_add(s->text, "%s", s->markdown ? "|" : "");
        add_cell(s, sentences->items[i], "  ");
        text_add(s->text, "\n");
    }
}

void describe_merge(struct text *text, const struct comparison *c, bool markdown)
{
    const struct style *s = &(struct style){markdown, text};
    SCOPED(text_free) struct text detail = {0};
    enum verdict tone;
    const char *words = overall_verdict(c, &tone, &detail);
    add_drives(s, c->runs);
    add_findings(s, c->runs);
    if (c->baseline->count)
        add_changes(s, c);
    add_sentences(s, "Missing drives", &c->missing);
    add_sentences(s, "Doubts about the evidence", &c->runs->doubts);
    add_sentences(s, "Doubts about the baseline", &c->baseline->doubts);
    add_sentences(s, "Notes", &c->runs->remarks);
    text_add(s->text, s->markdown ? "\n**%s:** %s\n" : "\n%s: %s\n", words, text_of(&detail));
}
