/* RI: the report interval, feature 15h. */
#include "suites/common/features.h"
#include "suites/common/state.h"

extern rule_id CAP_03;

GROUP(RI, .place = 80, .feature = GET_LBA_STATUS);

enum { VALUES = 65536 };

struct intervals {
    uint16_t lsipi;
    uint16_t lsiri;
};

static struct intervals split(uint32_t dword)
{
    return (struct intervals){(uint16_t)(dword >> 16), (uint16_t)dword};
}

static struct intervals current(struct test *t)
{
    return split(feature_value(t, FID_LBA_STATUS));
}

static struct completion set_intervals(struct test *t, uint16_t lsipi, uint16_t lsiri)
{
    return set_feature(t, FID_LBA_STATUS, (uint32_t)lsipi << 16 | lsiri);
}

/* Round numbers that a drive is likely to support, and odd ones that it is not. */
static const uint16_t samples[] = {0,    1,    2,    3,     5,     7,     10,    13,
                                   20,   30,   50,   100,   257,   300,   600,   1000,
                                   3000, 4099, 6000, 18000, 32768, 36000, 50021, 65535};

CLAUSE(RI_01, 1, SHALL, "Set Features 15h returns LSIPI and the resulting LSIRI in Dword 0.",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}});
CLAUSE(RI_01, 2, SHALL,
       "Get Features 15h with Select 0 and NSID 0 returns the two intervals that are in force.",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}, {BASE_2_2, "4.4, 5.1.11.1"}});
CLAUSE(RI_01, 3, SHALL, "A feature of the controller can be read and set with NSID FFFFFFFFh too.",
       .sources = {{BASE_2_2, "4.4"}}, .no_check = "Only NSID 0 is sent.");
CLAUSE(RI_01, 4, SHALL, "Each controller has its own feature 15h.",
       .sources = {{NVM_1_2, "Figure 91"}}, .no_check = "It needs a second controller.");

/* Whether Dword 0 shows the LSIPI that the host has sent, and not the drive's own. */
static bool took_lsipi(const struct oracle *o, const struct answer_to *set)
{
    const uint32_t sent = set->command->cdw11;
    return sends_other_lsipi(o, sent) && set->done->dw0 >> 16 == sent >> 16 && set->done->dw0;
}

static void expect_lsipi(struct oracle *o, const struct clause *clause,
                         const struct completion *set)
{
    if (!set->status && o->intervals.has_lsipi)
        expect(o, clause, set->dw0 >> 16 == o->intervals.lsipi, CERTAIN,
               "expected LSIPI %u in Dword 0 of Set Features, got %u", o->intervals.lsipi,
               set->dw0 >> 16);
}

ON(intervals_set, it)
{
    if (!took_lsipi(o, it))
        expect_lsipi(o, RI_01_1, it->done);
}

ON(intervals_read, done)
{
    const struct interval_knowledge *k = &o->intervals;
    const struct intervals got = split(done->dw0);
    if (!done->status && k->has_lsiri && k->lsiri_was_set)
        expect(o, RI_01_2, got.lsiri == k->lsiri && (k->lsipi_was_sent || got.lsipi == k->lsipi), 0,
               "expected Get Features to agree with Dword 0 of the Set, LSIPI %u and LSIRI %u, got "
               "%u and %u",
               k->lsipi, k->lsiri, got.lsipi, got.lsiri);
}

CASE(RI_01, "Set returns both intervals, and Get agrees",
     .text = "Set Features 15h returns LSIPI and the resulting LSIRI in Dword 0, and a Get "
             "Features after it returns the same.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    const struct intervals start = current(t);
    for (size_t i = 0; i <= COUNT_OF(samples); i++) {
        set_intervals(t, start.lsipi, i ? samples[i - 1] : start.lsiri);
        current(t);
    }
    judged(t);
}

CLAUSE(RI_02, 1, SHALL, "The host cannot change LSIPI.",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}},
       .ruling = "A Set with another LSIPI may be refused, or the field may be ignored.");

ON(intervals_set, it)
{
    if (took_lsipi(o, it))
        expect_lsipi(o, RI_02_1, it->done);
}

ON(intervals_read, done)
{
    const struct interval_knowledge *k = &o->intervals;
    if (!done->status && k->has_lsipi && k->lsipi_was_sent)
        expect(o, RI_02_1, split(done->dw0).lsipi == k->lsipi, CERTAIN,
               "expected LSIPI to stay %u after a Set with another, got %u", k->lsipi,
               split(done->dw0).lsipi);
}

CASE(RI_02, "The host cannot change LSIPI",
     .text =
         "The poll interval, LSIPI, is the controller's own. Nothing that a host sets changes it.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    const struct intervals start = current(t);
    DEPEND_ON(t, CAP_03, set_intervals(t, start.lsipi, start.lsiri).status == STATUS_SUCCESS,
              "the feature cannot be set at all");
    const uint16_t others[] = {(uint16_t)(start.lsipi + 1), (uint16_t)(start.lsipi * 2 + 10), 0,
                               UINT16_MAX};
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        set_intervals(t, others[i], start.lsiri); /* it may refuse, or ignore the field */
        current(t);
    }
    judged(t);
}

static bool has_select(const struct facts *facts)
{
    return facts->controller->oncs & ONCS_SELECT;
}

CLAUSE(RI_03, 1, SHALL,
       "The default LSIRI equals LSIPI, and a reset brings it back unless another was saved.",
       .sources = {
           {TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}, {BASE_2_2, "Figure 125, Figure 386"}});
CLAUSE(RI_03, 2, SHALL, "With ONCS bit 4, Get Features 15h with Select 1 returns the default.",
       .applies = has_select, .sources = {{BASE_2_2, "4.4, 5.1.11.1"}});
CLAUSE(RI_03, 3, SHALL, "Select 1 returns a default that never changes for the other features too.",
       .sources = {{BASE_2_2, "4.4, 5.1.11.1"}},
       .no_check =
           "HBS-04 judges that of feature 16h. Those of features 05h, 06h and 0Bh are not judged.");

/* So that the current value is the wrong answer. */
static void leave_the_default(struct test *t)
{
    skip_unless_allowed(t, CHANGE);
    const uint16_t lsipi = current(t).lsipi;
    set_intervals(t, lsipi, (uint16_t)min64(2U * lsipi + 100, UINT16_MAX));
}

static void reset_brings_the_default(struct test *t)
{
    uint32_t saved = 0;
    const struct intervals start = current(t);
    SKIP_UNLESS(t, start.lsiri == start.lsipi, "a reset might merely keep the current value");
    SKIP_UNLESS(t,
                !get_feature(t, FID_LBA_STATUS, SELECT_SAVED, &saved) &&
                    split(saved).lsiri == start.lsipi,
                "another LSIRI may have been saved");
    skip_unless_allowed(t, RESET);
    need_depth(t, cost_of_restart(BY_RESET));
    reset_controller(t);
    const struct intervals after = current(t);
    CHECK(t, RI_03_1, after.lsiri == after.lsipi,
          "expected LSIRI %u after a reset, as LSIPI is, got %u", after.lsipi, after.lsiri);
}

CASE(RI_03, "The default LSIRI equals LSIPI",
     .text = "The default report interval, LSIRI, equals the poll interval, LSIPI.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"})
{
    const uint16_t lsipi = current(t).lsipi;
    uint32_t dword = 0;
    if (controller_of(t)->oncs & ONCS_SELECT) {
        try_part(t, NULL, reset_brings_the_default);
        try_part(t, NULL, leave_the_default);
        uint16_t status = get_feature(t, FID_LBA_STATUS, SELECT_DEFAULT, &dword);
        CHECK(t, RI_03_2, status == STATUS_SUCCESS,
              "expected the default value, as ONCS bit 4 is set, got %s", status_text(t, status));
    } else {
        /* Without Select nothing can have been saved, so a reset brings the default back. */
        reset_controller(t);
        dword = feature_value(t, FID_LBA_STATUS);
    }
    CHECK(t, RI_03_1, split(dword).lsiri == lsipi,
          "expected a default LSIRI of %u, as LSIPI is, got %u", lsipi, split(dword).lsiri);
}

CLAUSE(RI_04, 1, SHALL,
       "Set Features 15h succeeds even for an LSIRI that the controller does not support.",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}});

ON(intervals_set, it)
{
    const uint16_t lsiri = split(it->command->cdw11).lsiri;
    const bool is_current = o->intervals.has_lsiri && lsiri == o->intervals.lsiri;
    if (!sends_other_lsipi(o, it->command->cdw11) && !is_current)
        expect(o, RI_04_1, !it->done->status, CERTAIN,
               "expected Set Features 15h to take LSIRI %u, or round it, got %s", lsiri,
               status_phrase(it->done->status).text);
}

/* With --soak, the caller has tried every value. */
static void skip_unless_rounded(struct test *t, bool rounded)
{
    SKIP_AS_INAPPLICABLE_UNLESS(t, rounded || !may(t, SOAK), "the drive supports every LSIRI");
    NEED(t, SOAKING, rounded, "the drive supports every LSIRI that was tried; --soak tries all");
}

CASE(RI_04, "An unsupported LSIRI is not refused",
     .text = "Set Features 15h succeeds even for an LSIRI that the controller does not support.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = CHANGE)
{
    skip_unless_allowed(t, CHANGE);
    const struct intervals start = current(t);
    DEPEND_ON(t, CAP_03, set_intervals(t, start.lsipi, start.lsiri).status == STATUS_SUCCESS,
              "the feature cannot be set at all");
    bool met_one = false;
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        set_intervals(t, start.lsipi, samples[i]);
        met_one |= current(t).lsiri != samples[i];
    }
    for (uint32_t value = 0; !met_one && may(t, SOAK) && value < VALUES; value++) {
        met_one =
            set_intervals(t, start.lsipi, (uint16_t)value).status || current(t).lsiri != value;
    }
    skip_unless_rounded(t, met_one);
    judged(t);
}

CLAUSE(RI_05, 1, SHALL,
       "An LSIRI that the controller does not support becomes the closest one that it does.",
       .sources = {{TP_4016, "5.21.1.NEW"}, {NVM_1_2, "4.1.3.5"}},
       .ruling = "A value is supported if it comes back unchanged, is the default, or is listed in "
                 "the profile. A tie may go either way.");

/* What the drive made of each LSIRI that was asked for. */
struct rounding {
    uint16_t lsipi;
    unsigned probes;
    bool *asked;
    bool *supported;
    uint16_t *answer;
};

static void ask(struct test *t, struct rounding *r, uint32_t value)
{
    /* Each new answer is asked for in turn, to see whether it comes back unchanged. */
    for (unsigned chain = 0; chain < 4 && value < VALUES && !r->asked[value]; chain++) {
        struct completion set = set_intervals(t, r->lsipi, (uint16_t)value);
        DEPEND_ON(t, RI_04, set.status == STATUS_SUCCESS, "LSIRI %u is refused", value);
        uint16_t answer = split(set.dw0).lsiri;
        DEPEND_ON(t, RI_01, r->probes++ > 64 || current(t).lsiri == answer, "Set and Get disagree");
        r->asked[value] = true;
        r->answer[value] = answer;
        r->supported[value] |= answer == value;
        value = answer;
    }
}

/* Rounding goes wrong near the midpoints. Asking there may also turn up more supported values. */
static void ask_around_midpoints(struct test *t, struct rounding *r, unsigned budget)
{
    for (unsigned before = 0; before != r->probes && r->probes < budget;) {
        before = r->probes;
        for (uint32_t low = VALUES, high = 0; high < VALUES && r->probes < budget; high++) {
            if (!r->supported[high])
                continue;
            const uint32_t middle = (low + high) / 2;
            const uint32_t places[] = {middle, middle + 1, middle - 1, low + 1, high - 1};
            for (size_t i = 0; low < high && high - low > 1 && i < COUNT_OF(places); i++)
                ask(t, r, places[i]);
            low = high;
        }
    }
}

static void show_rounding(struct test *t, const struct rounding *r)
{
    struct figure *figure = figure_of(t);
    *figure = (struct figure){.kind = FIGURE_POINTS,
                              .caption = "Returned against requested LSIRI, in units of 100 ms",
                              .axis = {0, VALUES},
                              .rows = {{.label = "requested"}, {.label = "returned"}}};
    struct figure_row *row = &figure->rows[0];
    /* Spaced evenly on the figure's logarithmic axis. */
    for (uint32_t value = 0; value < VALUES && row->count < FIGURE_MARKS; value++) {
        if (r->asked[value]) {
            row->marks[row->count++] = (struct extent){value, r->answer[value]};
            value += value / 9;
        }
    }
}

static uint32_t apart(uint32_t a, uint32_t b)
{
    return a > b ? a - b : b - a;
}

/* For each value, a supported one that is as close as any; VALUES if none is known. */
static const uint32_t *closest_supported(struct test *t, const struct rounding *r)
{
    uint32_t *closest = case_memory(t, VALUES, sizeof *closest);
    for (uint32_t value = 0, below = VALUES; value < VALUES; value++)
        closest[value] = below = r->supported[value] ? value : below;
    for (uint32_t value = VALUES, above = VALUES; value-- > 0;) {
        above = r->supported[value] ? value : above;
        if (above < VALUES && (closest[value] == VALUES || above - value < value - closest[value]))
            closest[value] = above;
    }
    return closest;
}

static void shall_be_closest(struct test *t, const struct rounding *r, uint32_t value,
                             uint32_t best)
{
    const uint16_t answer = r->answer[value];
    const uint32_t closer =
        best < VALUES && apart(value, best) < apart(value, answer) ? best : answer;
    if (closer != answer || (r->asked[answer] && !r->supported[answer]))
        set_intervals(t, r->lsipi, (uint16_t)value); /* so that the failure quotes this command */
    CHECK(t, RI_05_1, closer == answer,
          "expected LSIRI %u to become %u, the closest supported value, got %u", value, closer,
          answer);
    CHECK(t, RI_05_1, !r->asked[answer] || r->supported[answer],
          "expected LSIRI %u to become a supported value, got %u, which itself becomes %u", value,
          answer, r->answer[answer]);
}

static void shall_match_the_profile(struct test *t, struct rounding *r)
{
    const struct words *stated = &settings_of(t)->lsiri_values;
    if (!declares(t, "lsiri-values"))
        return;
    bool *listed = case_memory(t, VALUES, sizeof *listed);
    for (size_t i = 0; i < stated->count; i++) {
        uint64_t value = 0;
        parse_number(stated->items[i], &value);
        listed[value] = true;
        ask(t, r, (uint32_t)value);
        CHECK(t, RI_05_1, r->supported[value],
              "expected LSIRI %" PRIu64 " unchanged, as the profile lists it, got %u", value,
              r->answer[value]);
    }
    for (uint32_t value = 0; value < VALUES; value++)
        CHECK(t, RI_05_1, !r->asked[value] || listed[r->answer[value]],
              "expected LSIRI %u to become a value that the profile lists, got %u", value,
              r->answer[value]);
}

/* Where a conversion to a narrower timer would overflow, and at each power of two. */
static void ask_at_each_width(struct test *t, struct rounding *r)
{
    static const uint16_t overflows[] = {43, 328, 656, 21475, 42950};
    for (size_t i = 0; i < COUNT_OF(overflows); i++)
        ask(t, r, overflows[i]);
    for (uint32_t power = 4; power <= VALUES; power *= 2)
        for (uint32_t value = power - 1; value <= power + 1; value++)
            ask(t, r, value);
}

/* From above this time, and with the 0 that hosts tend to send as LSIPI, which may be refused. */
static void ask_again(struct test *t, struct rounding *r)
{
    for (size_t i = COUNT_OF(samples); i-- > 0;) {
        const uint16_t value = samples[i];
        const bool deep = afford_depth(t, (struct cost){.errors = 1});
        const struct completion set = set_intervals(t, deep && i % 2 ? 0 : r->lsipi, value);
        const uint16_t answer = split(set.dw0).lsiri;
        if (!set.status && split(set.dw0).lsipi == r->lsipi)
            CHECK(t, RI_05_1, apart(answer, value) <= apart(r->answer[value], value),
                  "expected LSIRI %u to become %u, as it did before, got %u", value,
                  r->answer[value], answer);
    }
}

CASE(RI_05, "LSIRI is rounded to the closest supported value",
     .text = "An unsupported LSIRI becomes the closest value that the controller supports. A tie "
             "may go either way.",
     .source = {TP_4016, "5.21.1.NEW"}, .now = {NVM_1_2, "4.1.3.5"}, .needs = CHANGE,
     .is_illustrated = true)
{
    skip_unless_allowed(t, CHANGE);
    const struct intervals start = current(t);
    struct rounding r = {.lsipi = start.lsipi,
                         .asked = case_memory(t, VALUES, sizeof *r.asked),
                         .supported = case_memory(t, VALUES, sizeof *r.supported),
                         .answer = case_memory(t, VALUES, sizeof *r.answer)};
    /* Its own default is a supported value, whatever it answers when asked for that. */
    uint32_t preset = start.lsiri;
    if (controller_of(t)->oncs & ONCS_SELECT)
        get_feature(t, FID_LBA_STATUS, SELECT_DEFAULT, &preset);
    r.supported[split(preset).lsiri] = true;
    ask(t, &r, split(preset).lsiri);
    ask(t, &r, r.lsipi);
    for (size_t i = 0; i < COUNT_OF(samples); i++)
        ask(t, &r, samples[i]);
    shall_match_the_profile(t, &r);
    ask_around_midpoints(t, &r, 600);
    ask_at_each_width(t, &r);
    for (uint32_t value = 0; may(t, SOAK) && value < VALUES; value++) {
        ask(t, &r, value);
        if (value % 1024 == 0)
            show_progress(t, "trying", value, VALUES);
    }
    shall_match_the_profile(t, &r);
    show_rounding(t, &r);

    const uint32_t *closest = closest_supported(t, &r);
    bool rounded = false;
    for (uint32_t value = 0; value < VALUES; value++) {
        if (r.asked[value] && r.answer[value] != value) {
            shall_be_closest(t, &r, value, closest[value]);
            rounded = true;
        }
    }
    skip_unless_rounded(t, rounded);
    ask_again(t, &r);
}

CLAUSE(RI_06, 1, SHALL,
       "An LSIRI that was not saved is gone after a controller reset or a power cycle.",
       .sources = {
           {TP_4016, "Figure 6"}, {BASE_2_2, "Figure 125, Figure 386"}, {NVM_1_2, "Figure 91"}});
CLAUSE(
    RI_06, 2, SHALL,
    "After a reset, the controller's other features have their saved value, or else their default.",
    .sources = {{BASE_2_2, "Figure 125, Figure 386"}},
    .no_check = "HBS-04 judges feature 16h. Features 06h and 0Bh are not judged.");

ON(intervals_read, done)
{
    const struct interval_knowledge *k = &o->intervals;
    bool unsaved = k->was_reset && k->lsiri_was_set && k->lsiri != k->lsipi;
    for (size_t i = 0; i < COUNT_OF(k->lasting); i++)
        unsaved &= k->lsiri != k->lasting[i];
    if (!done->status && unsaved)
        expect(o, RI_06_1, split(done->dw0).lsiri != k->lsiri, 0,
               "expected the saved or the default LSIRI after a restart, got the unsaved %u",
               k->lsiri);
}

static void unsaved_value_is_lost(struct test *t, unsigned restart)
{
    skip_unless_restartable(t, restart);
    if (restart == BY_POWER_CYCLE)
        need_depth(t, cost_of_restart(restart));
    const struct intervals start = current(t);
    /* It must differ from all that a reset might rightly bring back. */
    uint32_t saved = start.lsipi;
    uint32_t preset = saved;
    if (controller_of(t)->oncs & ONCS_SELECT) {
        get_feature(t, FID_LBA_STATUS, SELECT_SAVED, &saved);
        get_feature(t, FID_LBA_STATUS, SELECT_DEFAULT, &preset);
    }
    uint16_t lsiri = 0;
    bool distinct = false;
    bool only_one = true; /* all from 0 to FFFFh are taken, and rounded to the same */
    for (size_t i = COUNT_OF(samples); !distinct && i > 0; i--) {
        const struct completion set = set_intervals(t, start.lsipi, samples[i - 1]);
        lsiri = current(t).lsiri;
        only_one &= !set.status && split(set.dw0).lsiri == lsiri && lsiri == start.lsiri;
        distinct =
            lsiri != start.lsiri && lsiri != split(saved).lsiri && lsiri != split(preset).lsiri;
    }
    SKIP_AS_INAPPLICABLE_UNLESS(t, !only_one, "the drive supports only LSIRI %u", lsiri);
    SKIP_UNLESS(t, distinct, "it needs a second supported LSIRI");

    restart_controller(t, restart);
    skip_if_new_controller(t, false); /* which would start afresh whatever a reset does */
    current(t);
    judged(t);
}

CASE(RI_06, "An unsaved LSIRI does not survive a reset",
     .text = "An LSIRI that was set but not saved is gone after a controller reset.",
     .source = {TP_4016, "Figure 6"}, .now = {NVM_1_2, "4.1.3"}, .needs = CHANGE | RESET,
     .may_cut_power = true)
{
    skip_unless_allowed(t, CHANGE | RESET);
    unsaved_value_is_lost(t, BY_RESET);
    try_part_with(t, NULL, unsaved_value_is_lost, BY_POWER_CYCLE);
}
