#include "lib/undo/aftermath.h"

bool is_damaged(const struct ledger *l)
{
    const struct aftermath *a = &l->aftermath;
    return a->damaged.count || a->outside.count || a->doubtful.count || a->revived.count ||
           l->unsaved.count;
}

static void add_clause(struct text *text, const struct undo *undo, const struct ledger *l,
                       const char *opening, const struct extent_set *blocks)
{
    if (!blocks->count)
        return;
    text_join(text, "; ", opening);
    describe_blocks(text, undo, l, blocks);
}

void describe_damage(struct text *text, const struct undo *undo)
{
    for (const struct ledger *l = undo->ledgers; l; l = l->next) {
        const struct aftermath *a = &l->aftermath;
        add_clause(text, undo, l, "could not put back ", &a->damaged);
        if (a->damaged.count)
            text_add(text, " (%s)", a->why.text);
        add_clause(text, undo, l, "the drive has harmed, outside --write-range, ", &a->outside);
        add_clause(
            text, undo, l,
            "these have been written since they were saved, and were left alone: ", &a->doubtful);
        add_clause(text, undo, l, "that change may go on in ", &a->unseen);
        add_clause(
            text, undo, l,
            "unreadable before the run, and now read as good with false data: ", &a->revived);
        add_clause(text, undo, l,
                   "damage reached the edge of what was saved, and may go on in or beyond ",
                   &l->unsaved);
    }
}

static void note_blocks(struct undo *undo, const struct ledger *l, const char *opening,
                        const struct extent_set *blocks)
{
    SCOPED(text_free) struct text text = {0};
    add_clause(&text, undo, l, opening, blocks);
    if (text.length)
        undo_note(undo, "%s", text_of(&text));
}

void note_aftermath(struct undo *undo)
{
    for (const struct ledger *l = undo->ledgers; l; l = l->next) {
        const struct aftermath *a = &l->aftermath;
        note_blocks(undo, l, "newer data, which was left alone, is in ", &a->newer);
        note_blocks(
            undo, l,
            "the drive seems to have lost these by itself, so they stay unreadable: ", &a->lost);
        note_blocks(undo, l,
                    "these were changed again after they had been put back, as by a power cut, and "
                    "were put back anew: ",
                    &a->undone);
    }
}

void forget_aftermath(struct undo *undo)
{
    for (struct ledger *l = undo->ledgers; l; l = l->next) {
        struct aftermath *a = &l->aftermath;
        struct extent_set *const sets[] = {&a->damaged, &a->outside, &a->doubtful,
                                           &a->revived, &a->newer,   &a->lost,
                                           &a->strays,  &a->undone,  &a->unseen};
        for (size_t i = 0; i < COUNT_OF(sets); i++)
            extents_clear(sets[i]);
        *a = (struct aftermath){0};
    }
}
