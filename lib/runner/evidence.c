#include "lib/runner/evidence.h"

void evidence_count(struct evidence *e, const char *name)
{
    size_t i = 0;
    while (i < MOST_KINDS - 1 && e->done[i].name && e->done[i].name != name)
        i++;
    e->done[i].name = e->done[i].name && e->done[i].name != name ? "other" : name;
    e->done[i].count++;
}

void evidence_command(struct evidence *e, const struct past_exchange *exchange, bool aside)
{
    if (aside)
        return;
    evidence_count(e, command_name(&exchange->command));
    e->latest.kind = SAW_REPLY;
    copy_past(&e->latest.exchange, exchange);
    e->is_judged = false;
}

void evidence_wait(struct evidence *e, bool event_came, uint64_t number)
{
    e->latest.kind = event_came ? SAW_EVENT : SAW_SILENCE;
    e->latest.number = number;
    e->is_judged = false;
}

void evidence_check(struct evidence *e)
{
    if (e->is_judged)
        return;
    e->judged.kind = e->latest.kind;
    e->judged.number = e->latest.number;
    copy_past(&e->judged.exchange, &e->latest.exchange);
    e->is_judged = true;
}

static void describe_sight(struct text *text, const struct sight *sight,
                           const struct id_controller *id)
{
    static const char *const names[] = {"OACS", "OAES", "LPA", "ELPE"};
    const unsigned fields[] = {FIELD_OACS, FIELD_OAES, FIELD_LPA, FIELD_ELPE};
    const uint32_t values[] = {id->oacs, id->oaes, id->lpa, id->elpe};
    if (sight->kind == SAW_REPLY)
        describe_past(text, &sight->exchange);
    if (sight->kind == SAW_EVENT)
        text_add(text, "an event with Dword 0 %08" PRIX64 "h", sight->number);
    if (sight->kind == SAW_SILENCE)
        text_add(text, "no event in %.2f s", seconds(sight->number));
    for (size_t i = 0; sight->kind == SAW_NOTHING && i < COUNT_OF(names); i++)
        if (!(id->unknown & fields[i]))
            text_add(text, "%s%s %Xh", text->length ? ", " : "", names[i], values[i]);
}

void evidence_tell(const struct evidence *e, const struct id_controller *id, struct result *result)
{
    const size_t longest = 240;
    SCOPED(text_free) struct text text = {0};
    for (size_t i = 0; i < MOST_KINDS && e->done[i].name; i++)
        text_add(&text, "%s%" PRIu64 " %s", i ? ", " : "", e->done[i].count, e->done[i].name);
    if (!e->done[0].name)
        text_add(&text, "a look at what the run had already read");
    if (e->waited >= 10 * MILLISECOND)
        text_add(&text, ", with %.2f s of waiting", seconds(e->waited));
    text_add(&text, "; %u check%s", result->checks, result->checks == 1 ? "" : "s");
    result->done = text_take(&text);
    describe_sight(&text, &e->judged, id);
    result->seen =
        formatted("%.*s%s", (int)longest, text_of(&text), text.length > longest ? "..." : "");
}
