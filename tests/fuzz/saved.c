/* One saved file of any form, or an archive. The first byte chooses its name. */
#include "lib/saved/saved.h"

#include "lib/util/files.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/trial.h"

static void describe(const struct saved *saved)
{
    SCOPED(words_free) struct words notes = {0};
    uint8_t identity[IDENTIFY_SIZE];
    saved_describe_rest(saved, &notes);
    for (size_t i = 0; i < saved->drive_count; i++) {
        saved_describe_drive(saved, i, &notes);
        saved_identity(&saved->drives[i], identity);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const names[] = {"sent",
                                        "log-0e.bin",
                                        "logpage-0x01.bin",
                                        "telemetry_host.bin",
                                        "id-ns-nvme0n2.json",
                                        "error-log.bin",
                                        "log-07.bin.gz"};
    static const char *const neighbours[] = {"id-ctrl.bin", "log-01.bin", "nvme1.txt"};
    struct input input = {data, size};
    const char *name = names[take8(&input) % COUNT_OF(names)];
    SCOPED(saved_free) struct saved saved = {0};
    char folder[64];
    make_scratch_folder(folder);
    /* A file separator starts a neighbour, whose pages may be another drive's. */
    for (size_t i = 0;; name = neighbours[i++]) {
        const uint8_t *end =
            i < COUNT_OF(neighbours) ? memmem(input.at, input.left, "\x1c\n", 2) : NULL;
        const size_t length = end ? (size_t)(end - input.at) : input.left;
        replace_file(folder, name, input.at, length, &saved.error);
        if (!end)
            break;
        input = (struct input){end + 2, input.left - length - 2};
    }
    if (saved_load(&saved, folder))
        describe(&saved);
    remove_folder(folder);
    return 0;
}
