/* A folder of saved pages, judged by the whole suite. */
#include "lib/util/files.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/trial.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct {
        const char *name;
        size_t length;
    } files[] = {{"id-ctrl.bin", 4096}, {"log-0e.bin", 256}, {"log-07.bin", 2048},
                 {"log-08.bin", 2048},  {"log-01.bin", 256}, {"id-ns-1.bin", 4096},
                 {"log-05.bin", 4096}};
    static uint8_t pages[COUNT_OF(files)][4096];
    size_t lengths[COUNT_OF(files)];
    struct input input = {data, size};
    struct error error;

    /* Edits to a dump that has every feature. */
    memset(pages, 0, sizeof pages);
    pages[0][257] = 0x02;
    pages[0][261] = 0x4e;
    pages[5][1] = 1;
    pages[5][130] = 9;
    for (size_t i = 0; i < COUNT_OF(files); i++)
        lengths[i] = files[i].length;
    while (input.left) {
        const uint8_t how = take8(&input);
        const size_t file = how % 8 % COUNT_OF(files);
        const size_t at = take16(&input) % (files[file].length - 16);
        if (how >= 240)
            lengths[file] = at;
        else
            take(&input, pages[file] + at, 1 + how / 16);
    }

    struct trial *trial = trial_new("", NULL);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        replace_file(trial->folder, files[i].name, pages[i], lengths[i], &error);
    char *name = formatted("dump:%s", trial->folder);
    struct device *dump = device_open(name, &(struct device_options){0}, &error);
    free(name);
    if (dump)
        run_cases(&trial->run, &(struct rig){.device = dump}, &error);
    device_close(dump);
    trial_free(trial);
    return 0;
}
