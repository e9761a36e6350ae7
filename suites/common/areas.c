#include "suites/common/areas.h"

#include "suites/common/blocks.h"
#include "suites/lba-status/steps.h"

enum { CANDIDATES = 200, READ_FAILURES = 8, MOST_AREAS = 32 };

struct used_areas {
    struct extent areas[MOST_AREAS];
    size_t count;
};

static const char cursor_key, used_key;

struct extent usual_window(struct test *t)
{
    /* Clear of partition tables, and of 64-bit addresses, which have a case of their own. */
    const uint64_t edge = 2048;
    struct extent all = writable(t);
    uint64_t end = min64(namespace_of(t)->nsze, UINT64_C(1) << 32);
    struct extent inner = intersection(all, between(edge, end - min64(end, edge)));
    return inner.count >= 32768 ? inner : all;
}

/* A baseline makes no judgement: a list that cannot be had counts as empty. */
static struct lba_list baseline(struct test *t, enum atype atype, struct extent range)
{
    struct lba_list list = {0};
    if (!(controller_of(t)->oacs & OACS_GET_LBA_STATUS))
        return list;
    struct command command = cmd_list(t, atype, range, room_for(255));
    if (submit_aside(t, command).status == STATUS_SUCCESS)
        list = lba_list_parse(command.data, command.data_length);
    return list.bytes && is_sound(&list) ? list : (struct lba_list){0};
}

static bool lists_any(const struct lba_list *list, struct extent blocks)
{
    for (uint32_t i = 0; i < list->count; i++)
        if (overlap(descriptor_at(list, i).blocks, blocks))
            return true;
    return false;
}

static bool unreported(struct test *t, enum atype atype, struct extent blocks)
{
    struct extent around = widened(blocks, AREA_MARGIN, whole(namespace_of(t)));
    /* In pieces, since one command would need RL 0, and scan on to the end of the namespace. */
    for (uint64_t done = 0; done < around.count; done += UINT16_MAX) {
        const struct extent piece = slice(around, done, min64(around.count - done, UINT16_MAX));
        const struct lba_list list = baseline(t, atype, piece);
        if (lists_any(&list, around))
            return false;
    }
    return true;
}

bool is_clean(struct test *t, struct extent blocks)
{
    /* The lists first: reading a bad block would be a logged error. */
    size_t mark = memory_mark(t);
    bool clean = unreported(t, ATYPE_TRACKED, blocks) && unreported(t, ATYPE_SCAN, blocks) &&
                 readable(t, blocks);
    release_to(t, mark);
    if (clean)
        oracle_healthy(oracle_of(t), widened(blocks, AREA_MARGIN, whole(namespace_of(t))));
    return clean;
}

static bool in_log(const struct lba_log *log, uint32_t nsid, struct extent blocks)
{
    for (struct log_element e = {0}; log && next_element(log, &e);)
        for (uint32_t i = 0; e.neid == nsid && i < e.ranges; i++)
            if (overlap(range_at(&e, i), blocks))
                return true;
    return false;
}

static uint64_t aligned_up(uint64_t lba, uint64_t alignment)
{
    return (lba + alignment - 1) / alignment * alignment;
}

/* Slides a candidate forward, past the tracked blocks of a worn drive. */
static struct extent past_tracked(struct test *t, struct extent area, uint64_t alignment)
{
    size_t mark = memory_mark(t);
    struct extent ahead = {area.start - min64(area.start, AREA_MARGIN), UINT16_MAX};
    ahead = intersection(ahead, whole(namespace_of(t)));
    struct lba_list list = baseline(t, ATYPE_TRACKED, ahead);
    for (uint32_t i = 0; i < list.count; i++) {
        struct extent bad = intersection(descriptor_at(&list, i).blocks, ahead);
        if (overlap(bad, widened(area, AREA_MARGIN, ahead)))
            area.start = aligned_up(end_of(bad) + AREA_MARGIN, alignment);
    }
    release_to(t, mark);
    return area;
}

static bool in_use(const struct used_areas *used, struct extent area)
{
    const struct extent anywhere = {0, UINT64_MAX};
    for (size_t i = 0; i < min64(used->count, MOST_AREAS); i++)
        if (overlap(widened(used->areas[i], AREA_MARGIN, anywhere), area))
            return true;
    return false;
}

bool find_clean_area(struct test *t, uint64_t count, struct extent window,
                     const struct lba_log *log, struct extent *area)
{
    skip_unless_allowed(t, WRITE);
    SKIP_UNLESS(t, !namespace_of(t)->write_protected, "namespace %u is write protected",
                namespace_of(t)->nsid);
    uint64_t *cursor = run_notes(t, &cursor_key, sizeof *cursor);
    struct used_areas *used = case_notes(t, &used_key, sizeof *used);
    const uint64_t alignment = window.count >= count + 8192 ? 256 : 8;
    unsigned failures = 0;

    for (unsigned i = 0; window.count >= count && i < CANDIDATES && failures < READ_FAILURES; i++) {
        /* Steps of the golden ratio leave the widest gaps between any number of places. */
        uint64_t fraction = (++*cursor * 40503) % 65536;
        uint64_t slack = window.count - count;
        uint64_t start = window.start + slack / 65536 * fraction + slack % 65536 * fraction / 65536;
        *area = (struct extent){max64(start / alignment * alignment, window.start), count};
        *area = past_tracked(t, *area, alignment);
        if (!inside(*area, window) || in_use(used, *area) ||
            in_log(log, namespace_of(t)->nsid, *area))
            continue;
        const uint64_t errors = spent(t).errors;
        if (is_clean(t, *area)) {
            used->areas[used->count++ % MOST_AREAS] = *area;
            return true;
        }
        /* Trouble with reads may pass, and must not use up every place meanwhile. */
        if (spent(t).errors > errors)
            pause_for(t, min64(10 * MILLISECOND << failures, settings_of(t)->max_wait));
        failures++;
    }
    skip_if_unwritten(t);
    return false;
}

struct extent clean_area(struct test *t, uint64_t count)
{
    struct extent area;
    skip_unless_allowed(t, WRITE);
    NEED(t, MORE_ROOM, find_clean_area(t, count, usual_window(t), NULL, &area),
         "it needs %" PRIu64 " more healthy blocks in a row, within --nsid and --write-range",
         count);
    return area;
}
