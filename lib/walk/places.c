/* Where a walk works. */
#include "lib/walk/walker.h"

enum { MAIN_PLACE = 512, SMALL_PLACE = 128 };

static bool is_apart(struct test *t, const struct walker *w, struct extent place)
{
    for (size_t i = 0; i < w->place_count; i++)
        if (overlap(widened(w->places[i], 2 * AREA_MARGIN, whole(namespace_of(t))), place))
            return false;
    return true;
}

static void add_place(struct test *t, struct walker *w, struct extent place)
{
    if (!is_apart(t, w, place) || !inside(place, writable(t)) || !is_clean(t, place))
        return;
    claim_blocks(t, place);
    w->places[w->place_count++] = place;
}

/* Across a multiple of 65,536 if it can be, where a 16-bit LBA would wrap. */
static struct extent main_place(struct test *t, const struct walker *w)
{
    const struct extent found = clean_area(t, MAIN_PLACE);
    const struct extent across = {(found.start | UINT16_MAX) + 1 - MAIN_PLACE / 2, MAIN_PLACE};
    return inside(across, usual_window(t)) && is_apart(t, w, across) && is_clean(t, across) ? across
                                                                                            : found;
}

static void add_second_place(struct test *t)
{
    add_place(t, walker_of(t), clean_area(t, SMALL_PLACE));
}

void choose_places(struct test *t, struct walker *w, bool ends)
{
    const uint64_t nsze = namespace_of(t)->nsze;
    const struct extent place = main_place(t, w);
    claim_blocks(t, place);
    w->places[w->place_count++] = place;
    if (ends) {
        add_place(t, w, (struct extent){0, SMALL_PLACE});
        add_place(t, w, (struct extent){nsze - SMALL_PLACE, SMALL_PLACE});
        add_place(t, w, (struct extent){(UINT64_C(1) << 32) - SMALL_PLACE / 2, SMALL_PLACE});
    }
    clause(t, NULL, add_second_place);
}

void move_main_place(struct test *t, struct walker *w)
{
    if (!w->place_count)
        return;
    const struct extent place = main_place(t, w);
    if (!is_apart(t, w, place))
        return;
    claim_blocks(t, place);
    repair(t, w->places[0]);
    w->places[0] = place;
}
