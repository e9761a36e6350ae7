#include "lib/util/paths.h"

#include "lib/util/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_LINKS = 40 };

const char *last_part(const char *name)
{
    const char *slash = strrchr(name, '/');
    return slash ? slash + 1 : name;
}

char *parent_of(const char *name)
{
    const int length = (int)(last_part(name) - name);
    return length ? formatted("%.*s", length > 1 ? length - 1 : 1, name) : xstrdup(".");
}

bool is_number(const char *part)
{
    return *part && !part[strspn(part, "0123456789")];
}

bool ends_with(const char *name, const char *suffix)
{
    return strlen(name) >= strlen(suffix) && !strcmp(name + strlen(name) - strlen(suffix), suffix);
}

/* NULL if the name is plain already. */
static char *plainer_name(const char *name)
{
    char target[PATH_MAX] = "";
    const int parent_length = (int)(last_part(name) - name);
    if (!strcmp(name, ".") || !strcmp(last_part(name), ".."))
        return realpath(name, NULL);
    if (readlink(name, target, sizeof target - 1) > 0)
        return formatted("%.*s%s", *target == '/' ? 0 : parent_length, name, target);
    return NULL;
}

char *plain_name(const char *path)
{
    char *name = xstrdup(path);
    for (unsigned links = 0; links < MOST_LINKS; links++) {
        while (strlen(name) > 1 && (ends_with(name, "/") || ends_with(name, "/.")))
            name[strlen(name) - 1] = '\0';
        char *plainer = plainer_name(name);
        if (!plainer)
            break;
        free(name);
        name = plainer;
    }
    return name;
}

bool same_file(const char *a, const char *b)
{
    struct stat x;
    struct stat y;
    return stat(a, &x) == 0 && stat(b, &y) == 0 && x.st_dev == y.st_dev && x.st_ino == y.st_ino;
}

bool has_entry(const char *folder, const char *name)
{
    struct stat status;
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    return lstat(path, &status) == 0;
}

struct words entries_of(const char *folder)
{
    struct words names = {0};
    struct dirent **entries = NULL;
    const int count = scandir(folder, &entries, NULL, versionsort);
    for (int i = 0; i < count; i++) {
        if (strcmp(entries[i]->d_name, ".") != 0 && strcmp(entries[i]->d_name, "..") != 0)
            words_add(&names, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    return names;
}

char *unused_name(const char *folder, const char *before, const char *after)
{
    for (unsigned number = 1;; number++) {
        SCOPED_POINTER char *name = formatted("%s%u%s", before, number, after);
        if (!has_entry(folder, name))
            return formatted("%s/%s", folder, name);
    }
}

bool is_part_of_its_parent(const char *name)
{
    struct statx own;
    struct statx above;
    SCOPED_POINTER char *parent = parent_of(name);
    return *last_part(name) && statx(AT_FDCWD, name, 0, 0, &own) == 0 &&
           statx(AT_FDCWD, parent, 0, 0, &above) == 0 &&
           !(own.stx_attributes & STATX_ATTR_MOUNT_ROOT) &&
           own.stx_dev_major == above.stx_dev_major && own.stx_dev_minor == above.stx_dev_minor;
}
