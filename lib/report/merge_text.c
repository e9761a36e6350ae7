/* A merge in words, for a terminal or as Markdown. */
#include "lib/report/merge.h"

#include <stdlib.h>
#include <string.h>

struct style {
    bool markdown;
    struct text *text;
};

/* In Markdown, whatever could become markup, a link or a mention is escaped. */
static void add_cell(const struct style *s, const char *value, const char *plain_separator)
{
    char *safe = printable(value);
    text_add(s->text, "%s", s->markdown ? " " : plain_separator);
    for (const char *p = safe; *p; p++) {
        if (s->markdown && strchr("<>&@", *p))
            text_add(s->text, "&#%d;", *p);
        else
            text_add(s->text, s->markdown && strchr("\\`*_[]|#~!$", *p) ? "\\%c" : "%c", *p);
    }
    text_add(s->text, "%s", s->markdown ? " |" : "");
    free(safe);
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

static void begin_row(const struct style *s, size_t run)
{
    text_add(s->text, s->markdown ? "| %zu |" : "  drive %zu:", run + 1);
}

static void add_drives(const struct style *s, const struct past_runs *runs)
{
    begin_table(s, "NVMe conformance", "| Drive | Device | Model | Firmware | Cases |");
    for (size_t r = 0; r < runs->count; r++) {
        struct text counts = {0};
        describe_tally(&counts, &runs->runs[r].tally);
        begin_row(s, r);
        add_cell(s, runs->runs[r].device, " ");
        add_cell(s, *runs->runs[r].model ? runs->runs[r].model : "not reached", " (");
        add_cell(s, runs->runs[r].firmware, *runs->runs[r].firmware ? ", firmware " : "");
        add_cell(s, text_of(&counts), "): ");
        text_add(s->text, "\n");
        text_free(&counts);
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
            if (c->verdict == VERDICT_PASS || is_skip(c->verdict) ||
                (c->verdict == VERDICT_ERROR && !strcmp(c->message, last_error)))
                continue;
            if (!begun)
                begin_table(s, "Findings", "| Drive | Verdict | ID | Detail |");
            begun = true;
            last_error = c->verdict == VERDICT_ERROR ? c->message : last_error;
            begin_row(s, r);
            add_cell(s, verdict_name(c->verdict), " ");
            add_cell(s, c->id, " ");
            add_cell(s, c->message, ": ");
            text_add(s->text, "\n");
        }
    }
}

static void add_changes(const struct style *s, const struct comparison *c)
{
    char *title = formatted("Changes from the baseline: %zu, of which regressions: %zu",
                            c->change_count, c->regressions);
    begin_table(s, title, c->change_count ? "| Drive | Change | ID | Before | After |" : NULL);
    free(title);
    for (size_t i = 0; i < c->change_count; i++) {
        const struct change *change = &c->changes[i];
        begin_row(s, change->run);
        add_cell(s, change_name(change), " ");
        add_cell(s, subject_of(change)->id, " ");
        add_cell(s, past_verdict_name(change->before), ", from ");
        add_cell(s, past_verdict_name(change->after), " to ");
        text_add(s->text, "\n");
    }
}

static void describe_merge(const struct style *s, const struct comparison *c)
{
    add_drives(s, c->runs);
    add_findings(s, c->runs);
    if (c->baseline->count)
        add_changes(s, c);
}

void merge_as_text(struct text *text, const struct comparison *comparison)
{
    describe_merge(&(struct style){false, text}, comparison);
}

void merge_as_markdown(struct text *text, const struct comparison *comparison)
{
    describe_merge(&(struct style){true, text}, comparison);
}
