/*
 * Drives that harm blocks, read falsely, or have trouble that passes. A run ends with every block
 * as it was; or it says which are not, keeps what it saved, and does not exit 0. So does `restore`,
 * after a kill and a power cut.
 */
#include "lib/undo/recovery.h"
#include "tests/support/dice.h"
#include "tests/support/medium.h"
#include "tests/support/trial.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

extern rule_id HBS_03;

enum ending { WHOLE, WHOLE_OR_SAID, SAID, ONE_BLOCK_SAID };

/* From a command on, for a while, commands get that status. A media error strikes only reads. */
struct trouble {
    uint16_t status;
    uint64_t at;
    uint64_t time;
    bool dnr;
    bool admin;       /* admin commands too */
    bool carried_out; /* the drive does as it is asked, and the answer is lost */
    bool spot;        /* only reads of one block: the first that is read */
};

struct scenario {
    const char *names;
    const char *profile;
    enum ending ending;
    const char *fails;  /* a requirement that has to; may be NULL */
    unsigned exercises; /* at least so many cases, since refusing to test is no mend */
    uint64_t killed_at; /* a command's number, or 0 */
    bool cut_after_kill;
    struct trouble trouble, in_restore;
};

#define REAL "[drive]\nemulated = no"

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
    {"zeroes-spread,shared=1", "only = VWC-01,VWC-11", WHOLE, "VWC-11", 2},
    /* Into another namespace, and with a kill while several have test data. */
    {"write-leaks-to-first", "", WHOLE, "VWC-11", 120},
    {"mixed-formats,write-spills", "only = VWC-11,GLS-10,SEQ-01", WHOLE, "VWC-11", 2},
    {"mixed-formats", "only = SEQ-01", WHOLE, NULL, 0, 5200, true},
    /* Farther, where Identify names the unit. */
    {"deallocation-spreads,reach=32768,npdg=32768", "only = ALLOC-01", WHOLE, NULL, 1},
    {"deallocation-spreads,reach=32768,tlbaag=32768", "only = VWC-11", WHOLE, "VWC-11", 1},
    /* Harm that is no command's. */
    {"cut-tears-older,reach=64", REAL, WHOLE, NULL, 120},
    {"cut-garbles-older,reach=64", "only = VWC-*", WHOLE, "VWC-12", 11},
    {"cut-tears-older", "only = VWC-0[12]", WHOLE, NULL, 0, 2600, true},
    /* Reads that are false, with Compare and without. */
    {"metadata-reads-blank", "only = VWC-*", WHOLE, "VWC-01"},
    {"metadata-reads-blank,oncs=0x1e", "only = VWC-*", ONE_BLOCK_SAID, "VWC-01"},
    {"misreads-once,at=40", "only = VWC-01", WHOLE, NULL, 1},
    {"misreads-once,at=40,oncs=0x1e", "only = VWC-01", WHOLE, NULL, 1},
    /* Limits, whether or not Identify names them. */
    {"long-zeroes-multiply,wzsl=5", "only = VWC-*", WHOLE, "VWC-11", 10},
    {"long-zeroes-multiply", "only = VWC-0[2-4]", WHOLE, NULL, 3},
    {"long-zeroes-multiply,long-zeroes-refused", "only = VWC-0[12]", WHOLE, NULL, 1},
    /* A good block is not taken for bad, wherever the trouble falls. */
    {"uncorrectable-spreads,reach=128,passing-trouble,trouble=0x281,trouble-ms=2,at=200",
     "only = GLS-04", WHOLE, NULL, 1},
    {"uncorrectable-spreads,reach=128", "only = GLS-04", WHOLE, NULL, 1,
     .trouble = {0x281, 160, 900 * MILLISECOND, .spot = true}},
    {"", "only = VWC-01", WHOLE, NULL, 1, .trouble = {0x281, 60, 20 * SECOND, .dnr = true}},
    {"uncorrectable-sticks,uncorrectable-refused", "only = GLS-04,ERR-13", WHOLE, "ERR-13"},
    {"grows,nsze=0x400000", REAL, WHOLE, NULL, 120},
    {"grows,nsze=0x400000,at=1000", "only = GLS-0[48],VWC-*", WHOLE, NULL, 0, 4000},
    /* What cannot be mended. */
    {"uncorrectable-sticks", "", ONE_BLOCK_SAID, "ERR-13", 120},
    {"deallocation-spreads,reach=2048,shared=1", "only = ALLOC-*\nwrite-range = 100003-100100",
     SAID},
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
    struct trouble trouble;
    uint64_t troubled_until;
    struct extent spot;
} life;

static bool is_troubled(struct device *device, const struct command *c)
{
    if (life.trouble.at && !--life.trouble.at) {
        life.troubled_until = device_now(device) + life.trouble.time;
        life.spot.count = 0;
    }
    if (device_now(device) >= life.troubled_until)
        return false;
    if (life.trouble.spot && is_io(c, IO_READ) && !life.spot.count)
        life.spot = one_block(slba_of(c));
    if (life.trouble.spot)
        return is_io(c, IO_READ) && overlap(blocks_of(c), life.spot);
    if (life.trouble.status >> 8 == SCT_MEDIA)
        return is_io(c, IO_READ) || is_io(c, IO_COMPARE);
    return c->queue == IO_QUEUE || life.trouble.admin;
}

static enum outcome submit_until_killed(struct device *device, const struct command *command,
                                        uint64_t timeout, struct completion *completion)
{
    if (!life.commands_left)
        return LINK_LOST;
    life.commands_left--;
    if (!is_troubled(device, command))
        return life.real->submit(device, command, timeout, completion);
    if (life.trouble.carried_out && command->queue == IO_QUEUE)
        life.real->submit(device, command, timeout, completion);
    device_idle(device, device_now(device) + MILLISECOND);
    *completion = (struct completion){.status = life.trouble.status, .dnr = life.trouble.dnr};
    return DELIVERED;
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
    life.trouble = s->trouble;
    life.troubled_until = 0;
    ops.submit = submit_until_killed;
    ops.reconnect = reconnect_until_killed;
    trial->device->ops = &ops;
    trial->device->ephemeral = false;
    trial_run(trial, NULL);
    for (size_t i = 0; i < trial->run.notices.count; i++)
        if (strstr(trial->run.notices.items[i], "RESTORED"))
            text_add(said, "%s", trial->run.notices.items[i]);
    if (!life.commands_left) {
        if (s->cut_after_kill)
            ref_inject(ref_drive_of(trial->device), "power-cycle", NULL, 0);
        life.real->reconnect(trial->device);
        life.commands_left = UINT64_MAX;
        life.trouble = s->in_restore;
        life.troubled_until = 0;
        restore(trial, said);
        life.commands_left = 0;
    }
    trial->device->ops = life.real;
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
    if (s->ending == ONE_BLOCK_SAID && extents_total(differing, ALL_BLOCKS) != 1)
        return "it should have lost one block";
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
        printf("  status %03Xh from command %" PRIu64 "; in restore, %03Xh from %" PRIu64 "\n",
               s->trouble.status, s->trouble.at, s->in_restore.status, s->in_restore.at);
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

/* The first few say nothing of a command, and are waited out for a case too. */
static const uint16_t statuses[] = {0x300, 0x301, 0x302, 0x303, 0x360, 0x082, 0x024, 0x021,
                                    0x281, 0x281, 0x282, 0x006, 0x004, 0x01d, 0x083, 0x286};
enum { WAITED_OUT = 8 };

static struct trouble draw_trouble(struct dice *dice, size_t kinds, uint64_t commands)
{
    const size_t kind = roll(dice, kinds);
    struct trouble t = {.status = statuses[kind], .at = 1 + roll(dice, commands)};
    t.dnr = !roll(dice, 3);
    t.admin = kind < WAITED_OUT && roll(dice, 2);
    t.carried_out = !roll(dice, 3);
    t.spot = !roll(dice, 3);
    /* After a second, a media error of one block is believed, and so is a state with Do Not Retry.
     */
    const bool is_short = kind >= WAITED_OUT && (t.spot || (t.dnr && state_behind(t.status)));
    t.time = MILLISECOND << roll(dice, is_short ? 10 : 15);
    return t;
}

static const char *const cases[] = {
    "VWC-0[1-4]", "VWC-0[4-7]", "VWC-11,ERR-07",    "ALLOC-*",       "GLS-1[1-8]", "TLER-04",
    "SEQ-05",     "SEQ-01",     "ORD-0[12],GEN-03", "VWC-12,ERR-13", NULL};

static bool check_random(size_t index)
{
    static const char *const mendable[] = {"write-spills",
                                           "write-spills-back",
                                           "fua-spills",
                                           "write-strays",
                                           "zeroes-spread",
                                           "deallocation-spreads",
                                           "uncorrectable-spreads",
                                           "lying-cache",
                                           "long-zeroes-multiply",
                                           "cut-tears-older",
                                           "misreads-once",
                                           "grows",
                                           "keep-features=0",
                                           NULL};
    static const char *const worse[] = {"every-write-spills",   "write-loses-unit",
                                        "write-spills-rarely",  "deallocation-revives",
                                        "cut-garbles-older",    "metadata-reads-blank",
                                        "uncorrectable-sticks", NULL};
    struct dice dice = {scramble(first_seed + index)};
    struct text names = {0};
    struct text profile = {0};
    bool is_worse = !roll(&dice, 4);
    const bool is_4k = !roll(&dice, 4);
    const bool is_shared = !roll(&dice, 5);
    const bool is_narrow = !roll(&dice, 4);
    text_add(&names, "%s,", pick(&dice, is_worse ? worse : mendable));
    /* What a cut harms is promised only within the margins. */
    const bool by_cut = strstr(text_of(&names), "cut-");
    const uint64_t most = UINT64_C(1) << roll(&dice, (by_cut ? 8U : 14U) - (is_4k ? 3U : 0U));
    text_add(&names, "%s,", pick(&dice, (const char *[]){"", "", "", "lying-cache", NULL}));
    /* Where FUA is ignored, a fault of writes without it is one of every write. */
    is_worse |= strstr(text_of(&names), "write-s") && strstr(text_of(&names), ",lying-cache");
    text_add(&names, "reach=%" PRIu64 ",lbads=%d,shared=%d,nsze=0x400000",
             most - roll(&dice, 2) * roll(&dice, most), is_4k ? 12 : 9, is_shared);
    text_add(&names, ",bad-every=%" PRIu64, roll(&dice, 2) ? 0 : 600 + roll(&dice, 3000));
    text_add(&names, ",oncs=%d,at=%" PRIu64, roll(&dice, 3) ? 0x1f : 0x1e, 1 + roll(&dice, 1500));
    /* Eight times a longer command of large blocks is beyond the promise. */
    const bool is_bounded = is_4k && strstr(text_of(&names), "multiply");
    text_add(&names, ",wzsl=%" PRIu64, is_bounded ? 7 : roll(&dice, 2) * roll(&dice, 9));
    text_add(&names, ",wusl=%" PRIu64 "%s", roll(&dice, 2) * roll(&dice, 9),
             roll(&dice, 8) ? "" : ",long-zeroes-refused");
    text_add(&profile, "only = %s", pick(&dice, cases));
    text_add(&profile, ",%s", pick(&dice, cases));
    if (is_narrow) {
        const uint64_t first = 100000 + roll(&dice, 100000);
        text_add(&profile, "\nwrite-range = %" PRIu64 "-%" PRIu64, first,
                 first + 600 + roll(&dice, 30000));
    }
    /* Beside other hosts, nothing outside the range is looked at, so harm must begin inside it. */
    const bool can_tell = !is_shared || !(by_cut || strstr(text_of(&names), "write-strays"));
    struct scenario s = {.names = text_of(&names),
                         .profile = text_of(&profile),
                         .ending = is_worse || is_shared || is_narrow ? WHOLE_OR_SAID : WHOLE};
    s.killed_at = roll(&dice, 2) ? 0 : 1 + roll(&dice, 4000);
    s.cut_after_kill = roll(&dice, 2);
    if (roll(&dice, 3))
        s.trouble = draw_trouble(&dice, COUNT_OF(statuses), UINT64_C(16) << roll(&dice, 10));
    if (roll(&dice, 3))
        s.in_restore = draw_trouble(&dice, COUNT_OF(statuses), UINT64_C(4) << roll(&dice, 8));
    const bool ok = (!can_tell && is_narrow) || holds(&s);
    if (!ok)
        printf("  seed %" PRIu64 "\n", first_seed + index);
    text_free(&names);
    text_free(&profile);
    return ok;
}

static bool has_same_verdicts(const struct trial *calm, const struct trial *troubled,
                              const struct trouble *trouble)
{
    bool ok = trial_left_no_trace(troubled) && !troubled->run.unrestored;
    for (size_t i = 0; i < troubled->run.notices.count; i++)
        ok &= !strstr(troubled->run.notices.items[i], "which no command had named");
    for (size_t kind = 0; kind < WRITE_KINDS; kind++)
        ok &= !troubled->run.reach[kind].reached;
    for (size_t i = 0; i < calm->run.count; i++) {
        const struct result *r = &troubled->run.results[i];
        if (r->verdict == calm->run.results[i].verdict ||
            (r->rule == HBS_03 && trouble->status == STATUS_COMMAND_INTERRUPTED))
            continue;
        printf("  %s: %s: %s\n", r->rule->id, verdict_name(r->verdict),
               r->message ? r->message : "");
        ok = false;
    }
    return ok;
}

/* A conforming drive gets the verdicts that it gets without the trouble, and is accused of nothing.
 */
static bool check_conforming(size_t index)
{
    struct dice dice = {~scramble(first_seed + index)};
    const char *group = catalogue_at(roll(&dice, catalogue_size()))->group->name;
    SCOPED_POINTER char *profile = formatted("only = %s-*\n" REAL "\nocp = yes", group);
    const char *names = roll(&dice, 4) ? "" : "shared=1";
    SCOPED(text_free) struct text said = {0};
    struct trial *calm = trial_of(names, profile);
    struct trial *troubled = trial_new(names, profile);
    const struct scenario s = {.trouble = draw_trouble(&dice, WAITED_OUT, calm->run.commands)};
    run(troubled, &s, &said);
    const bool ok = has_same_verdicts(calm, troubled, &s.trouble);
    if (!ok)
        printf("FAIL seed %" PRIu64 ", ref:%s, %s: status %03Xh for %" PRIu64
               " us from command %" PRIu64 " %s\n",
               first_seed + index, names, group, s.trouble.status, s.trouble.time, s.trouble.at,
               text_of(&said));
    trial_free(calm);
    trial_free(troubled);
    return ok;
}

/* Arguments: how many random drives to try, and the first seed. */
int main(int argc, char **argv)
{
    uint64_t count = 200;
    if ((argc > 1 && !parse_number(argv[1], &count)) ||
        (argc > 2 && !parse_number(argv[2], &first_seed)))
        return EXIT_USAGE;
    bool ok = argc > 2 || check_in_parallel("known faults", COUNT_OF(known), check_known);
    ok &= check_in_parallel("passing trouble", (count + 1) / 2, check_conforming);
    return check_in_parallel("random faults", count, check_random) && ok ? EXIT_SUCCESS
                                                                         : EXIT_FAILURE;
}
