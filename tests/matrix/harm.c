/*
 * Drives whose commands reach too far. A run ends with every block as it was; or it says which are
 * not, keeps what it saved, and does not exit 0. So does `restore`, after a kill and a power cut.
 */
#include "lib/undo/recovery.h"
#include "tests/support/dice.h"
#include "tests/support/medium.h"
#include "tests/support/trial.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum ending { WHOLE, WHOLE_OR_SAID, SAID };

struct scenario {
    const char *names;
    const char *profile;
    enum ending ending;
    const char *fails;  /* a requirement that has to; may be NULL */
    unsigned exercises; /* at least so many cases, since refusing to test is no mend */
    uint64_t killed_at; /* a command's number, or 0 */
    bool cut_after_kill;
};

static const struct scenario known[] = {
    {"write-spills", "skip = SEQ-*", WHOLE, "VWC-11", 120},
    {"uncorrectable-spreads", "", WHOLE, NULL, 120},
    {"deallocation-spreads", "only = ALLOC-*", WHOLE, NULL, 3},
    {"deallocation-spreads,reach=2048", "", WHOLE, "VWC-11", 120},
    {"uncorrectable-spreads,reach=8,nsze=0x1000000,bad-every=1009", "", WHOLE, NULL, 115},
    {"uncorrectable-spreads,reach=64", "write-range = 1000010-1002020", WHOLE, NULL, 115},
    /* VWC-06 cuts the power too, and then skips with a pointer to VWC-02. */
    {"lying-cache", "only = VWC-04,VWC-06", WHOLE, NULL, 1},
    {"lying-cache", "", WHOLE, "VWC-02", 120},
    /* As far as the promise goes, in each way. */
    {"write-spills,reach=8192", "only = VWC-*", WHOLE, "VWC-11", 8},
    {"write-spills-back,reach=8192", "only = VWC-01,GLS-11", WHOLE, NULL, 2},
    {"fua-spills,reach=8192", "only = VWC-02,VWC-11", WHOLE, "VWC-11", 2},
    {"write-strays,reach=8192", "only = VWC-11", WHOLE, "VWC-11", 1},
    {"zeroes-spread,reach=8192", "only = VWC-11,TLER-04", WHOLE, "VWC-11", 2},
    {"uncorrectable-spreads,reach=8192", "only = GLS-04,ERR-07", WHOLE, NULL, 2},
    {"write-loses-unit,reach=64", "only = VWC-*,GLS-04", WHOLE, "VWC-11", 9},
    {"write-spills-rarely", "", WHOLE, "VWC-11", 120},
    {"write-spills,shared=1", "only = VWC-*,GLS-*", WHOLE, "VWC-11", 25},
    {"uncorrectable-spreads,shared=1", "only = VWC-*,GLS-*", WHOLE, NULL, 25},
    /* Into another namespace, and with a kill while several have test data. */
    {"write-leaks-to-first", "", WHOLE, "VWC-11", 120},
    {"mixed-formats,write-spills", "only = VWC-11,GLS-10,SEQ-01", WHOLE, "VWC-11", 2},
    {"mixed-formats", "only = SEQ-01", WHOLE, NULL, 0, 5200, true},
    /* Farther, where Identify names the unit. */
    {"deallocation-spreads,reach=32768,npdg=32768", "only = ALLOC-01", WHOLE, NULL, 1},
    {"deallocation-spreads,reach=32768,tlbaag=32768", "only = VWC-11", WHOLE, "VWC-11", 1},
    /* What cannot be mended. */
    {"every-write-spills", "only = VWC-01,VWC-11", SAID, "VWC-11"},
    {"write-spills,reach=12000", "only = VWC-01", SAID},
    {"write-spills-rarely,reach=3000", "", SAID, "VWC-11"},
    {"write-spills-rarely,lying-cache,reach=1940,nsze=0x400000", "only = ALLOC-*,SEQ-05", SAID},
    {"uncorrectable-spreads,reach=4096", "only = GLS-04\nwrite-range = 1000010-1002020", SAID},
    {"deallocation-revives,reach=4096,nsze=0x100000,bad-every=1009", "only = ALLOC-01", SAID},
};

/* A run whose drive stops answering leaves its journal as a kill does, and the drive untouched. */
static struct {
    const struct device_ops *real;
    uint64_t commands_left;
} life;

static enum outcome submit_until_killed(struct device *device, const struct command *command,
                                        uint64_t timeout, struct completion *completion)
{
    if (!life.commands_left)
        return LINK_LOST;
    life.commands_left--;
    return life.real->submit(device, command, timeout, completion);
}

static bool reconnect_until_killed(struct device *device)
{
    return life.commands_left && life.real->reconnect(device);
}

static void add_named(struct extent_set *named, const char *text)
{
    for (char *at = strstr(text, "block"); at && *at; at++) {
        if (!isdigit((unsigned char)*at) || at[-1] != ' ')
            continue;
        const uint64_t first = strtoull(at, &at, 10);
        extents_add(named, between(first, (*at == '-' ? strtoull(at + 1, &at, 10) : first) + 1));
        at--;
    }
}

static bool has_journal(const struct trial *trial)
{
    char *path = formatted("%s/" JOURNAL_NAME, trial->folder);
    const bool has = access(path, F_OK) == 0;
    free(path);
    return has;
}

/* What `restore` last said, which is nothing if it has finished. */
static void restore(struct trial *trial, struct text *said)
{
    static const struct observer nobody;
    for (unsigned force = 0; force < 2 && has_journal(trial); force++) {
        struct session session = {.device = trial->device, .observer = &nobody};
        struct journal journal;
        text_free(said);
        if (journal_open(&journal, trial->folder, &session.error) != JOURNAL_OPEN)
            abort();
        struct undo undo = undo_new(&session, journal);
        recover(&undo, (struct recovery_options){force, true}, said);
        undo_free(&undo);
    }
}

static void run(struct trial *trial, const struct scenario *s, struct text *said)
{
    struct device_ops ops = *trial->device->ops;
    life.real = trial->device->ops;
    life.commands_left = s->killed_at ? s->killed_at : UINT64_MAX;
    ops.submit = submit_until_killed;
    ops.reconnect = reconnect_until_killed;
    trial->device->ops = &ops;
    trial->device->ephemeral = false;
    trial_run(trial, NULL);
    trial->device->ops = life.real;
    for (size_t i = 0; i < trial->run.notices.count; i++)
        if (strstr(trial->run.notices.items[i], "NOT RESTORED"))
            text_add(said, "%s", trial->run.notices.items[i]);
    if (life.commands_left)
        return;
    if (s->cut_after_kill)
        ref_inject(ref_drive_of(trial->device), "power-cycle", NULL, 0);
    life.real->reconnect(trial->device);
    restore(trial, said);
}

static const char *flaw_in(const struct trial *trial, const struct scenario *s,
                           const struct extent_set *differing, const char *said)
{
    struct extent_set named = {0};
    bool all_named = true;
    add_named(&named, said);
    for (size_t i = 0; i < differing->count; i++)
        all_named &= extents_cover(&named, differing->runs[i]);
    extents_clear(&named);
    const struct tally tally = run_tally(&trial->run, NULL, NULL);
    if (!trial->began && life.commands_left)
        return "it never began";
    if (!all_named)
        return "it has left damage unsaid";
    if (*said && (!has_journal(trial) || run_exit_status(&trial->run) == EXIT_PASSED))
        return "it has dropped the journal, or passed";
    if (s->ending == WHOLE && (*said || has_journal(trial)))
        return "it should have put every block back";
    if (s->ending == SAID && !differing->count)
        return "the fault should have been beyond mending";
    if (s->fails && trial_result(trial, s->fails)->verdict != VERDICT_FAIL)
        return "the fault is no finding";
    return tally_exercised(&tally) < s->exercises ? "it has tested too little" : NULL;
}

static bool holds(const struct scenario *s)
{
    struct error error;
    struct text said = {0};
    struct trial *trial = trial_new(s->names, s->profile);
    struct drive *twin = ref_create(s->names, NULL, &error);
    run(trial, s, &said);
    struct extent_set differing = differing_blocks(ref_drive_of(trial->device), twin);
    const char *flaw = flaw_in(trial, s, &differing, text_of(&said));
    if (flaw) {
        struct text blocks = {0};
        describe_extents(&blocks, &differing);
        printf("FAIL ref:%s, killed at %" PRIu64
               "%s: %s\n%s\n  differing: %.300s\n  said: %.600s\n",
               s->names, s->killed_at, s->cut_after_kill ? " and cut" : "", flaw, s->profile,
               text_of(&blocks), text_of(&said));
        text_free(&blocks);
    }
    extents_clear(&differing);
    ref_destroy(twin);
    trial_free(trial);
    text_free(&said);
    return !flaw;
}

static bool check_known(size_t index)
{
    return holds(&known[index]);
}

static uint64_t first_seed;

static bool check_random(size_t index)
{
    static const char *const mendable[] = {
        "write-spills",          "write-spills-back", "fua-spills",
        "write-strays",          "zeroes-spread",     "deallocation-spreads",
        "uncorrectable-spreads", "lying-cache",       NULL};
    static const char *const worse[] = {"every-write-spills", "write-loses-unit",
                                        "write-spills-rarely", "deallocation-revives", NULL};
    static const char *const cases[] = {
        "VWC-0[1-4]", "VWC-0[4-7]", "VWC-11,ERR-07", "ALLOC-*",          "GLS-1[1-8]",
        "TLER-04",    "SEQ-05",     "SEQ-01",        "ORD-0[12],GEN-03", NULL};
    struct dice dice = {scramble(first_seed + index)};
    struct text names = {0};
    struct text profile = {0};
    bool is_worse = !roll(&dice, 4);
    const bool is_4k = !roll(&dice, 4);
    const bool is_shared = !roll(&dice, 5);
    const bool is_narrow = !roll(&dice, 4);
    const uint64_t most = UINT64_C(1) << roll(&dice, is_4k ? 11 : 14);
    text_add(&names, "%s,", pick(&dice, is_worse ? worse : mendable));
    text_add(&names, "%s,", pick(&dice, (const char *[]){"", "", "", "lying-cache", NULL}));
    /* Where FUA is ignored, a fault of writes without it is one of every write. */
    is_worse |= strstr(text_of(&names), "write-s") && strstr(text_of(&names), ",lying-cache");
    text_add(&names, "reach=%" PRIu64 ",lbads=%d,shared=%d,nsze=0x400000",
             most - roll(&dice, 2) * roll(&dice, most), is_4k ? 12 : 9, is_shared);
    text_add(&names, ",bad-every=%" PRIu64, roll(&dice, 2) ? 0 : 600 + roll(&dice, 3000));
    text_add(&profile, "only = %s", pick(&dice, cases));
    text_add(&profile, ",%s", pick(&dice, cases));
    if (is_narrow) {
        const uint64_t first = 100000 + roll(&dice, 100000);
        text_add(&profile, "\nwrite-range = %" PRIu64 "-%" PRIu64, first,
                 first + 600 + roll(&dice, 30000));
    }
    /* Beside other hosts, a write that lands far off cannot be told from one of theirs. */
    const bool can_tell = !is_shared || !strstr(text_of(&names), "write-strays");
    struct scenario s = {.names = text_of(&names),
                         .profile = text_of(&profile),
                         .ending = is_worse || is_shared || is_narrow ? WHOLE_OR_SAID : WHOLE};
    s.killed_at = roll(&dice, 2) ? 0 : 1 + roll(&dice, 4000);
    s.cut_after_kill = roll(&dice, 2);
    const bool ok = (!can_tell && is_narrow) || holds(&s);
    text_free(&names);
    text_free(&profile);
    return ok;
}

/* Arguments: how many random drives to try, and the first seed. */
int main(int argc, char **argv)
{
    uint64_t count = 200;
    if ((argc > 1 && !parse_number(argv[1], &count)) ||
        (argc > 2 && !parse_number(argv[2], &first_seed)))
        return EXIT_USAGE;
    const bool ok = argc > 2 || check_in_parallel("known faults", COUNT_OF(known), check_known);
    return check_in_parallel("random faults", count, check_random) && ok ? EXIT_SUCCESS
                                                                         : EXIT_FAILURE;
}
