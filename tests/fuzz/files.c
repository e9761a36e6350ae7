/* The files that the program reads back: profiles, verdicts, records, reports and undo journals. */
#include "lib/util/files.h"
#include "lib/profile/profile.h"
#include "lib/report/junit.h"
#include "lib/report/merge.h"
#include "lib/undo/recovery.h"
#include "lib/util/crc32c.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/trial.h"

static void read_profile(const uint8_t *data, size_t size)
{
    struct settings settings = runner_settings();
    struct text text = {0};
    struct error error;
    if (profile_parse(&settings, "fuzz", data, size, &error) ||
        verdicts_parse(&settings, "fuzz", data, size, &error)) {
        profile_write(&text, &settings);
        for (size_t i = 0; i < settings.devices.count; i++)
            device_check_name(settings.devices.items[i], &error);
    }
    text_free(&text);
    settings_free(&settings);
}

static void read_report(const char *folder, const uint8_t *data, size_t size)
{
    struct past_runs runs = {0};
    struct comparison comparison = {0};
    struct text text = {0};
    struct error error;
    replace_file(folder, data[0] == '<' ? JUNIT_NAME : RECORD_NAME, data, size, &error);
    if (past_runs_load(&runs, folder, &error) && compare_runs(&comparison, &runs, &runs, &error)) {
        describe_merge(&text, &comparison, true);
        merge_write(&comparison, folder, 0, &error);
    }
    text_free(&text);
    comparison_free(&comparison);
    past_runs_free(&runs);
}

/* With the checksums made right, or nothing behind them would be reached. */
static void read_journal(const char *folder, const uint8_t *data, size_t size)
{
    static const struct observer nobody;
    uint8_t *copy = xcalloc(size + 1024, 1);
    memcpy(copy, data, size);
    put32(copy + 508, crc32c(0, copy, 508));
    const uint64_t head = get32(copy + 16) < 3 ? 32 : 36;
    for (uint64_t at = 512; at + head <= size; at += head + get32(copy + at + 4)) {
        put32(copy + at + 24,
              crc32c(0, copy + at + head, min64(get32(copy + at + 4), size - at - head)));
        put32(copy + at + head - 4, crc32c(0, copy + at, head - 4));
    }
    struct session session = {.observer = &nobody};
    struct journal journal;
    struct text text = {0};
    replace_file(folder, JOURNAL_NAME, copy, size, &session.error);
    free(copy);
    if (journal_open(&journal, folder, &session.error) != JOURNAL_OPEN)
        return;
    struct undo undo = undo_new(&session, journal);
    session.device = ref_open("serial=1,ms=0", &session.error);
    describe_journal(&text, &undo);
    text_free(&text);
    recover(&undo, (struct recovery_options){.force = size % 2}, &text);
    text_free(&text);
    undo_free(&undo);
    device_close(session.device);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char folder[64];
    if (!size || (data[0] != '<' && data[0] != '{' && data[0] != 'n')) {
        read_profile(data, size);
        return 0;
    }
    make_scratch_folder(folder);
    (data[0] == 'n' ? read_journal : read_report)(folder, data, size);
    remove_folder(folder);
    return 0;
}
