/* Where a walk works. */
#include "suites/walks/walker.h"

enum { MAIN_PLACE = 512, SMALL_PLACE = 128 };

static bool is_apart(struct test *t, const struct walker *w, struct extent place)
{
    for (size_t i = 0; i < w->place_count; i++)
        if (w->nsids[i] == namespace_of(t)->nsid &&
            overlap(widened(w->places[i], 2 * AREA_MARGIN, whole(namespace_of(t))), place))
            return false;
    return true;
}

static void take_place(struct test *t, struct walker *w, struct extent place)
{
    claim_blocks(t, place);
    w->nsids[w->place_count] = namespace_of(t)->nsid;
    w->places[w->place_count++] = place;
}

static bool add_place(struct test *t, struct walker *w, struct extent place)
{
    const bool suits = w->place_count < MOST_PLACES && is_apart(t, w, place) &&
                       inside(place, writable(t)) && is_clean(t, place);
    if (suits)
        take_place(t, w, place);
    return suits;
}

static void add_far_places(struct test *t, struct walker *w)
{
    add_place(t, w, (struct extent){namespace_of(t)->nsze - SMALL_PLACE, SMALL_PLACE});
    add_place(t, w, (struct extent){(UINT64_C(1) << 32) - SMALL_PLACE / 2, SMALL_PLACE});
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

/* The same LBAs as in another, where firmware that forgets the NSID would mix them up. */
static void add_twin(struct test *t, unsigned nsid)
{
    struct walker *w = walker_of(t);
    use_namespace(t, nsid);
    for (size_t i = w->place_count; i-- > 1;)
        if (add_place(t, w, w->places[i]))
            return;
    add_place(t, w, clean_area(t, SMALL_PLACE));
}

static void add_far_places_in(struct test *t, unsigned nsid)
{
    use_namespace(t, nsid);
    add_far_places(t, walker_of(t));
}

static void add_other_namespaces(struct test *t, struct walker *w, bool ends)
{
    size_t count;
    const struct id_namespace *all = writable_namespaces(t, &count);
    /* Where there are more than one walk has places for, each walk and seed takes others. */
    const uint64_t turn = (settings_of(t)->seed * SUBJECTS + w->plan->subject) * 4;
    for (size_t i = 0; i < count && w->place_count < MOST_PLACES; i++) {
        const uint32_t nsid = all[(turn + i) % count].nsid;
        const size_t before = w->place_count;
        if (nsid == w->nsids[0])
            continue;
        try_part_with(t, NULL, add_twin, nsid);
        if (ends && w->place_count > before)
            try_part_with(t, NULL, add_far_places_in, nsid);
    }
}

void choose_places(struct test *t)
{
    struct walker *w = walker_of(t);
    /* A drive that does not come back from a cut should at least keep its partition table. */
    const bool ends = !w->plan->budget.cuts || !may(t, POWER_CYCLE);
    take_place(t, w, main_place(t, w));
    if (ends) {
        add_place(t, w, (struct extent){0, SMALL_PLACE});
        add_far_places(t, w);
    }
    try_part(t, NULL, add_second_place);
    add_other_namespaces(t, w, ends);
}

static void find_ring(struct test *t)
{
    struct walker *w = walker_of(t);
    const struct extent ring = clean_area(t, SMALL_PLACE / 2);
    NEED(t, MORE_ROOM, is_apart(t, w, ring), "it needs more healthy blocks within --write-range");
    claim_blocks(t, ring);
    w->ring = ring;
}

void prepare_stream(struct test *t, struct walker *w)
{
    try_part(t, "writes during a power cut", find_ring);
    w->stream.keeper = KEPT_BY_FUA; /* a Flush would save what the walk has left in the cache */
    if (w->ring.count)
        stream_add(&w->stream, ring_new(t, w->ring), w->ring);
}

void move_main_place(struct test *t)
{
    struct walker *w = walker_of(t);
    if (!w->place_count)
        return;
    const struct extent place = main_place(t, w);
    if (!is_apart(t, w, place))
        return;
    claim_blocks(t, place);
    repair(t, w->places[0]);
    w->places[0] = place;
}
