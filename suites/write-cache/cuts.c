#include "suites/write-cache/cuts.h"

#include "suites/common/areas.h"
#include "suites/common/namespaces.h"

extern rule_id VWC_08;

enum { SMALL_PART = 64, SHAPES = 6 };

/* What the first few cuts put at stake besides the small writes. */
enum bulk { LARGE_WRITES, SCATTERED_WRITES, LARGE_ZEROES, LARGE_WRITES_LAST, BULK_KINDS };

static bool flushes(const struct cuts *cuts)
{
    return cuts->keeper == KEPT_BY_FLUSH || cuts->keeper == KEPT_BY_FLUSH_OF_ALL;
}

/* Those that --cuts is about. */
static bool is_repeated(const struct cuts *cuts)
{
    return cuts->keeper == KEPT_BY_FUA || cuts->keeper == KEPT_BY_FLUSH ||
           cuts->keeper == KEPT_BY_NO_CACHE;
}

/* Past any likely batch of a Flush or a shutdown; or else one largest command, past 8 bits. */
static uint64_t bulk_wanted(struct test *t, const struct cuts *cuts)
{
    const uint64_t stride = data_stride(namespace_of(t));
    if (cuts->keeper == KEPT_BY_FLUSH)
        return min64(4400, 9 * MIB / stride);
    if (cuts->keeper == KEPT_BY_FUA || cuts->keeper == KEPT_BY_NO_CACHE)
        return max64(min64(max_transfer(t), MIB) / stride, 300);
    return min64(1100, 5 * MIB / stride);
}

static uint64_t part_size(struct test *t)
{
    return max64(min64(SMALL_PART, writable(t).count / 8), 1);
}

static struct extent *area_found(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(struct extent));
}

static void find_large_area(struct test *t, unsigned bulk)
{
    const uint64_t part = part_size(t);
    const uint64_t fitting = min64(bulk, writable(t).count / 4);
    /* It is written in several shapes, and put back. */
    const struct cost cost = {.written = 3 * fitting * namespace_of(t)->block_size};
    struct extent area;
    if (fitting > part) {
        NEED(t, SOAKING, afford(t, cost), "it needs --soak");
        if (find_clean_area(t, 2 * part + fitting, usual_window(t), NULL, &area))
            *area_found(t) = area;
    }
    SKIP_UNLESS(t, area_found(t)->count >= 2 * part + bulk, "there is no room for so many");
}

static struct extent find_area(struct test *t, unsigned bulk)
{
    area_found(t)->count = 0;
    try_part_with(t, case_text(t, "%u more blocks at stake", bulk), find_large_area, bulk);
    forget_skips(t);
    return area_found(t)->count ? *area_found(t) : clean_area(t, 2 * part_size(t));
}

static void add_site(struct test *t, struct cuts *cuts, struct extent area)
{
    const uint64_t part = min64(part_size(t), area.count / 2);
    struct site *site = &cuts->sites[cuts->site_count++];
    *site = (struct site){.ring = ring_new(t, area),
                          .round = slice(area, 0, part),
                          .mixed = slice(area, part, part),
                          .bulk = slice(area, 2 * part, area.count - 2 * part)};
    stream_add(&cuts->stream, site->ring, site->round);
    ring_admit_zeroes(t, site->ring);
}

static void find_area_in(struct test *t, unsigned nsid)
{
    use_namespace(t, nsid);
    const struct extent area = clean_area(t, 2 * part_size(t));
    claim_blocks(t, area);
    *area_found(t) = area;
}

/* Trouble there costs only that namespace. The ring is made outside the part, to outlast it. */
static void add_site_in(struct test *t, struct cuts *cuts, uint32_t nsid)
{
    const uint32_t home = namespace_of(t)->nsid;
    area_found(t)->count = 0;
    try_part_with(t, case_text(t, "namespace %u", nsid), find_area_in, nsid);
    if (!area_found(t)->count)
        return;
    use_namespace(t, nsid);
    add_site(t, cuts, *area_found(t));
    use_namespace(t, home);
}

struct cuts *plan_cuts(struct test *t, enum keeper keeper)
{
    skip_unless_allowed(t, CUTS_POWER);
    struct cuts *cuts = case_memory(t, 1, sizeof *cuts);
    *cuts = (struct cuts){.keeper = keeper, .quickest = UINT64_MAX};
    add_site(t, cuts, find_area(t, (unsigned)bulk_wanted(t, cuts)));
    const struct neighbours others = others_to_write(t);
    for (size_t i = 0; i < others.count && cuts->site_count < MOST_STREAM_RINGS; i++)
        add_site_in(t, cuts, others.usable[i].nsid);
    cuts->mark = memory_mark(t);
    return cuts;
}

static uint64_t cuts_wanted(struct test *t, const struct cuts *cuts)
{
    const struct settings *settings = settings_of(t);
    const bool quick = !settings->hook || cuts->quickest < 250 * MILLISECOND;
    if (!is_repeated(cuts))
        return 1;
    if (settings->cuts)
        return settings->cuts;
    return is_emulated(t) && quick ? 20 : 1;
}

static struct extent small_parts(const struct site *site)
{
    return between(site->round.start, end_of(site->mixed));
}

bool next_cut(struct test *t, struct cuts *cuts)
{
    release_to(t, cuts->mark);
    if (cuts->made >= cuts_wanted(t, cuts))
        return false;
    show_progress(t, "cutting power", cuts->made, cuts_wanted(t, cuts));
    for (const struct site *site = cuts->sites; site < cuts->sites + cuts->site_count; site++) {
        site->ring->cache_is_off = false;
        ring_write(t, site->ring, IO_WRITE, small_parts(site), IO_FUA);
    }
    prepare_power_cut(t);
    return true;
}

static uint32_t flags_of(const struct cuts *cuts)
{
    return cuts->keeper == KEPT_BY_FUA ? IO_FUA : 0;
}

/* The sizes and the commands rotate, so that each is the very last before some cut. */
static void write_small(struct test *t, const struct cuts *cuts, const struct site *site,
                        unsigned shape)
{
    static const struct extent shapes[SHAPES] = {{0, 1},  {1, 3},   {5, 17},
                                                 {23, 2}, {32, 24}, {56, 8}};
    const struct extent within = shapes[(shape + cuts->made / 2) % SHAPES];
    const struct extent blocks =
        slice(site->mixed, within.start % site->mixed.count,
              min64(within.count, site->mixed.count - within.start % site->mixed.count));
    const bool zeroes = (shape + cuts->made) % 2 && ring_can_zero(site->ring, blocks);
    /* An older copy in the cache must neither stand in for it, nor overtake it. */
    if ((shape + cuts->made / 4) % 3 == 0)
        ring_write(t, site->ring, IO_WRITE, slice(blocks, 0, (blocks.count + 1) / 2), 0);
    ring_write(t, site->ring, zeroes ? IO_WRITE_ZEROES : IO_WRITE, blocks, flags_of(cuts));
}

static void write_bulk(struct test *t, const struct cuts *cuts, const struct site *site)
{
    const struct extent bulk = site->bulk;
    const uint64_t apart = min64(bulk.count / 2, flushes(cuts) ? 600 : 40);
    const struct extent most = slice(bulk, 0, bulk.count - bulk.count / 8);
    if (cuts->made == LARGE_WRITES)
        ring_write(t, site->ring, IO_WRITE, bulk, flags_of(cuts));
    /* Downwards, and with gaps, so that no two can be merged. */
    for (uint64_t i = apart; cuts->made == SCATTERED_WRITES && i-- > 0;)
        ring_write(t, site->ring, IO_WRITE, slice(bulk, 2 * i, 1), flags_of(cuts));
    if (cuts->made == LARGE_ZEROES && ring_can_zero(site->ring, bulk))
        ring_write(t, site->ring, IO_WRITE_ZEROES, bulk, flags_of(cuts));
    if (cuts->made == LARGE_WRITES_LAST)
        ring_write(t, site->ring, IO_WRITE, flushes(cuts) ? most : bulk, flags_of(cuts));
}

static void flush_site(struct test *t, const struct cuts *cuts, const struct site *site)
{
    const struct command command =
        cmd_flush(cuts->keeper == KEPT_BY_FLUSH_OF_ALL ? NSID_ALL : site->ring->ns.nsid);
    const uint16_t status = submit(t, command).status;
    DEPEND_ON(t, VWC_08, !status, "Flush ends with %s", status_text(t, status));
    for (size_t i = 0; i < cuts->site_count; i++)
        ring_note(cuts->sites[i].ring, &command, true);
}

/* Each is the last to be written, and the first to be flushed, before some cut. */
static const struct site *site_in_turn(const struct cuts *cuts, size_t turn)
{
    return &cuts->sites[(turn + cuts->made / BULK_KINDS) % cuts->site_count];
}

void write_in_many_shapes(struct test *t, struct cuts *cuts)
{
    /* Where the first namespace has no cache of its own, nobody has turned the others' off. */
    const bool switched = !cuts->sites[0].ring->ns.no_write_cache;
    for (size_t i = 0; i < cuts->site_count; i++) {
        const struct site *site = site_in_turn(cuts, i + 1);
        site->ring->cache_is_off =
            cuts->keeper == KEPT_BY_NO_CACHE && (switched || site->ring->ns.no_write_cache);
        for (unsigned shape = 0; shape < SHAPES; shape++) {
            /* The Flush that counts is not the first, and has from one write to all before it. */
            if (flushes(cuts) && i == 0 && shape == (cuts->made + 1) % SHAPES)
                flush_site(t, cuts, site);
            write_small(t, cuts, site, shape);
            if (site->bulk.count && shape == (cuts->made == LARGE_WRITES ? 2 : SHAPES - 1))
                write_bulk(t, cuts, site);
        }
    }
}

void flush_rings(struct test *t, struct cuts *cuts)
{
    for (size_t i = 0; i < (cuts->keeper == KEPT_BY_FLUSH_OF_ALL ? 1 : cuts->site_count); i++)
        flush_site(t, cuts, site_in_turn(cuts, i));
}

void cut_and_check(struct test *t, struct cuts *cuts)
{
    struct cut_tally found = {0};
    const uint64_t start = monotonic_now();
    /* More flushes would finish what one has left undone, so some cuts come without. */
    const bool unflushed = flushes(cuts) && cuts->made % 2 && cuts->made < BULK_KINDS;
    cuts->stream.keeper = unflushed ? KEPT_BY_NOTHING : cuts->keeper;
    if (cuts->keeper == KEPT_BY_SHUTDOWN) {
        for (size_t i = 0; i < cuts->site_count; i++)
            ring_keep(cuts->sites[i].ring, KEPT_BY_SHUTDOWN);
        power_cycle(t);
    } else {
        cut_during(t, &cuts->stream);
    }
    cuts->quickest = min64(cuts->quickest, monotonic_now() - start);
    const bool whole = cuts->made < BULK_KINDS;
    for (const struct site *site = cuts->sites; site < cuts->sites + cuts->site_count; site++)
        ring_check(t, site->ring, whole ? site->ring->blocks : small_parts(site), &found);
    cuts->made++;
    if (is_repeated(cuts))
        tally_cut(t, found.writes, found.lost_writes);
}
