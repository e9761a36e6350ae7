/* Where a walk works. */
#include "lib/walk/walker.h"

enum { MAIN_PLACE = 512, SMALL_PLACE = 128 };

static void add_place(struct test *t, struct arena *arena, struct extent place)
{
    for (size_t i = 0; i < arena->count; i++)
        if (overlap(widened(arena->places[i], 2 * AREA_MARGIN, whole(namespace_of(t))), place))
            return;
    if (!inside(place, writable(t)) || !is_clean(t, place))
        return;
    claim_blocks(t, place);
    arena->places[arena->count++] = place;
}

/* Across a multiple of 65,536 if it can be, where a 16-bit LBA would wrap. */
static struct extent main_place(struct test *t)
{
    const struct extent found = clean_area(t, MAIN_PLACE);
    const struct extent across = {(found.start | UINT16_MAX) + 1 - MAIN_PLACE / 2, MAIN_PLACE};
    const struct arena *arena = &walker_of(t)->facts.arena;
    const struct extent near = widened(across, 2 * AREA_MARGIN, whole(namespace_of(t)));
    return inside(across, usual_window(t)) && !any(set_of(arena, near)) && is_clean(t, across)
               ? across
               : found;
}

static void add_second_place(struct test *t)
{
    add_place(t, &walker_of(t)->facts.arena, clean_area(t, SMALL_PLACE));
}

void choose_arena(struct test *t, struct walker *w, bool ends)
{
    struct arena *arena = &w->facts.arena;
    const uint64_t nsze = namespace_of(t)->nsze;
    const struct extent place = main_place(t);
    claim_blocks(t, place);
    arena->places[arena->count++] = place;
    if (ends) {
        add_place(t, arena, (struct extent){0, SMALL_PLACE});
        add_place(t, arena, (struct extent){nsze - SMALL_PLACE, SMALL_PLACE});
        add_place(t, arena, (struct extent){(UINT64_C(1) << 32) - SMALL_PLACE / 2, SMALL_PLACE});
    }
    clause(t, NULL, add_second_place);
}

void move_main_place(struct test *t, struct walker *w)
{
    struct arena *arena = &w->facts.arena;
    if (!arena->count)
        return;
    const struct extent place = main_place(t);
    if (any(set_of(arena, widened(place, 2 * AREA_MARGIN, whole(namespace_of(t))))))
        return;
    claim_blocks(t, place);
    repair(t, arena->places[0]);
    arena->places[0] = place;
}
