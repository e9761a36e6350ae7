/* The dice, and the blocks that they choose. */
#include "suites/walks/moves.h"

uint32_t draw(struct generator *g, uint32_t sides)
{
    return (uint32_t)(scramble(g->dice++) % sides);
}

bool chance(struct generator *g, uint32_t one_in)
{
    return !draw(g, one_in);
}

static uint32_t size_of(const struct generator *g, uint8_t place)
{
    return (uint32_t)g->walker->places[place].count;
}

struct spot range_in(const struct generator *g, uint8_t place, int64_t start, int64_t end)
{
    const int64_t size = size_of(g, place);
    start = start < 0 ? 0 : start;
    start = start < size ? start : size - 1;
    end = end > start ? end : start + 1;
    end = end < size ? end : size;
    return (struct spot){place, (uint32_t)start, (uint32_t)(end - start)};
}

struct spot whole_place(const struct generator *g, uint8_t place)
{
    return range_in(g, place, 0, size_of(g, place));
}

static int64_t some_length(struct generator *g)
{
    static const uint16_t lengths[] = {1, 1, 1, 2, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 33, 65};
    return chance(g, 48) ? 255 + draw(g, 3) : lengths[draw(g, COUNT_OF(lengths))];
}

struct spot fresh_range(struct generator *g)
{
    const size_t places = g->walker->place_count;
    if (!places)
        return (struct spot){0};
    const uint8_t place = (uint8_t)(chance(g, 3) ? 0 : draw(g, (uint32_t)places));
    const int64_t size = size_of(g, place);
    const int64_t length = some_length(g);
    const int64_t starts[] = {0, size - length, size / 2 - draw(g, (uint32_t)length + 1)};
    const int64_t start =
        chance(g, 3) ? starts[draw(g, COUNT_OF(starts))] : draw(g, (uint32_t)size);
    return range_in(g, place, start, start + length);
}

/* Now and then, a place with the same LBAs in another namespace; else the same place. */
static uint8_t twin_of(struct generator *g, uint8_t place)
{
    const struct walker *w = g->walker;
    for (size_t i = 0; i < w->place_count; i++)
        if (i != place && w->places[i].start == w->places[place].start && chance(g, 5))
            return (uint8_t)i;
    return place;
}

struct spot range_near(struct generator *g, struct spot other)
{
    if (!other.count)
        return other;
    other.place = twin_of(g, other.place);
    const int64_t first = other.offset;
    const int64_t end = first + other.count;
    const int64_t length = some_length(g);
    const int64_t inner = first + draw(g, other.count);
    const int64_t choices[][2] = {{first, end},
                                  {end, end + length},
                                  {end + 1, end + 1 + length},
                                  {first - length, first},
                                  {first - length - 1, first - 1},
                                  {inner, inner + 1},
                                  {inner, end},
                                  {first, inner + 1},
                                  {inner, end + length},
                                  {first - length, inner + 1},
                                  {first - 1, end + 1},
                                  {first + 1, end - 1},
                                  {first - length, end + length},
                                  {first - length, first + 1},
                                  {end - 1, end + length}};
    const int64_t *choice = choices[draw(g, COUNT_OF(choices))];
    return range_in(g, other.place, choice[0], choice[1]);
}

struct spot some_range(struct generator *g)
{
    if (!g->recent_count || chance(g, 4))
        return fresh_range(g);
    return range_near(g, g->recent[draw(g, (uint32_t)min64(g->recent_count, RECENT_RANGES))]);
}

struct spot wide(const struct generator *g, struct spot range)
{
    return range.count ? whole_place(g, range.place) : range;
}

struct spot surroundings(const struct generator *g, struct spot range)
{
    const int64_t margin = 16;
    return range.count ? range_in(g, range.place, range.offset - margin,
                                  range.offset + range.count + margin)
                       : range;
}
