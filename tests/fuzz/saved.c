/* One saved file of any form, or an archive. The first byte chooses its name. */
#include "lib/saved/saved.h"

#include "lib/util/files.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/trial.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const names[] = {"sent",
                                        "log-0e.bin",
                                        "logpage-0x01.bin",
                                        "telemetry_host.bin",
                                        "id-ns-nvme0n2.json",
                                        "error-log.bin",
                                        "log-07.bin.gz"};
    struct input input = {data, size};
    const char *name = names[take8(&input) % COUNT_OF(names)];
    struct saved saved = {0};
    struct words notes = {0};
    char folder[64];
    make_scratch_folder(folder);
    char *path = formatted("%s/%s", folder, name);
    if (replace_file(folder, name, input.at, input.left, &saved.error) && saved_load(&saved, path))
        saved_describe(&saved, &notes);
    words_free(&notes);
    saved_free(&saved);
    free(path);
    remove_folder(folder);
    return 0;
}
