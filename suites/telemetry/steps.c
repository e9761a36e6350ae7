#include "suites/telemetry/steps.h"

#include "lib/util/crc32c.h"

extern rule_id CAP_06, CAP_07, HBS_01, TEL_06, TEL_07, TEL_11, TEL_16;

void try_header(struct test *t, uint8_t lid, unsigned flags)
{
    submit(t, cmd_get_log(lid, flags, 0, case_buffer(t, TELEMETRY_BLOCK), TELEMETRY_BLOCK));
}

static struct telemetry read_header(struct test *t, uint8_t lid, unsigned flags,
                                    const struct rule *owner)
{
    const size_t mark = memory_mark(t);
    uint8_t *bytes = case_buffer(t, TELEMETRY_BLOCK);
    const uint16_t status = submit(t, cmd_get_log(lid, flags, 0, bytes, TELEMETRY_BLOCK)).status;
    const bool arrived = !status && !buffer_untouched(bytes, TELEMETRY_BLOCK - 8, TELEMETRY_BLOCK);
    const struct telemetry header = telemetry_parse(lid, bytes);
    release_to(t, mark);
    DEPEND_ON(t, owner, arrived, "reading log %02Xh gives %s", lid,
              status ? status_text(t, status) : "no header");
    return header;
}

struct telemetry header_of(struct test *t, uint8_t lid)
{
    return read_header(t, lid, LOG_RAE, CAP_07);
}

struct telemetry create_capture(struct test *t)
{
    return read_header(t, LID_HOST_TELEMETRY, LOG_RAE | LOG_CREATE, TEL_07);
}

void release_capture(struct test *t)
{
    read_header(t, LID_CONTROLLER_TELEMETRY, LOG_RELEASE, CAP_07);
}

/* Where a log ends depends on it. */
static void show_etdas(struct test *t)
{
    if ((controller_of(t)->lpa & LPA_DATA_AREA_4) && !device_of(t)->offline)
        host_behavior(t);
}

void release_with(struct test *t, enum log_part part)
{
    show_etdas(t);
    const struct telemetry h = header_of(t, LID_CONTROLLER_TELEMETRY);
    const struct extent data = area_blocks(t, &h, 3);
    const uint64_t most = min64(end_of(data), max_transfer(t) / TELEMETRY_BLOCK);
    struct extent blocks = {0, min64(most, 16)};
    if (data.count && part != FROM_THE_HEADER_ON && reachable_blocks(t) == UINT64_MAX)
        blocks = one_block(part == ITS_LAST_BLOCK ? last_of(data) : data.start);
    const uint32_t length = (uint32_t)blocks.count * TELEMETRY_BLOCK;
    uint8_t *bytes = case_buffer(t, length);
    stream_log(t, &(struct stream){.lid = h.lid, .blocks = blocks});
    submit(t, cmd_get_log(h.lid, LOG_RELEASE, blocks.start * TELEMETRY_BLOCK, bytes, length));
}

void release_all_captures(struct test *t)
{
    bool held = true;
    for (unsigned tries = 0; held && tries < GENERATION_RETRIES; tries++) {
        release_capture(t);
        held = header_of(t, LID_CONTROLLER_TELEMETRY).available;
    }
    DEPEND_ON(t, TEL_11, !held, "Data Available never goes back to 0");
}

bool moved_on(struct test *t, const struct telemetry *header)
{
    uint8_t *bytes = case_buffer(t, TELEMETRY_BLOCK);
    if (submit_aside(t, cmd_get_log(header->lid, LOG_RAE, 0, bytes, TELEMETRY_BLOCK)).status)
        return false;
    struct telemetry latest = telemetry_parse(header->lid, bytes);
    return latest.generation != header->generation ||
           (header->lid == LID_CONTROLLER_TELEMETRY && latest.available != header->available);
}

struct capture_notes {
    bool futile; /* the last call of the hook had no effect */
    bool rolled;
};

static struct capture_notes *capture_notes(struct test *t)
{
    static const char key;
    return run_notes(t, &key, sizeof(struct capture_notes));
}

bool saw_generation_roll(struct test *t)
{
    return capture_notes(t)->rolled;
}

struct telemetry controller_capture(struct test *t)
{
    const struct stimulus capture = {.event = HOOK_TELEMETRY_CAPTURE};
    skip_unless_allowed(t, TELEMETRY_CAPTURE);
    struct telemetry before = header_of(t, LID_CONTROLLER_TELEMETRY);
    stimulate(t, capture);
    struct telemetry header = header_of(t, LID_CONTROLLER_TELEMETRY);
    /* A drive may hold on to a capture until the host has released it. */
    if (before.available && header.generation == before.generation) {
        release_capture(t);
        header = header_of(t, LID_CONTROLLER_TELEMETRY);
    }
    /* It has dropped the new one, and not only put it off. */
    if (before.available && header.generation == before.generation) {
        before = header;
        stimulate(t, capture);
        header = header_of(t, LID_CONTROLLER_TELEMETRY);
    }
    /* A hook that has once had no effect is not given the whole grace time again. */
    struct capture_notes *notes = capture_notes(t);
    const uint64_t deadline = now(t) + (notes->futile ? 50 * MILLISECOND : settings_of(t)->grace);
    for (uint64_t gap = 10 * MILLISECOND, asked = 0;; gap = min64(gap * 2, SECOND)) {
        const bool unchanged =
            header.generation == before.generation && header.available == before.available;
        if (!unchanged || asked >= deadline) {
            notes->futile = unchanged;
            notes->rolled |= before.generation == UINT8_MAX && header.generation == 0;
            return header;
        }
        pause_for(t, gap);
        asked = now(t);
        header = header_of(t, LID_CONTROLLER_TELEMETRY);
    }
}

struct telemetry new_capture(struct test *t, uint8_t lid)
{
    if (lid == LID_HOST_TELEMETRY)
        return create_capture(t);
    struct telemetry header = controller_capture(t);
    DEPEND_ON(t, TEL_16, header.available, "a capture does not set Data Available");
    return header;
}

bool has_mcdas(struct test *t)
{
    const uint32_t mcdas = 1 << 16;
    uint32_t entry = 0;
    return supported_entry(t, LID_SUPPORTED, LID_HOST_TELEMETRY, &entry) &&
           (entry & ENTRY_SUPPORTED) && (entry & mcdas);
}

uint8_t *current_behavior(struct test *t)
{
    uint8_t *behavior = host_behavior(t);
    DEPEND_ON(t, CAP_06, behavior, "feature 16h cannot be read");
    return behavior;
}

void set_etdas(struct test *t, uint8_t etdas)
{
    DEPEND_ON(t, HBS_01, make_host_behavior(t, HBS_ETDAS, etdas), "ETDAS cannot be set to %u",
              etdas);
}

struct extent area_blocks(const struct test *t, const struct telemetry *header, unsigned area)
{
    return between(1, min64((uint64_t)header->last_block[area] + 1, reachable_blocks(t)));
}

void check_saved_length(struct test *t, const struct clause *clause, const struct telemetry *header,
                        unsigned area)
{
    uint64_t held = captured_length(t, header->lid);
    uint64_t claimed = ((uint64_t)header->last_block[area] + 1) * TELEMETRY_BLOCK;
    uint64_t through_3 = ((uint64_t)header->last_block[3] + 1) * TELEMETRY_BLOCK;
    DEPEND_ON(t, TEL_06, area <= 3 || held >= through_3, "the file ends before area 4 begins");
    SKIP_UNLESS(t, held > TELEMETRY_BLOCK || held >= claimed,
                "only the header of log %02Xh was saved", header->lid);
    for (unsigned earlier = 1; earlier < area && held < claimed; earlier++)
        SKIP_UNLESS(t,
                    !header->last_block[earlier] ||
                        held != ((uint64_t)header->last_block[earlier] + 1) * TELEMETRY_BLOCK,
                    "log-%02x.bin was saved only through area %u; save it with --data-area %u",
                    header->lid, earlier, area);
    CHECK(t, clause, held >= claimed,
          "expected log-%02x.bin to hold the %" PRIu64 " bytes that its header claims through area "
          "%u, got %" PRIu64 ": the drive returned too little, or the file was cut short",
          header->lid, claimed, area, held);
}

void prefer_area_4(struct test *t)
{
    if (controller_of(t)->lpa & LPA_DATA_AREA_4)
        set_etdas(t, 1);
}

struct extent area_4_blocks(struct test *t, const struct telemetry *header)
{
    const size_t mark = memory_mark(t);
    const bool possible =
        (controller_of(t)->lpa & LPA_DATA_AREA_4) && header->last_block[4] > header->last_block[3];
    const uint8_t *behavior = possible ? host_behavior(t) : NULL;
    const bool shown = behavior && behavior[HBS_ETDAS];
    release_to(t, mark);
    return between(header->last_block[3] + UINT64_C(1),
                   shown ? end_of(area_blocks(t, header, 4)) : 0);
}

static void skip_as_alike(struct test *t)
{
    SKIP(t, "its blocks are all alike, or there are none, so a change or a mix-up might not show");
}

void need_varied_data(struct test *t, const struct reading *reading)
{
    if (!reading->varied)
        try_part(t, case_text(t, "the data of log %02Xh", reading->header.lid), skip_as_alike);
}

void skip_for_soak(struct test *t)
{
    NEED(t, SOAKING, false, "it needs --soak");
}

void give_way(struct oracle *o, const struct clause *clause, const struct others_act *act)
{
    expect(o, clause, false, EXCUSED | BY_OTHERS, "%s", act->what);
}

static const struct capture_state *state_of(const struct test *t, uint8_t lid)
{
    const struct telemetry_state *all = &oracle_of(t)->telemetry;
    return lid == LID_HOST_TELEMETRY ? &all->host : &all->own;
}

const char *difference(struct test *t, const struct reading *before, const struct reading *after)
{
    const uint8_t lid = after->header.lid;
    const struct second_read *change = &state_of(t, lid)->last_change;
    const bool numbered = lid != LID_HOST_TELEMETRY || numbers_host_captures(&oracle_of(t)->facts);
    if (numbered && after->header.generation != before->header.generation)
        return case_text(t, "generation number %u for %u", after->header.generation,
                         before->header.generation);
    if (after->changes == before->changes)
        return NULL;
    return case_text(t, "%s in block %" PRIu64, change->got, change->block);
}

struct digest {
    uint32_t crc;
    uint64_t blocks;
    uint8_t first[TELEMETRY_BLOCK];
    bool varied;
};

static void add_to_digest(struct test *t, void *context, struct extent blocks, const uint8_t *bytes)
{
    (void)t;
    struct digest *d = context;
    if (!d->blocks)
        memcpy(d->first, bytes, TELEMETRY_BLOCK);
    for (uint64_t i = 0; i < blocks.count && !d->varied; i++)
        d->varied = memcmp(d->first, bytes + i * TELEMETRY_BLOCK, TELEMETRY_BLOCK) != 0;
    d->blocks += blocks.count;
    d->crc = crc32c(d->crc, bytes, blocks.count * TELEMETRY_BLOCK);
}

/* Its two ends and some places between. */
static void sample_area_4(struct test *t, const struct telemetry *header)
{
    enum { PLACES = 8, SAMPLE = 8 };
    const struct extent area = area_4_blocks(t, header);
    for (uint64_t i = 0; area.count && i < PLACES; i++) {
        const uint64_t offset = (area.count - min64(area.count, SAMPLE)) * i / (PLACES - 1);
        stream_log(t, &(struct stream){.lid = header->lid,
                                       .blocks = intersection(slice(area, offset, SAMPLE), area)});
    }
}

void read_across(struct test *t, uint8_t lid, uint64_t edge, struct extent log)
{
    const uint64_t most = min64(max_transfer(t), 2 * MIB) / TELEMETRY_BLOCK;
    const struct extent below = between(edge - min64(edge, most / 2 + 1), edge);
    const struct extent whole = intersection((struct extent){below.start, most}, log);
    const struct stream ways[] = {{lid, intersection(below, log), .chunk = 32 * KIB},
                                  {lid, part_above(below, whole), .chunk = 32 * KIB},
                                  {lid, whole, .chunk = 0}};
    bool came = edge < end_of(log);
    for (size_t i = 0; came && i < COUNT_OF(ways); i++)
        came = stream_log(t, &ways[i]).whole;
}

struct reading read_capture(struct test *t, uint8_t lid)
{
    show_etdas(t);
    for (unsigned tries = 0; tries < GENERATION_RETRIES; tries++) {
        const struct telemetry h = header_of(t, lid);
        struct digest digest = {.crc = crc32c(crc32c(0, h.bytes + 8, 6), h.bytes + 384, 128)};
        const bool whole =
            stream_log(t, &(struct stream){lid, area_blocks(t, &h, 3), 0, add_to_digest, &digest})
                .whole;
        sample_area_4(t, &h);
        if (header_of(t, lid).generation != h.generation)
            continue;
        DEPEND_ON(t, first_breach(t, TEL_06), whole, "log %02Xh cannot be read whole", lid);
        return (struct reading){h, digest.crc, digest.varied, state_of(t, lid)->changes};
    }
    skip_for(t, NOT_EXERCISED, (struct reason){.waits_on = first_breach(t, NULL)},
             "the generation number of log %02Xh changes during every read", lid);
}

struct reading read_steady_capture(struct test *t, uint8_t lid)
{
    const struct reading first = read_capture(t, lid);
    const struct reading second = read_capture(t, lid);
    /* The controller may replace its own capture at any time. */
    const bool steady = lid == LID_HOST_TELEMETRY ? !difference(t, &first, &second)
                                                  : first.changes == second.changes;
    DEPEND_ON(t, first_breach(t, NULL), steady, "log %02Xh changes from read to read", lid);
    discount_tests(t);
    return second;
}

void for_each_log(struct test *t, void (*body)(struct test *, unsigned))
{
    try_part_with(t, "log 07h", body, LID_HOST_TELEMETRY);
    try_part_with(t, "log 08h", body, LID_CONTROLLER_TELEMETRY);
}

static void judge_as_found(struct test *t, unsigned lid)
{
    const struct telemetry header = header_of(t, (uint8_t)lid);
    show_areas(t, &header);
    judged(t);
}

static void judge_new(struct test *t, unsigned lid)
{
    const struct telemetry header = new_capture(t, (uint8_t)lid);
    show_areas(t, &header);
    judged(t);
}

void judge_headers(struct test *t)
{
    for_each_log(t, judge_as_found);
    try_part_with(t, NULL, judge_new, LID_HOST_TELEMETRY);
    try_part_with(t, NULL, judge_new, LID_CONTROLLER_TELEMETRY);
}

void show_areas(struct test *t, const struct telemetry *header)
{
    static const char *const labels[] = {"area 1", "area 2", "area 3", "area 4"};
    struct figure figure = {.kind = FIGURE_BARS,
                            .caption = header->lid == LID_HOST_TELEMETRY
                                           ? "Data areas of log 07h, in blocks of 512 bytes"
                                           : "Data areas of log 08h, in blocks of 512 bytes",
                            .axis = {1, 0}};
    for (size_t i = 0; i < (controller_of(t)->lpa & LPA_DATA_AREA_4 ? 4U : 3U); i++) {
        struct extent area = {1, header->last_block[i + 1]};
        figure.rows[i] = (struct figure_row){labels[i], {area}, area.count > 0};
        figure.axis.count = max64(figure.axis.count, area.count);
    }
    if (figure.axis.count)
        *figure_of(t) = figure;
}
