#include "lib/runner/test.h"

void note_action(struct test *t, struct exchange action, uint64_t start)
{
    t->evidence.steps->aside = action.kind != ACT_EVENT && !action.silent;
    t->session->steps = t->evidence.steps;
    session_act(t->session, action, start);
    t->session->steps = NULL;
}

void note_change(struct evidence *e, const char *how, struct extent blocks)
{
    if (e->change_count && e->changes[e->change_count - 1].how == how &&
        end_of(e->changes[e->change_count - 1].blocks) == blocks.start && blocks.count > 64) {
        e->changes[e->change_count - 1].blocks.count +=
            blocks.count; /* one run, in several commands */
        return;
    }
    /* The latest matter most: earlier ones belong to clauses that passed. */
    if (e->change_count == MOST_CHANGES)
        memmove(e->changes, e->changes + 1, --e->change_count * sizeof *e->changes);
    e->changes[e->change_count].how = how;
    e->changes[e->change_count].nsid = e->nsid;
    e->changes[e->change_count++].blocks = blocks;
}

void describe_changes(struct text *text, const struct evidence *e)
{
    for (size_t i = 0; i < e->change_count; i++) {
        bool first = i == 0 || e->changes[i - 1].how != e->changes[i].how;
        bool last = i + 1 == e->change_count || e->changes[i + 1].how != e->changes[i].how;
        struct extent blocks = e->changes[i].blocks;
        first |= i && e->changes[i - 1].nsid != e->changes[i].nsid;
        last |= i + 1 < e->change_count && e->changes[i + 1].nsid != e->changes[i].nsid;
        if (first)
            text_add(text, "%s block%s ", i ? ", then" : ", with",
                     last && blocks.count == 1 ? "" : "s");
        else
            text_add(text, "%s", last ? " and " : ", ");
        text_add(text, "%" PRIu64, blocks.start);
        if (blocks.count > 1)
            text_add(text, "-%" PRIu64, last_of(blocks));
        if (last && e->changes[i].nsid)
            text_add(text, " of namespace %u", e->changes[i].nsid);
        if (last)
            text_add(text, " %s", e->changes[i].how);
    }
}

void note_check(struct evidence *e)
{
    size_t i = history_length(e->steps);
    while (i && history_at(e->steps, i - 1)->aside)
        i--;
    if (i && history_at(e->steps, i - 1)->exchange.number != e->judged.exchange.number)
        keep_step(&e->judged, &history_at(e->steps, i - 1)->exchange);
}

void forget_steps(struct test *t)
{
    t->evidence.steps->count = t->evidence.change_count = 0;
}

void keep_steps(struct test *t)
{
    history_free(t->evidence.kept);
    t->evidence.kept = history_copy(t->evidence.steps);
}

void return_to_kept_steps(struct test *t)
{
    history_free(t->evidence.steps);
    t->evidence.steps = t->evidence.kept;
    t->evidence.kept = NULL;
}

void rest_finding_on(struct test *t, const struct exchange *exchange)
{
    forget_steps(t);
    if (!exchange)
        return;
    struct exchange bare = *exchange;
    bare.command.data = NULL;
    /* A new history, so that no earlier step's bytes can pass for its data, which is gone. */
    history_free(t->evidence.steps);
    t->evidence.steps = xcalloc(1, sizeof *t->evidence.steps);
    history_add(t->evidence.steps, &bare);
}

/* A case that sent nothing has judged Identify Controller. */
static void describe_identity(struct text *text, const struct id_controller *id)
{
    static const char *const names[] = {"OACS", "OAES", "LPA", "ELPE"};
    const unsigned fields[] = {FIELD_OACS, FIELD_OAES, FIELD_LPA, FIELD_ELPE};
    const uint32_t values[] = {id->oacs, id->oaes, id->lpa, id->elpe};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (!(id->unknown & fields[i]))
            text_add(text, "%s%s %Xh", text->length ? ", " : "", names[i], values[i]);
}

void describe_pass(const struct evidence *e, const struct id_controller *id, struct result *result)
{
    const size_t longest = 240;
    const struct history *h = e->steps;
    SCOPED(text_free) struct text text = {0};
    for (size_t i = 0; i < MOST_KINDS && h->done[i].name; i++)
        text_add(&text, "%s%" PRIu64 " %s", i ? ", " : "", h->done[i].count, h->done[i].name);
    if (!h->done[0].name)
        text_add(&text, "a look at what the run had already read");
    if (h->waited >= 10 * MILLISECOND)
        text_add(&text, ", with %.2f s of waiting", seconds(h->waited));
    text_add(&text, "; %u check%s", result->checks, result->checks == 1 ? "" : "s");
    result->done = text_take(&text);
    if (e->judged.exchange.number)
        describe_exchange(&text, &e->judged.exchange);
    else
        describe_identity(&text, id);
    result->seen =
        formatted("%.*s%s", (int)longest, text_of(&text), text.length > longest ? "..." : "");
}

void evidence_free(struct evidence *e)
{
    history_free(e->steps);
    history_free(e->kept);
    free(e->judged.exchange.command.data);
}
