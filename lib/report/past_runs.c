/* Finding the runs in a folder. */
#include "lib/report/past_runs.h"

#include "lib/report/folder.h"
#include "lib/report/record_file.h"

#include <dirent.h>
#include <sys/stat.h>

static bool exists(const char *folder, const char *name)
{
    struct stat status;
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    return stat(path, &status) == 0;
}

static bool load_one(struct past_runs *runs, const char *folder, size_t number, struct error *error)
{
    struct past_run run = {.number = number,
                           .folder = xstrdup(folder),
                           .has_record =
                               exists(folder, RECORD_NAME) || !exists(folder, JUNIT_NAME)};
    SCOPED(words_free) struct words doubts = {0};
    const bool ok =
        runs->count < MOST_RUNS
            ? (run.has_record ? read_past_record : read_past_junit)(&run, &doubts, error)
            : failed(error, "a merge takes at most %d runs", MOST_RUNS);
    for (size_t i = 0; ok && i < doubts.count; i++)
        words_take(&runs->doubts, formatted("drive %zu, %s: %s", number, folder, doubts.items[i]));
    run.doubted = doubts.count;
    if (!ok) {
        free(run.cases);
        free(run.folder);
        return false;
    }
    runs->runs = xresize(runs->runs, runs->count + 1, sizeof *runs->runs);
    runs->runs[runs->count++] = run;
    runs->last_number = number;
    return true;
}

size_t last_merged(const char *folder)
{
    if (!exists(folder, RECORD_NAME))
        return last_merged_in_junit(folder);
    SCOPED(json_release) json_object *record = record_read(folder, &(struct error){0});
    return number_at(record, "last_drive");
}

static bool holds_results(const char *folder)
{
    return exists(folder, RECORD_NAME) || exists(folder, JUNIT_NAME);
}

static int is_numbered(const struct dirent *entry)
{
    const size_t digits = strspn(entry->d_name, "0123456789");
    return entry->d_name[0] != '0' && digits && digits < 10 && !entry->d_name[digits] &&
           entry->d_type != DT_REG;
}

static void name_missing(struct past_runs *runs, const char *folder, size_t first, size_t last)
{
    if (first == last)
        words_take(&runs->doubts, formatted("the run in %s/%zu is missing", folder, first));
    else if (first < last)
        words_take(&runs->doubts,
                   formatted("the runs in %s/%zu to %zu are missing", folder, first, last));
}

/* Loads no run if the folder has no numbered ones. */
static bool load_numbered(struct past_runs *runs, const char *folder, size_t merged,
                          struct error *error)
{
    struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, is_numbered, versionsort);
    /* The first release left the folders of an earlier, larger run beside those of the last. */
    const bool may_be_stale = merged && !exists(folder, SUMS_NAME);
    const size_t base = runs->last_number;
    size_t expected = merged;
    size_t last = 0;
    bool ok = true;
    for (int i = 0; i < count; i++) {
        const size_t number = strtoul(entries[i]->d_name, NULL, 10);
        SCOPED_POINTER char *path = formatted("%s/%zu", folder, number);
        if (!holds_results(path)) {
            expected = merged ? merged : number;
        } else if (may_be_stale && number > merged && exists(path, CONSOLE_NAME)) {
            words_take(
                &runs->remarks,
                formatted("%s is left out, as it is from an earlier run into that folder", path));
        } else if (ok) {
            name_missing(runs, folder, last + 1, number - 1);
            ok = load_one(runs, path, base + number, error);
            last = number;
        }
        free(entries[i]);
    }
    free(entries);
    if (last)
        name_missing(runs, folder, last + 1, expected);
    return ok;
}

bool past_runs_load(struct past_runs *runs, const char *folder, struct error *error)
{
    const size_t before = runs->count;
    const size_t merged = last_merged(folder);
    if ((merged || !holds_results(folder)) && !load_numbered(runs, folder, merged, error))
        return false;
    if (merged && runs->count == before)
        return failed(error, "%s is a merge already; give the folders of the runs themselves",
                      folder);
    return runs->count > before || load_one(runs, folder, runs->last_number + 1, error);
}

void past_runs_free(struct past_runs *runs)
{
    for (size_t i = 0; i < runs->count; i++) {
        free(runs->runs[i].cases);
        free(runs->runs[i].folder);
    }
    free(runs->runs);
    words_free(&runs->doubts);
    words_free(&runs->remarks);
    *runs = (struct past_runs){0};
}
