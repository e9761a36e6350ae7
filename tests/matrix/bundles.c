/*
 * Reports of several drives, joined, quoted, wrapped, cut and mixed with other output: no line is
 * lost unsaid, and no entry goes to another drive.
 * Usage: bundles [COUNT [FIRST-SEED]]; a COUNT of 1 prints that text.
 */
#include "lib/nvme/error_log.h"
#include "lib/nvme/health.h"
#include "lib/saved/saved.h"
#include "lib/util/files.h"
#include "tests/support/dice.h"
#include "tests/support/trial.h"

enum { MOST_MADE_DRIVES = 5, MOST_MADE_ENTRIES = 6 };

/* Its number is in its firmware version, its total and each entry's LBA. All else may be alike. */
struct made_drive {
    unsigned number;
    char serial[16];
    unsigned entries;
    bool prompts;
};

static uint64_t first_seed = 1;
static bool shows_text;

static uint64_t lba_of(unsigned drive, unsigned entry)
{
    return 0x5a5a0000U | drive << 8 | entry;
}

static void add_prompt(struct text *t, const struct made_drive *d, const char *command)
{
    if (d->prompts)
        text_add(t, "root@bench:~# %s /dev/nvme%u\n", command, d->number);
}

static void as_smartctl(struct text *t, const struct made_drive *d)
{
    add_prompt(t, d, "smartctl -a");
    text_add(t,
             "smartctl 7.4 2023-08-01 r5530 [x86_64-linux] (local build)\n\n"
             "=== START OF INFORMATION SECTION ===\n"
             "Model Number:                       Made-up drive of some size\n"
             "Serial Number:                      %s\nFirmware Version:                   F%u.0\n"
             "NVMe Version:                       1.4\n"
             "Log Page Attributes (0x06):         Cmd_Eff_Lg Ext_Get_Lg\n\n"
             "SMART/Health Information (NVMe Log 0x02)\n"
             "Error Information Log Entries:      1,00%u\nWarning  Comp. Temperature Time:    0\n\n"
             "Error Information (NVMe Log 0x01, 16 of 64 entries)\n%s\n",
             d->serial, d->number, d->number,
             d->entries
                 ? "Num   ErrCount  SQId   CmdId  Status  PELoc          LBA  NSID    VS  Message"
                 : "No Errors Logged");
    for (unsigned i = 0; i < d->entries; i++)
        text_add(t,
                 "%3u %10u     0  0x0010  0x4004  0x028 %12" PRIu64
                 "     1  0x81  Invalid Field in Command\n",
                 i, 90 - i, lba_of(d->number, i));
    text_add(t, "\n");
}

static void add_id_ctrl(struct text *t, const struct made_drive *d)
{
    add_prompt(t, d, "nvme id-ctrl");
    text_add(t,
             "NVME Identify Controller:\nvid       : 0x1234\nssvid     : 0x1234\nsn        : %s\n"
             "mn        : Made-up drive of some size\nfr        : F%u.0\nlpa       : 0x6\nnpss     "
             " : 0\n",
             d->serial, d->number);
}

static void as_nvme_cli(struct text *t, const struct made_drive *d)
{
    add_id_ctrl(t, d);
    add_prompt(t, d, "nvme smart-log");
    text_add(t,
             "Smart Log for NVME device:nvme%u namespace-id:ffffffff\n"
             "num_err_log_entries\t\t\t: 100%u\nWarning Temperature Time\t\t: 0\n",
             d->number, d->number);
    add_prompt(t, d, "nvme error-log");
    text_add(t, "Error Log Entries for device:nvme%u entries:%u\n.................\n", d->number,
             d->entries);
    for (unsigned i = 0; i < d->entries; i++)
        text_add(t,
                 " Entry[%2u]\n.................\nerror_count\t: %u\nsqid\t\t: 0\ncmdid\t\t: 0x10\n"
                 "status_field\t: 0x2002(Invalid Field in Command: A reserved coded value or an "
                 "unsupported value in a defined field)\nphase_tag\t: 0\nparm_err_loc\t: 0x28\n"
                 "lba\t\t: %#" PRIx64
                 "\nnsid\t\t: 0x1\nvs\t\t: 129\ncs\t\t: 0\n.................\n",
                 i, 90 - i, lba_of(d->number, i));
}

static void as_hex_dump(struct text *t, const struct made_drive *d)
{
    add_id_ctrl(t, d);
    add_prompt(t, d, "nvme get-log --log-id=1 --log-len=512");
    text_add(t,
             "Device:nvme%u log-id:1 namespace-id:0xffffffff\n"
             "       0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f\n",
             d->number);
    for (unsigned i = 0; i < d->entries; i++)
        text_add(t,
                 "%04x: %02x 00 00 00 00 00 00 00 00 00 10 00 04 40 28 00 \".............@(.\"\n"
                 "%04x: %02x %02x 5a 5a 00 00 00 00 01 00 00 00 81 00 00 00 \"..ZZ............\"\n"
                 "%04x: 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 00 \"................\"\n*\n",
                 64 * i, 90 - i, 64 * i + 16, i, d->number, 64 * i + 32);
    text_add(t, "0200:\n\n");
}

static void as_nvmecontrol(struct text *t, const struct made_drive *d)
{
    add_prompt(t, d, "nvmecontrol identify");
    text_add(
        t,
        "Controller Capabilities/Features\n================================\n"
        "Serial Number:               %s\nModel Number:                Made-up drive of some size\n"
        "Firmware Version:            F%u.0\nRecommended Arb Burst:       2\n",
        d->serial, d->number);
    add_prompt(t, d, "nvmecontrol logpage -p 1");
    text_add(t, "Error Information Log\n=====================\n");
    for (unsigned i = 0; i < d->entries; i++)
        text_add(t,
                 "Entry %02u\n=========\n Error count:          %u\n Submission queue ID:  0\n"
                 " Command ID:           16\n Status:\n  Phase tag:           0\n  Status code:    "
                 "     2\n"
                 "  Status code type:    0\n  More:                1\n  DNR:                 0\n"
                 " Error location:       40\n LBA:                  %" PRIu64
                 "\n Namespace ID:         1\n"
                 " Vendor specific info: 129\n Transport type:       0\n",
                 i + 1, 90 - i, lba_of(d->number, i));
}

static void as_json(struct text *t, const struct made_drive *d)
{
    add_prompt(t, d, "smartctl -x --json");
    text_add(t,
             "{\n  \"model_name\": \"Made-up drive of some size\",\n  \"serial_number\": \"%s\",\n"
             "  \"firmware_version\": \"F%u.0\",\n  \"nvme_version\": { \"value\": 66560 },\n"
             "  \"nvme_smart_health_information_log\": { \"num_err_log_entries\": 100%u },\n"
             "  \"nvme_error_information_log\": {\n    \"size\": 64,\n    \"table\": [",
             d->serial, d->number, d->number);
    for (unsigned i = 0; i < d->entries; i++)
        text_add(t,
                 "%s\n      { \"error_count\": %u, \"submission_queue_id\": 0, \"command_id\": 16, "
                 "\"status_field\": { \"value\": 8194 }, \"parm_error_location\": 40, \"lba\": { "
                 "\"value\": %" PRIu64 " }, \"nsid\": 1, \"vendor_specific\": 129 }",
                 i ? "," : "", 90 - i, lba_of(d->number, i));
    text_add(t, "\n    ]\n  }\n}\n");
}

/* As a mail program does: at a space, and with `quote` before each line. */
static char *wrapped(const char *text, size_t width, const char *quote, const char *ending)
{
    struct text out = {0};
    while (*text) {
        size_t length = strcspn(text, "\n");
        const char *space = length > width ? memrchr(text, ' ', width) : NULL;
        length = space && space > text + strspn(text, " ") ? (size_t)(space - text) : length;
        text_add(&out, "%s%.*s%s", quote, (int)length, text, text[length] ? ending : "");
        text += length + (text[length] != '\0');
    }
    return text_take(&out);
}

struct bundle {
    struct made_drive drives[MOST_MADE_DRIVES];
    size_t count;
    bool is_cut;
    bool has_headings; /* without them, nothing tells the rest of one report from the next */
    char *text;
};

static struct bundle make_bundle(struct dice *dice)
{
    static void (*const forms[])(struct text *, const struct made_drive *) = {
        as_smartctl, as_nvme_cli, as_hex_dump, as_nvmecontrol, as_json};
    static const char *const serials[] = {"MADE000%u", "MADE000%u", "--",
                                          "XXXXXXXX",  "MADE0009",  NULL};
    static const char *const foreign[] = {
        "Model Number: FOREIGN disk\nSerial Number: FOREIGN1\n",
        "=== START OF INFORMATION SECTION ===\nDevice Model: FOREIGN\nSerial Number: FOREIGN2\n",
        "Entry: 0\nError Count: FOREIGN\nLBA: FOREIGN\n", "{\"FOREIGN\": 1}\n", NULL};
    static const char *const quotes[] = {"", "", "> ", ">> ", "    ", "| ", NULL};
    struct bundle b = {.count = 1 + roll(dice, MOST_MADE_DRIVES), .is_cut = roll(dice, 3)};
    SCOPED(text_free) struct text all = {0};
    const char *serial = pick(dice, serials);
    const uint64_t form = roll(dice, 2 * COUNT_OF(forms)); /* or each its own */
    const bool prompts = roll(dice, 2);
    for (unsigned i = 0; i < b.count; i++) {
        struct made_drive *d = &b.drives[i];
        SCOPED(text_free) struct text report = {0};
        *d = (struct made_drive){.number = i,
                                 .entries = 1 + (unsigned)roll(dice, MOST_MADE_ENTRIES),
                                 .prompts = prompts};
        snprintf(d->serial, sizeof d->serial, strchr(serial, '%') ? "MADE000%u" : serial, i);
        forms[form < COUNT_OF(forms) ? form : roll(dice, COUNT_OF(forms))](&report, d);
        const bool cut = b.is_cut && roll(dice, 2);
        text_add(&all, "%.*s%s", (int)(cut ? roll(dice, report.length) : report.length),
                 report.chars, cut && roll(dice, 4) ? "\n" : "");
        if (!cut && !roll(dice, 3))
            text_add(&all, "%s", pick(dice, foreign));
    }
    const size_t start = b.is_cut && !roll(dice, 3) ? roll(dice, all.length + 1) : 0;
    /* A row of smartctl's, and one of a hex dump, are whole at this width. */
    const size_t width = roll(dice, 2) ? (b.is_cut ? 40 : 78) + roll(dice, 40) : SIZE_MAX;
    b.has_headings = !start && (!b.is_cut || width == SIZE_MAX);
    const char *quote = pick(dice, quotes);
    b.text = wrapped(text_of(&all) + start, width, quote, roll(dice, 2) ? "\n" : "\r\n");
    return b;
}

/* The line that has the entry's LBA; 0 if that was cut off. */
static uint32_t line_of(const char *text, unsigned drive, unsigned entry)
{
    char forms[3][32];
    snprintf(forms[0], sizeof forms[0], "%" PRIu64, lba_of(drive, entry));
    snprintf(forms[1], sizeof forms[1], "%#" PRIx64, lba_of(drive, entry));
    snprintf(forms[2], sizeof forms[2], ": %02x %02x 5a 5a", entry, drive);
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        const char *at = strstr(text, forms[i]);
        uint32_t line = 1;
        for (const char *p = text; at && p < at; p++)
            line += *p == '\n';
        if (at)
            return line;
    }
    return 0;
}

static bool is_named(const struct saved *saved, uint32_t line)
{
    for (size_t i = 0; i < saved->unread_count; i++)
        if (saved->unread[i].from.line <= line && line <= saved->unread[i].to)
            return true;
    return saved->files[0].why_ignored;
}

static bool names_foreign_lines(const char *text, const struct saved *saved)
{
    for (uint32_t line = 1; *text; line += *text++ == '\n')
        if (!strncmp(text, "FOREIGN", 7) && !is_named(saved, line))
            return false;
    return true;
}

/* Marks the entries that it has. NULL, or what is wrong. */
static const char *check_drive(const struct saved_drive *drive, bool judged[][MOST_MADE_ENTRIES],
                               bool *named, bool *mixed)
{
    const struct page *identity = saved_page(drive, CONTROLLER_PAGE, 0);
    const struct page *health = saved_page(drive, LOG_PAGE, LID_HEALTH);
    const struct page *log = saved_page(drive, LOG_PAGE, LID_ERRORS);
    uint64_t owners = 0;
    *named = identity && identity->bytes[64] == 'F';
    if (*named)
        owners |= 1U << (identity->bytes[65] & 7);
    if (health)
        owners |= 1U << min64(health_parse(health->bytes).error_entries - 1000, 31);
    for (uint64_t at = 0; log && at < log->size; at += ERROR_ENTRY_SIZE) {
        const struct error_entry e = error_entry_parse(log->bytes + at);
        const unsigned owner = e.lba >> 8 & 7;
        const unsigned entry = e.lba & 7;
        if (!e.count)
            continue;
        if (e.lba != lba_of(owner, entry) || owner >= MOST_MADE_DRIVES ||
            entry >= MOST_MADE_ENTRIES || e.count != 90 - entry || e.sqid || e.cid != 0x10 ||
            e.status != 2 || e.location != 0x28 || e.nsid != 1 || e.vendor_log != 0x81)
            return "an entry was misread";
        owners |= 1U << owner;
        judged[owner][entry] = true;
    }
    *mixed = owners & (owners - 1);
    return NULL;
}

static const char *check_bundle(const struct bundle *b, const struct saved *saved)
{
    bool judged[MOST_MADE_DRIVES][MOST_MADE_ENTRIES] = {0};
    for (size_t i = 0; i < saved->drive_count; i++) {
        bool named;
        bool mixed = false;
        const char *wrong = check_drive(&saved->drives[i], judged, &named, &mixed);
        if (mixed && b->has_headings)
            return "pages of two drives were mixed";
        if (wrong || (!named && !b->is_cut))
            return wrong ? wrong : "a whole report has lost its identity";
    }
    for (unsigned drive = 0; drive < b->count; drive++) {
        for (unsigned entry = 0; entry < b->drives[drive].entries; entry++) {
            const uint32_t line = line_of(b->text, drive, entry);
            if (!judged[drive][entry] && (!b->is_cut || (line && !is_named(saved, line))))
                return b->is_cut ? "an entry was lost unsaid"
                                 : "an entry of a whole report was not read";
        }
    }
    bool damaged = false;
    for (size_t i = 0; i < saved->unread_count; i++)
        damaged |= saved->unread[i].why != NULL;
    if (!names_foreign_lines(b->text, saved))
        return "another tool's lines were not named";
    return b->is_cut || (saved->drive_count == b->count && !damaged)
               ? NULL
               : "whole reports were taken for damaged ones, or for more drives";
}

static bool check(size_t index)
{
    struct dice dice = {first_seed + index};
    const struct bundle b = make_bundle(&dice);
    SCOPED(saved_free) struct saved saved = {0};
    struct error error;
    char folder[64];
    make_scratch_folder(folder);
    SCOPED_POINTER char *path = formatted("%s/sent", folder);
    const bool written = replace_file(folder, "sent", b.text, strlen(b.text), &error);
    saved_load(&saved, path);
    const char *wrong = written ? check_bundle(&b, &saved) : error.text;
    if (shows_text)
        fputs(b.text, stdout);
    if (wrong)
        printf("%s; see: bundles 1 %" PRIu64 "\n", wrong, first_seed + index);
    remove_folder(folder);
    free(b.text);
    return !wrong;
}

int main(int argc, char **argv)
{
    uint64_t count = 10000;
    if ((argc > 1 && !parse_number(argv[1], &count)) ||
        (argc > 2 && !parse_number(argv[2], &first_seed))) {
        fputs("Usage: bundles [COUNT [FIRST-SEED]]\n", stderr);
        return 2;
    }
    shows_text = count == 1;
    return !check_in_parallel("bundles", count, check);
}
