#include "lib/report/folder.h"

#include "lib/util/files.h"
#include "lib/util/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static const char junit_mark[] = "<testsuites name=\"nvme-cts\"";
static const char trace_mark[] = ",\"case\":\"identify\",";

char *make_output_folder(const char *out, struct error *error)
{
    if (!make_folders(out ? out : "reports", error))
        return NULL;
    if (out)
        return xstrdup(out);
    char stamp[32];
    struct tm parts;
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

bool is_script_name(const char *name)
{
    return !strcmp(name, TRAITS_NAME) ||
           fnmatch("+([[:upper:][:digit:]])-[0-9][0-9].sh", name, FNM_EXTMATCH) == 0;
}

/* Whether the file is a plain one with `mark` near its start. */
static bool has_mark(int folder, const char *name, const char *mark)
{
    char head[1024] = "";
    struct stat status;
    const int fd = openat(folder, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    const bool has = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) &&
                     read(fd, head, sizeof head - 1) >= 0 && strstr(head, mark);
    close(fd);
    return has;
}

static void remove_if_ours(int folder, const char *name, const char *mark)
{
    if (has_mark(folder, name, mark) && unlinkat(folder, name, 0) != 0)
        complain("cannot remove the %s of an earlier run: %s", name, strerror(errno));
}

static DIR *open_folder(int parent, const char *name, int flags)
{
    const int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC | flags);
    return fd < 0 ? NULL : fdopendir(fd);
}

static void clear_scripts(int folder)
{
    DIR *scripts = open_folder(folder, REPRO_FOLDER, O_NOFOLLOW);
    if (!scripts)
        return;
    for (const struct dirent *entry; (entry = readdir(scripts));)
        if (is_script_name(entry->d_name))
            remove_if_ours(dirfd(scripts), entry->d_name, REPRO_MARK);
    closedir(scripts);
    unlinkat(folder, REPRO_FOLDER, AT_REMOVEDIR);
}

static void clear_files(int folder)
{
    clear_scripts(folder);
    remove_if_ours(folder, SUMS_NAME, "  " JUNIT_NAME "\n");
    remove_if_ours(folder, JUNIT_NAME, junit_mark);
    remove_if_ours(folder, PAGE_NAME, "name=\"generator\" content=\"nvme-cts ");
    remove_if_ours(folder, "trace.jsonl", trace_mark);
    remove_if_ours(folder, "emulator.log", "nvme-cts: ");
}

/* Only a run on several drives leaves a console file. Without one, it is some run's own --out. */
static void clear_drive(int parent, const char *number)
{
    DIR *drive = open_folder(parent, number, O_NOFOLLOW);
    if (!drive)
        return;
    if (has_mark(dirfd(drive), CONSOLE_NAME, "") &&
        (has_mark(dirfd(drive), JUNIT_NAME, junit_mark) ||
         has_mark(dirfd(drive), "trace.jsonl", trace_mark))) {
        clear_files(dirfd(drive));
        remove_if_ours(dirfd(drive), CONSOLE_NAME, "");
        unlinkat(parent, number, AT_REMOVEDIR);
    }
    closedir(drive);
}

void clear_results(const char *folder, bool drives)
{
    DIR *dir = open_folder(AT_FDCWD, folder, 0);
    if (!dir)
        return;
    clear_files(dirfd(dir));
    for (const struct dirent *entry; drives && (entry = readdir(dir));)
        if (!entry->d_name[strspn(entry->d_name, "0123456789")])
            clear_drive(dirfd(dir), entry->d_name);
    closedir(dir);
}

bool holds_a_merge(const char *folder)
{
    SCOPED_POINTER char *path = formatted("%s/" JUNIT_NAME, folder);
    return has_mark(AT_FDCWD, path, "<testsuite name=\"drive");
}
