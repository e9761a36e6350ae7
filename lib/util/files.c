#include "lib/util/files.h"

#include "lib/util/parse.h"
#include "lib/util/text.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

bool make_folders(const char *path, struct error *error)
{
    SCOPED_POINTER char *prefix = xstrdup(path);
    int cause = 0;
    for (size_t end = 1; end <= strlen(path); end++) {
        if (path[end] != '/' && path[end] != '\0')
            continue;
        prefix[end] = '\0';
        if (mkdir(prefix, 0777) && errno != EEXIST)
            cause = errno;
        prefix[end] = path[end];
    }
    struct stat status;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return true;
    return failed(error, "cannot create the folder %s: %s", path,
                  strerror(cause ? cause : ENOTDIR));
}

bool write_at(int fd, const void *data, size_t length, uint64_t offset)
{
    for (size_t done = 0; done < length;) {
        ssize_t n = pwrite(fd, (const uint8_t *)data + done, length - done, (off_t)(offset + done));
        if (n < 0 && errno != EINTR)
            return false;
        done += n > 0 ? (size_t)n : 0;
    }
    return true;
}

bool read_at(int fd, void *data, size_t length, uint64_t offset)
{
    for (size_t done = 0; done < length;) {
        ssize_t n = pread(fd, (uint8_t *)data + done, length - done, (off_t)(offset + done));
        if (n == 0)
            errno = EIO;
        if (n <= 0 && errno != EINTR)
            return false;
        done += n > 0 ? (size_t)n : 0;
    }
    return true;
}

bool sync_folder(const char *folder)
{
    int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return false;
    /* Some network file systems cannot sync a folder, and have no need to. */
    bool ok = fsync(fd) == 0 || errno == EINVAL;
    close(fd);
    return ok;
}

FILE *draft_open(const char *folder, const char *name, struct error *error)
{
    SCOPED_POINTER char *path = formatted("%s/.%s.new", folder, name);
    unlink(path);
    FILE *draft = fopen(path, "wxe");
    if (!draft)
        failed(error, "cannot write %s/%s: %s", folder, name, strerror(errno));
    return draft;
}

bool draft_finish(FILE *draft, bool whole, const char *folder, const char *name,
                  struct error *error)
{
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    SCOPED_POINTER char *draft_path = formatted("%s/.%s.new", folder, name);
    const bool ok = whole && fflush(draft) == 0 && !ferror(draft) && fsync(fileno(draft)) == 0 &&
                    rename(draft_path, path) == 0 && sync_folder(folder);
    if (whole && !ok)
        failed(error, "cannot write %s: %s", path, strerror(errno));
    if (!ok)
        unlink(draft_path);
    fclose(draft);
    return ok;
}

void draft_swap(FILE *draft, bool whole, const char *folder, const char *name)
{
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    SCOPED_POINTER char *draft_path = formatted("%s/.%s.new", folder, name);
    /* Renaming over a file makes ext4 write it out at once, and exchanging them does not. */
    if (fclose(draft) == 0 && whole &&
        renameat2(AT_FDCWD, draft_path, AT_FDCWD, path, RENAME_EXCHANGE) != 0)
        (void)!rename(draft_path, path);
    unlink(draft_path);
}

bool replace_file(const char *folder, const char *name, const void *data, size_t length,
                  struct error *error)
{
    FILE *draft = draft_open(folder, name, error);
    if (draft && length)
        fwrite(data, 1, length, draft);
    return draft && draft_finish(draft, true, folder, name, error);
}

int open_plain(const char *folder, const char *name, uint64_t *size)
{
    struct stat status;
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    int fd = -1;
    if (stat(path, &status) == 0) {
        errno = EINVAL;
        *size = (uint64_t)status.st_size;
        if (S_ISREG(status.st_mode))
            fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    }
    return fd;
}

/* Relative to the program, installed or in a checkout, so that either can be moved. */
char *find_shipped(const char *name)
{
    static const char *const folders[] = {"../share/nvme-cts", "..", "../.."};
    SCOPED_POINTER char *program = realpath("/proc/self/exe", NULL);
    char *path = NULL;
    const char *home = program ? dirname(program) : NULL;
    for (size_t i = 0; home && !path && i < COUNT_OF(folders); i++) {
        SCOPED_POINTER char *mark = formatted("%s/%s/profiles/in-service.ini", home, folders[i]);
        if (access(mark, F_OK) == 0)
            path = formatted("%s/%s/%s", home, folders[i], name);
    }
    if (path && access(path, F_OK) == 0)
        return path;
    free(path);
    return NULL;
}

void read_line(const char *folder, const char *name, char *line, size_t size)
{
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (!file || !fgets(line, (int)size, file))
        line[0] = '\0';
    if (file)
        fclose(file);
    const char *start = trimmed(line);
    memmove(line, start, strlen(start) + 1);
}
