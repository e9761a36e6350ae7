/* SEQ: seeded walks. Their budgets add up to what docs/walks.md promises a real drive. */
#include "suites/walks/walk.h"

GROUP(SEQ, .place = 200, .feature = GET_LBA_STATUS);

#define RAN_ITS_COURSE \
    "The walk runs its course, and reports what it finds under the clause that is broken."

CLAUSE(SEQ_01, 1, SHALL, RAN_ITS_COURSE, .sources = {{TP_4016, "5.New"}, {NVM_1_2, "4.2.1"}});

CASE(SEQ_01, "Lists stay true over any sequence", .is_walk = true,
     .text = "Over a long random sequence of making blocks unreadable, rewriting and asking, every "
             "reply keeps every rule that bears on it.",
     .source = {TP_4016, "5.New"}, .now = {NVM_1_2, "4.2.1"}, .needs = WRITE, .since = RELEASE_2)
{
    static const struct walk_plan plan = {
        .clause = SEQ_01_1,
        .subject = LISTS,
        .budget = {.errors = 10, .captures = 3, .faults = 40, .resets = 1, .waiting = SECOND / 2}};
    walk(t, &plan);
}

CLAUSE(SEQ_02, 1, SHALL, RAN_ITS_COURSE,
       .sources = {{TP_4016, "5.14.1.NEW, 8.NEW"}, {NVM_1_2, "4.1.4.5, 5.2.1"}});

CASE(SEQ_02, "Log 0Eh and its alert stay true over any sequence", .is_walk = true,
     .text = "Over a long random sequence of making blocks unreadable, rewriting, freezing and "
             "waiting, log 0Eh, its counter and its alert keep every rule that bears on them.",
     .source = {TP_4016, "5.14.1.NEW, 8.NEW"}, .now = {NVM_1_2, "4.1.4.5, 5.2.1"}, .needs = WRITE,
     .since = RELEASE_2)
{
    static const struct walk_plan plan = {.clause = SEQ_02_1,
                                          .subject = LBA_LOG,
                                          .budget = {.errors = 14,
                                                     .captures = 3,
                                                     .faults = 40,
                                                     .resets = 1,
                                                     .waiting = 3 * SECOND,
                                                     .intervals = 1}};
    walk(t, &plan);
}

CLAUSE(SEQ_03, 1, SHALL, RAN_ITS_COURSE,
       .sources = {{TP_4079, "5.14.1.7, 5.14.1.8, 8.14"}, {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"}});

CASE(SEQ_03, "Telemetry stays true over any sequence", .is_walk = true,
     .text = "Over a long random sequence of captures, reads and releases, both telemetry logs, "
             "their numbers, their notice and feature 16h keep every rule that bears on them.",
     .source = {TP_4079, "5.14.1.7, 5.14.1.8, 8.14"}, .now = {BASE_2_2, "5.1.12.1.8, 5.1.12.1.9"},
     .needs = CHANGE, .feature = TELEMETRY, .may_cut_power = true, .since = RELEASE_2)
{
    static const struct walk_plan plan = {.clause = SEQ_03_1,
                                          .subject = TELEMETRY_LOGS,
                                          .budget = {.errors = 16,
                                                     .captures = 33,
                                                     .faults = 8,
                                                     .resets = 1,
                                                     .cuts = 1,
                                                     .waiting = SECOND / 2},
                                          .shuts_down = true};
    walk(t, &plan);
}

CLAUSE(SEQ_04, 1, SHALL, RAN_ITS_COURSE,
       .sources = {{ECN_003, "5.10.1.1, Figure 74"}, {BASE_2_2, "5.1.12.1.2"}});

CASE(SEQ_04, "The error log stays true over any sequence", .is_walk = true,
     .text = "Over a long random sequence of refused commands and reads, the error log keeps "
             "every rule that bears on it.",
     .source = {ECN_003, "5.10.1.1, Figure 74"}, .now = {BASE_2_2, "5.1.12.1.2"}, .needs = CHANGE,
     .feature = ERROR_LOG, .since = RELEASE_2)
{
    static const struct walk_plan plan = {
        .clause = SEQ_04_1,
        .subject = ERRORS,
        .budget = {.errors = 36, .captures = 3, .faults = 8, .resets = 1}};
    walk(t, &plan);
}

CLAUSE(SEQ_05, 1, SHALL, RAN_ITS_COURSE, .sources = {{ECN_003, "6.3"}, {NVM_1_2, "2.1.4.3.2"}});

CASE(SEQ_05, "Reads return what the cache rules allow over any sequence", .is_walk = true,
     .text = "Over a long random sequence of writes, flushes, resets and power cuts, each read "
             "returns data that the rules of the write cache allow.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = WRITE,
     .feature = WRITE_CACHE, .may_cut_power = true, .since = RELEASE_2)
{
    static const struct walk_plan plan = {
        .clause = SEQ_05_1,
        .subject = DATA,
        .budget = {.errors = 10, .captures = 8, .faults = 8, .resets = 1, .cuts = 2}};
    walk(t, &plan);
}
