#include "lib/report/folder.h"

#include "lib/undo/journal.h"
#include "lib/undo/leftovers.h"
#include "lib/util/files.h"
#include "lib/util/paths.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* A file that is named here is listed in SHA256SUMS, and is replaced or moved with the rest. */
static const char *const result_names[] = {
    RECORD_NAME, VERDICTS_NAME, JUNIT_NAME, PAGE_NAME, TRACE_NAME, "emulator.log",
};

static const char script_pattern[] =
    "@(" TRAITS_NAME "|+([[:upper:][:digit:]])-[0-9][0-9].@(sh|txt))";

/* Each has a number between its two parts. */
static const struct {
    const char *before;
    const char *after;
} kept_data[] = {{"telemetry-08-saved-", ".bin"}, {JOURNAL_NAME ".aside-", ""}};

/* The lock is on the folder itself, so it leaves no file, and ends with the process. */
static bool lock(struct folder *f, const char *path, int kind, struct error *error)
{
    const int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return true;
    f->locks[f->lock_count++] = fd;
    return flock(fd, kind | LOCK_NB) == 0 || errno != EWOULDBLOCK ||
           failed(error, "another run or merge is using the folder %s", path);
}

static void unlock(struct folder *f)
{
    while (f->lock_count)
        close(f->locks[--f->lock_count]);
}

static char *make_unnamed(struct error *error)
{
    char stamp[32];
    struct tm parts;
    if (!make_folders("reports", error))
        return NULL;
    strftime(stamp, sizeof stamp, "%Y%m%d-%H%M%S", localtime_r(&(time_t){time(NULL)}, &parts));
    for (unsigned number = 1;; number++) {
        char *folder = formatted(number == 1 ? "reports/%s" : "reports/%s-%u", stamp, number);
        if (mkdir(folder, 0777) == 0)
            return folder;
        const bool taken = errno == EEXIST;
        failed(error, "cannot create the folder %s: %s", folder, strerror(errno));
        free(folder);
        if (!taken)
            return NULL;
    }
}

/* One that is there already must be no link, and no stranger's. */
static bool make_private(const char *path, const char *out)
{
    struct stat own;
    struct stat results;
    SCOPED_POINTER char *parent = parent_of(path);
    mkdir(path, 0700);
    return lstat(path, &own) == 0 && S_ISDIR(own.st_mode) && stat(out, &results) == 0 &&
           (own.st_uid == geteuid() || own.st_uid == results.st_uid) &&
           access(path, R_OK | W_OK | X_OK) == 0 && sync_folder(parent);
}

static bool is_inside(const struct folder *f)
{
    return !strcmp(f->private_path, f->path);
}

bool folder_open(struct folder *f, const char *out, struct error *error)
{
    *f = (struct folder){.path = out ? xstrdup(out) : make_unnamed(error), .unnamed = !out};
    if (!f->path)
        return false;
    SCOPED_POINTER char *name = plain_name(f->path);
    SCOPED_POINTER char *parent = parent_of(name);
    SCOPED_POINTER char *beside = formatted("%s" PRIVATE_SUFFIX, name);
    /* A run in the folder above may take a numbered one for a drive of its own. */
    if (is_number(last_part(name)) &&
        !(make_folders(parent, error) && lock(f, parent, LOCK_SH, error)))
        return false;
    if (!make_folders(f->path, error) || !lock(f, f->path, LOCK_EX, error))
        return false;
    const bool apart = is_part_of_its_parent(name) && make_private(beside, f->path);
    if (apart && !lock(f, beside, LOCK_EX, error))
        return false;
    f->private_path = xstrdup(apart ? beside : f->path);
    return true;
}

bool folder_open_drive(struct folder *f, const struct folder *top, size_t number,
                       struct error *error)
{
    *f = (struct folder){.path = formatted("%s/%zu", top->path, number), .of_a_drive = true};
    SCOPED_POINTER char *beside = formatted("%s/%zu", top->private_path, number);
    if (!make_folders(f->path, error))
        return false;
    f->private_path = xstrdup(!is_inside(top) && make_private(beside, f->path) ? beside : f->path);
    return true;
}

void folder_close(struct folder *f)
{
    if (f->private_path && !is_inside(f))
        rmdir(f->private_path);
    if (f->private_path && !f->of_a_drive)
        warn_of_user_data(f->path);
    if (f->path && f->unnamed)
        rmdir(f->path);
    unlock(f);
    free(f->path);
    free(f->private_path);
    *f = (struct folder){0};
}

void tidy_private_folder(const char *path)
{
    struct folder held = {0};
    const bool of_a_drive = is_number(last_part(path));
    SCOPED_POINTER char *top = of_a_drive ? parent_of(path) : xstrdup(path);
    if (ends_with(top, PRIVATE_SUFFIX) && lock(&held, top, LOCK_EX, &(struct error){0}) &&
        rmdir(path) == 0 && of_a_drive)
        rmdir(top);
    unlock(&held);
}

static bool is_kept_data(const char *name, size_t kind)
{
    SCOPED_POINTER char *pattern =
        formatted("%s+([0-9])%s", kept_data[kind].before, kept_data[kind].after);
    return fnmatch(pattern, name, FNM_EXTMATCH) == 0;
}

static void name_user_data(struct text *found, const char *top, const char *within)
{
    SCOPED_POINTER char *folder = formatted("%s/%s", top, within);
    SCOPED(words_free) struct words names = entries_of(folder);
    for (size_t i = 0; i < names.count; i++) {
        bool kept = !strcmp(names.items[i], JOURNAL_NAME);
        for (size_t kind = 0; kind < COUNT_OF(kept_data); kind++)
            kept |= is_kept_data(names.items[i], kind);
        if (kept)
            text_add(found, "%s%s%s", found->length ? ", " : "", within, names.items[i]);
    }
}

void warn_of_user_data(const char *path)
{
    SCOPED(words_free) struct words names = entries_of(path);
    SCOPED(text_free) struct text found = {0};
    name_user_data(&found, path, "");
    for (size_t i = 0; i < names.count; i++) {
        SCOPED_POINTER char *drive = formatted("%s/", names.items[i]);
        if (is_number(names.items[i]))
            name_user_data(&found, path, drive);
    }
    fflush(stdout);
    if (found.length)
        complain("%s holds user data; hand it on only without %s", path, text_of(&found));
}

void move_user_data(const char *from, const char *to)
{
    SCOPED(words_free) struct words names = entries_of(from);
    for (size_t i = 0; strcmp(from, to) != 0 && i < names.count; i++) {
        for (size_t kind = 0; kind < COUNT_OF(kept_data); kind++) {
            if (!is_kept_data(names.items[i], kind))
                continue;
            SCOPED_POINTER char *old = formatted("%s/%s", from, names.items[i]);
            SCOPED_POINTER char *new =
                unused_name(to, kept_data[kind].before, kept_data[kind].after);
            if (make_private(to, from) && rename(old, new) == 0)
                complain("%s may hold user data, and is moved to %s", old, new);
        }
    }
}

struct words result_files(const char *folder)
{
    struct words names = {0};
    SCOPED_POINTER char *repro = formatted("%s/" REPRO_FOLDER, folder);
    SCOPED(words_free) struct words scripts = entries_of(repro);
    for (size_t i = 0; i < COUNT_OF(result_names); i++)
        if (has_entry(folder, result_names[i]))
            words_add(&names, result_names[i]);
    for (size_t i = 0; i < scripts.count; i++)
        if (fnmatch(script_pattern, scripts.items[i], FNM_EXTMATCH) == 0)
            words_take(&names, formatted(REPRO_FOLDER "/%s", scripts.items[i]));
    return names;
}

/* Whether its junit.xml has `mark` near its start. */
static bool junit_has(const char *folder, const char *mark)
{
    char head[1024] = "";
    uint64_t size = 0;
    const int fd = open_plain(folder, JUNIT_NAME, &size);
    if (fd < 0)
        return false;
    const bool has = read_at(fd, head, min64(size, sizeof head - 1), 0) && strstr(head, mark);
    close(fd);
    return has;
}

/* Only a run on several drives leaves a console file. Without one, it is some run's own --out. */
bool holds_one_of_several(const char *folder)
{
    return has_entry(folder, CONSOLE_NAME) &&
           (has_entry(folder, RECORD_NAME) || has_entry(folder, TRACE_NAME) ||
            junit_has(folder, "<testsuites name=\"nvme-cts\""));
}
