#include "suites/lba-status/steps.h"

#include "suites/common/namespaces.h"

#include <math.h>

extern rule_id CMPC_05, GLS_01, GLS_04, GLS_05, GLS_16;

enum { RUN_SPACING = 128, MOST_DESCRIPTORS = 1 << 18 };

struct command cmd_list(struct test *t, enum atype atype, struct extent range, uint32_t length)
{
    uint16_t rl = range.count > UINT16_MAX ? 0 : (uint16_t)range.count;
    return cmd_get_lba_status(namespace_of(t)->nsid, (uint8_t)atype, range.start, rl,
                              case_buffer(t, length), length);
}

bool is_sound(const struct lba_list *list)
{
    return !buffer_untouched(list->bytes, 0, LIST_HEADER_SIZE) &&
           descriptors_arrived(list) == list->nlsd;
}

struct lba_list raw_list(struct test *t, struct command command)
{
    const uint16_t status = submit(t, command).status;
    DEPEND_ON(t, first_breach(t, GLS_01), status == STATUS_SUCCESS, "Get LBA Status ends with %s",
              status_text(t, status));
    return lba_list_parse(command.data, command.data_length);
}

static struct lba_list sound_list(struct test *t, struct command command)
{
    const struct lba_list list = raw_list(t, command);
    DEPEND_ON(t, first_breach(t, CMPC_05), is_sound(&list), "a list is not all there");
    return list;
}

struct lba_list get_lba_status(struct test *t, enum atype atype, struct extent range,
                               uint32_t length)
{
    return sound_list(t, cmd_list(t, atype, range, length));
}

static size_t capacity_for(size_t count)
{
    size_t capacity = 64;
    while (capacity < count)
        capacity *= 4;
    return capacity;
}

static void survey_add(struct test *t, struct survey *s, const struct lba_list *list)
{
    size_t total = s->count + list->count;
    SKIP_UNLESS(t, total <= MOST_DESCRIPTORS, "the drive reports more than %d runs of bad blocks",
                MOST_DESCRIPTORS);
    if (!s->blocks || total > capacity_for(s->count)) {
        const struct extent *old = s->blocks;
        s->blocks = case_memory(t, capacity_for(total), sizeof *s->blocks);
        if (old)
            memcpy(s->blocks, old, s->count * sizeof *old);
    }
    for (uint32_t i = 0; i < list->count; i++)
        s->blocks[s->count++] = descriptor_at(list, i).blocks;
}

static struct survey page_through(struct test *t, uint32_t nsid, enum atype atype,
                                  struct extent range, uint16_t most_rl)
{
    const uint32_t large = (uint32_t)min64(max_transfer(t), 64 * KIB) - LIST_HEADER_SIZE;
    uint32_t length = room_for(255);
    uint8_t *buffer = case_buffer(t, length);
    struct survey found = {0};
    unsigned stalls = 0;
    for (uint64_t at = range.start, commands = 0; at < end_of(range); commands++) {
        SKIP_UNLESS(t, commands < 20000, "the drive's list does not end after 20,000 commands");
        uint16_t rl = (uint16_t)min64(end_of(range) - at, most_rl);
        buffer_fill(buffer, 0, length);
        struct lba_list list =
            sound_list(t, cmd_get_lba_status(nsid, (uint8_t)atype, at, rl, buffer, length));
        survey_add(t, &found, &list);

        uint64_t next = at;
        for (uint32_t i = 0; i < list.count; i++)
            next = max64(next, end_of(descriptor_at(&list, i).blocks));
        /* Only 2h with room to spare is believed; from 2.1 a scan may pause with nothing found. */
        bool full = list.count == list.room;
        bool paused = !list.count && list.cmpc == CMPC_MORE && ++stalls <= 8;
        if (!paused && (next == at || (list.cmpc == CMPC_COMPLETE && !full)))
            next = rl ? at + rl : end_of(range);
        at = next;
        if (full && length < large)
            buffer = case_buffer(t, length = large);
    }
    return found;
}

struct survey page_as_host(struct test *t, enum atype atype, struct extent range, uint32_t length)
{
    const bool to_end = range.count > UINT16_MAX;
    struct survey found = {0};
    uint8_t *buffer = case_buffer(t, length);
    for (unsigned pages = 0, stalls = 0; range.count && pages < 8192 && stalls <= 8; pages++) {
        buffer_fill(buffer, 0, length);
        const struct lba_list list =
            sound_list(t, cmd_get_lba_status(namespace_of(t)->nsid, (uint8_t)atype, range.start,
                                             to_end ? 0 : (uint16_t)range.count, buffer, length));
        survey_add(t, &found, &list);
        if (list.cmpc == CMPC_COMPLETE || (!list.count && list.cmpc != CMPC_MORE))
            break;
        stalls += !list.count;
        if (list.count)
            range = between(max64(end_of(found.blocks[found.count - 1]), range.start + 1),
                            end_of(range));
    }
    return found;
}

struct survey survey_of(struct test *t, uint32_t nsid, enum atype atype, struct extent range)
{
    return page_through(t, nsid, atype, range, UINT16_MAX);
}

struct survey survey(struct test *t, enum atype atype, struct extent range)
{
    return survey_of(t, namespace_of(t)->nsid, atype, range);
}

struct survey survey_in_parts(struct test *t, enum atype atype, struct extent range, uint16_t part)
{
    return page_through(t, namespace_of(t)->nsid, atype, range, part);
}

struct survey survey_to_end(struct test *t, enum atype atype, uint64_t slba)
{
    const struct id_namespace *ns = namespace_of(t);
    return page_through(t, ns->nsid, atype, between(slba, ns->nsze), 0);
}

static uint64_t time_to_scan_last(struct test *t, uint64_t blocks)
{
    const uint64_t nsze = namespace_of(t)->nsze;
    const size_t mark = memory_mark(t);
    const uint64_t start = now(t);
    survey_to_end(t, ATYPE_SCAN, nsze - min64(nsze, blocks));
    release_to(t, mark);
    return now(t) - start;
}

bool afford_scan_from(struct test *t, uint64_t slba, const char **why)
{
    /* A short scan says little of a long one, so each estimate is tried at this much of its size.
     */
    enum { STRETCH = 32 };
    static const char key;
    struct {
        uint64_t least; /* the time for one block */
        uint64_t blocks;
        uint64_t more; /* than that, for `blocks` */
    } *pace = run_notes(t, &key, sizeof *pace);
    const uint64_t wanted = namespace_of(t)->nsze - slba;
    if (!pace->blocks) {
        pace->least = time_to_scan_last(t, 1);
        pace->blocks = 1;
    }
    struct cost cost = {0};
    bool in_time = true;
    for (;;) {
        cost.time =
            (uint64_t)fmin((double)pace->more * (double)wanted / (double)pace->blocks, 1e18);
        in_time = pace->least + cost.time <= max64(scan_timeout(t) / 2, pace->least * 5 / 4);
        if (!in_time || !could_afford(t, cost))
            break;
        if (wanted / STRETCH <= pace->blocks)
            return afford(t, cost);
        const uint64_t blocks = max64(pace->blocks * STRETCH, min64(wanted, 32768));
        const uint64_t took = time_to_scan_last(t, blocks);
        pace->more = took - min64(took, pace->least);
        pace->blocks = blocks;
    }
    SCOPED(text_free) struct text text = {0};
    describe_duration(&text, pace->least + cost.time);
    *why =
        case_text(t, "a scan to the end of the namespace would take about %s, so it needs %s%s%s",
                  text_of(&text), may(t, SOAK) ? "" : "--soak",
                  in_time || may(t, SOAK) ? "" : " and ", in_time ? "" : "a longer --timeout");
    return false;
}

struct extent missing_from(const struct survey *s, struct extent blocks)
{
    return first_gap(blocks, s->blocks, s->count);
}

bool covers(const struct survey *s, struct extent blocks)
{
    return !missing_from(s, blocks).count;
}

bool touches(const struct survey *s, struct extent blocks)
{
    return missing_from(s, blocks).count != blocks.count;
}

struct extent first_blocks(struct test *t)
{
    return intersection((struct extent){0, 4096}, whole(namespace_of(t)));
}

bool reported(struct test *t, enum atype atype, struct extent blocks)
{
    /* A little wider, so that a fault at the edge of a range stays with its own case. */
    size_t mark = memory_mark(t);
    struct survey found = survey(t, atype, widened(blocks, 4, whole(namespace_of(t))));
    bool all = covers(&found, blocks);
    release_to(t, mark);
    return all;
}

void untrack(struct test *t, struct extent blocks)
{
    repair(t, blocks);
    reported(t, ATYPE_TRACKED, blocks);
}

void plant_unseen(struct test *t, enum planting way, struct extent blocks)
{
    if (way == BY_HOOK)
        inject(t, HOOK_MEDIA_ERROR, blocks);
    else
        write_uncorrectable(t, blocks);
    if (way == BY_UNCORRECTABLE_AND_SCAN)
        reported(t, ATYPE_SCAN, blocks);
}

enum planting plant(struct test *t, enum atype atype, struct extent blocks)
{
    /* A drive with only the log cannot be asked what it tracks. */
    if (!(controller_of(t)->oacs & OACS_GET_LBA_STATUS)) {
        make_unreadable(t, blocks);
        return can_write_uncorrectable(t) ? BY_UNCORRECTABLE : BY_HOOK;
    }
    if (can_write_uncorrectable(t)) {
        write_uncorrectable(t, blocks);
        if (reported(t, atype, blocks))
            return BY_UNCORRECTABLE;
        /* A drive may track such blocks only once a scan has come across them. */
        if (atype == ATYPE_TRACKED && reported(t, ATYPE_SCAN, blocks) && reported(t, atype, blocks))
            return BY_UNCORRECTABLE_AND_SCAN;
        if (!may(t, MEDIA_ERROR))
            skip_for(
                t, NOT_EXERCISED,
                (struct reason){.waits_on = first_breach(t, atype == ATYPE_SCAN ? GLS_04 : GLS_05),
                                .remedy = A_HOOK},
                "ATYPE %02Xh does not report all blocks of Write Uncorrectable, so it needs a "
                "--hook that can do media-error",
                atype);
    }
    inject(t, HOOK_MEDIA_ERROR, blocks);
    const bool is_reported = reported(t, atype, blocks);
    DEPEND_ON(t, saw_breach(t, GLS_16) ? GLS_16 : first_breach(t, GLS_16), is_reported,
              "ATYPE %02Xh does not report all blocks with a media error", atype);
    return BY_HOOK;
}

struct extent run_in(struct extent area, unsigned index)
{
    static const uint8_t lengths[] = {8, 3, 1, 16, 5, 2};
    return slice(area, (uint64_t)index * RUN_SPACING + 8 + index,
                 lengths[index % COUNT_OF(lengths)]);
}

struct extent plant_runs(struct test *t, enum atype atype, unsigned runs)
{
    struct extent area = clean_area(t, (uint64_t)runs * RUN_SPACING);
    /* The odd ones first: neither the order of planting nor its reverse is the order of LBAs. */
    for (unsigned parity = 2; parity-- > 0;)
        for (unsigned i = parity; i < runs; i += 2)
            plant(t, atype, run_in(area, i));
    return area;
}

void for_each_atype(struct test *t, void (*body)(struct test *, unsigned))
{
    try_part_with(t, "ATYPE 11h", body, ATYPE_TRACKED);
    try_part_with(t, "ATYPE 10h", body, ATYPE_SCAN);
}

void for_each_atype_everywhere(struct test *t, void (*body)(struct test *, unsigned))
{
    for_each_atype(t, body);
    in_other_namespaces(t, body, ATYPE_TRACKED);
    in_other_namespaces(t, body, ATYPE_SCAN);
}

struct survey survey_planted(struct test *t, enum atype atype, struct extent area,
                             const struct extent *planted, size_t count)
{
    const struct survey found = survey(t, atype, area);
    show_blocks(t, area, planted, count, &found);
    return found;
}

void show_blocks(struct test *t, struct extent area, const struct extent *planted, size_t count,
                 const struct survey *s)
{
    struct figure *figure = figure_of(t);
    *figure = (struct figure){.kind = FIGURE_BARS,
                              .caption = "Planted against reported blocks, by LBA",
                              .axis = area,
                              .rows = {{.label = "planted"}, {.label = "reported"}}};
    for (size_t i = 0; i < min64(count, FIGURE_MARKS); i++)
        figure->rows[0].marks[figure->rows[0].count++] = planted[i];
    for (size_t i = 0; i < s->count && figure->rows[1].count < FIGURE_MARKS; i++)
        if (overlap(s->blocks[i], area))
            figure->rows[1].marks[figure->rows[1].count++] = s->blocks[i];
}
