/* The steps that write, read and ask about blocks, and those that make them bad. */
#include "suites/common/namespaces.h"
#include "suites/walks/walker.h"

static struct extent next_piece(struct test *t, struct extent blocks, uint64_t done)
{
    return slice(blocks, done, min64(blocks.count - done, blocks_per_command(t)));
}

static void note_change(struct walker *w, const struct step *step, bool bad)
{
    memset(w->bad[step->at.place] + step->at.offset, bad, step->at.count);
    w->touched |= (unsigned)bad << step->at.place;
}

void write_data(struct test *t, struct walker *w, struct step *step)
{
    for (uint64_t done = 0; done < step->at.count; done += blocks_per_command(t))
        write_blocks(t, pattern(t, next_piece(t, step->blocks, done), ++w->writes),
                     step->fua ? IO_FUA : 0);
    note_change(w, step, false);
}

void write_zeros(struct test *t, struct walker *w, struct step *step)
{
    for (uint64_t done = 0; done < step->at.count; done += blocks_per_command(t))
        write_zeroes(t, next_piece(t, step->blocks, done));
    note_change(w, step, false);
}

void deallocate_some(struct test *t, struct walker *w, struct step *step)
{
    w->touched |= 1U << step->at.place;
    deallocate_blocks(t, step->blocks);
}

void flush_cache(struct test *t, struct walker *w, struct step *step)
{
    for (size_t i = 0; i < w->place_count; i++) {
        /* Now and then the first alone, which must not count for the others. */
        if (i && (w->nsids[i] == w->nsids[i - 1] || step->dice % 4 == 0))
            continue;
        use_namespace(t, w->nsids[i]);
        flush(t);
    }
}

/* Around the bad blocks, since each read that fails is a logged error. */
void read_healthy(struct test *t, struct walker *w, struct step *step)
{
    const bool *bad = w->bad[step->at.place] + step->at.offset;
    for (uint64_t first = 0, end = 0; first < step->at.count; first = max64(end, first + 1)) {
        for (end = first; end < min64(step->at.count, first + blocks_per_command(t)) && !bad[end];)
            end++;
        if (end > first)
            read_blocks(t, slice(step->blocks, first, end - first), 0);
    }
}

void read_bad(struct test *t, struct walker *w, struct step *step)
{
    (void)w;
    read_blocks(t, next_piece(t, step->blocks, 0), 0);
}

void make_bad(struct test *t, struct walker *w, struct step *step)
{
    note_change(w, step, true);
    if (step->action == MAKE_UNCORRECTABLE) {
        write_uncorrectable(t, step->blocks);
        return;
    }
    w->spent.faults++;
    inject(t, step->action == FAIL_COMPONENT ? HOOK_COMPONENT_FAILURE : HOOK_MEDIA_ERROR,
           step->blocks);
}

static struct lba_list send_question(struct test *t, struct walker *w, enum atype atype,
                                     struct extent range, uint32_t length)
{
    const struct command command = cmd_list(t, atype, range, length);
    const bool came =
        !submit(t, command).status && !buffer_untouched(command.data, 0, LIST_HEADER_SIZE);
    return came && !w->breach.rule ? lba_list_parse(command.data, length) : (struct lba_list){0};
}

static struct extent range_to_ask(struct test *t, const struct step *step, enum atype atype)
{
    const struct extent blocks = step->blocks;
    const uint64_t after = namespace_of(t)->nsze - blocks.start;
    /* A scan reads every block, so it gets no long range. */
    if (step->ask.shape == ASK_TO_THE_END && (atype != ATYPE_SCAN || after <= 4096))
        return between(step->dice % 2 && atype == ATYPE_TRACKED ? 0 : blocks.start, UINT64_MAX);
    if (step->ask.shape != ASK_FROM_AFAR)
        return blocks;
    const uint64_t lengths[] = {255, 256, 257, 1024, 32768, UINT16_MAX};
    const uint64_t length = lengths[step->dice % (atype == ATYPE_SCAN ? 4 : COUNT_OF(lengths))];
    return between(end_of(blocks) - min64(end_of(blocks), length), end_of(blocks));
}

void ask(struct test *t, struct walker *w, struct step *step)
{
    const enum atype bad_blocks = step->ask.scan ? ATYPE_SCAN : ATYPE_TRACKED;
    const enum atype atype = step->action == ASK_ALLOCATED ? ATYPE_ALLOCATED : bad_blocks;
    struct extent range = range_to_ask(t, step, atype);
    if (step->ask.shape == ASK_IN_PAGES) {
        const uint32_t length = room_for(1 + step->dice % 3) + step->dice / 3 % 4 * 4;
        for (unsigned page = 0; page < 4 && range.count; page++) {
            const struct lba_list list = send_question(t, w, atype, range, length);
            if (!list.count || list.cmpc == CMPC_COMPLETE)
                return;
            range = intersection(
                between(end_of(descriptor_at(&list, list.count - 1).blocks), UINT64_MAX), range);
        }
        return;
    }
    const struct lba_list list = send_question(t, w, atype, range, room_for(255));
    /* A buffer that just fits, one that just does not, and one with room for no descriptor. */
    const uint32_t lengths[] = {room_for(list.count), room_for(list.count),
                                room_for(list.count) - 4, room_for(0)};
    if (step->ask.shape == ASK_TIGHTLY && list.count)
        send_question(t, w, atype, range, lengths[step->dice % COUNT_OF(lengths)]);
}

void ask_elsewhere(struct test *t, struct walker *w, struct step *step)
{
    (void)w;
    const struct neighbours others = other_namespaces(t, true);
    if (!others.count)
        return;
    const struct id_namespace *ns = &others.usable[step->dice % others.count];
    const struct extent same = intersection(step->blocks, whole(ns));
    struct command command =
        cmd_list(t, ATYPE_TRACKED, same.count ? same : between(0, UINT64_MAX), room_for(255));
    command.nsid = ns->nsid;
    submit(t, command);
}

void ask_wrongly(struct test *t, struct walker *w, struct step *step)
{
    static const uint8_t reserved[] = {0x12, 0x0f, 0x30, 0x51, 0x90, 0x91, 0xff};
    (void)w;
    const uint64_t nsze = namespace_of(t)->nsze;
    const uint64_t beyond[] = {nsze, nsze + 1, (nsze | UINT32_MAX) + 1, UINT64_MAX - 7};
    const uint32_t choice = step->dice / 3;
    struct command command = cmd_list(
        t, step->ask.scan ? ATYPE_SCAN : ATYPE_TRACKED,
        (struct extent){step->dice % 3 ? 0 : beyond[choice % COUNT_OF(beyond)], 8}, room_for(4));
    if (step->dice % 3 == 1)
        command.nsid = NSID_ALL;
    if (step->dice % 3 == 2)
        command.cdw13 = (uint32_t)reserved[choice % COUNT_OF(reserved)] << 24 | 8;
    submit_to_fail(t, command);
}
