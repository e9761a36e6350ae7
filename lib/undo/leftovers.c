#include "lib/undo/leftovers.h"

#include "lib/undo/journal.h"
#include "lib/util/paths.h"

#include <dirent.h>
#include <fnmatch.h>
#include <sys/stat.h>

char *restore_advice(const char *device, const char *out)
{
    struct text text = {0};
    add_program(&text, "restore");
    text_add(&text, " --device ");
    text_add_shell_word(&text, device);
    text_add(&text, " --out ");
    text_add_shell_word(&text, out);
    return text_take(&text);
}

static char *private_name(const char *out)
{
    SCOPED_POINTER char *name = plain_name(out);
    return formatted("%s" PRIVATE_SUFFIX, name);
}

/* A folder that may not be looked into may hold one too. */
static void add_if_journal(struct words *folders, const char *folder)
{
    struct stat status;
    SCOPED_POINTER char *path = formatted("%s/" JOURNAL_NAME, folder);
    if ((lstat(path, &status) == 0 || errno == EACCES) && !words_has(folders, folder))
        words_add(folders, folder);
}

static void add_as_a_drive(struct words *folders, const char *name)
{
    SCOPED_POINTER char *top = parent_of(name);
    SCOPED_POINTER char *beside = private_name(top);
    SCOPED_POINTER char *own = formatted("%s/%s", beside, last_part(name));
    if (is_number(last_part(name)))
        add_if_journal(folders, own);
}

struct words journal_folders(const char *out)
{
    struct words folders = {0};
    SCOPED_POINTER char *name = plain_name(out);
    SCOPED_POINTER char *beside = private_name(out);
    add_if_journal(&folders, out);
    add_if_journal(&folders, beside);
    add_as_a_drive(&folders, name);
    add_as_a_drive(&folders, out); /* a drive's folder may be a link */
    return folders;
}

/* The --out by which the user knows the run whose journal is in `path`. */
static char *out_of(const char *path)
{
    const bool numbered = is_number(last_part(path));
    SCOPED_POINTER char *top = numbered ? parent_of(path) : xstrdup(path);
    if (!ends_with(top, PRIVATE_SUFFIX))
        return xstrdup(path);
    return formatted("%.*s%s", (int)(strlen(top) - strlen(PRIVATE_SUFFIX)), top,
                     path + strlen(top));
}

static void look_in(const char *folder, const struct id_controller *drive, struct words *found)
{
    struct journal journal;
    struct error ignored;
    if (journal_open(&journal, folder, &ignored) != JOURNAL_OPEN)
        return;
    SCOPED_POINTER char *path = realpath(folder, NULL);
    SCOPED_POINTER char *out = path ? out_of(path) : NULL;
    if (out && (journal.count || journal.damaged) && !words_has(found, out) &&
        (!drive || (!journal.throwaway && same_drive(&journal.controller, drive))))
        words_add(found, out);
    journal_close(&journal);
}

static struct words subfolders(const char *parent, const char *pattern)
{
    struct words paths = {0};
    DIR *dir = opendir(parent);
    for (const struct dirent *entry; dir && paths.count < 10000 && (entry = readdir(dir));)
        if ((entry->d_type == DT_DIR || entry->d_type == DT_UNKNOWN) &&
            fnmatch(pattern, entry->d_name, FNM_EXTMATCH | FNM_PERIOD) == 0)
            words_take(&paths, formatted("%s/%s", parent, entry->d_name));
    if (dir)
        closedir(dir);
    return paths;
}

static void look_in_numbered(const char *top, const struct id_controller *drive,
                             struct words *found)
{
    SCOPED(words_free) struct words drives = subfolders(top, "+([0-9])?(" PRIVATE_SUFFIX ")");
    for (size_t i = 0; i < drives.count; i++)
        look_in(drives.items[i], drive, found);
}

static void look_under(const char *parent, const struct id_controller *drive, struct words *found)
{
    SCOPED(words_free) struct words runs = subfolders(parent, "*");
    look_in(parent, drive, found);
    for (size_t i = 0; i < runs.count; i++) {
        look_in(runs.items[i], drive, found);
        look_in_numbered(runs.items[i], drive, found);
    }
}

void find_leftovers(const char *out, const struct id_controller *drive, struct words *folders)
{
    SCOPED_POINTER char *name = plain_name(out);
    SCOPED_POINTER char *parent = parent_of(name);
    SCOPED_POINTER char *beside_parent = private_name(parent);
    SCOPED_POINTER char *above = formatted("%s/..", parent);
    look_under(parent, drive, folders);
    look_under(beside_parent, drive, folders);
    if (is_number(last_part(name)))
        look_under(above, drive, folders);
    look_under("reports", drive, folders);
}

struct words numbered_leftovers(const char *out)
{
    SCOPED_POINTER char *beside = private_name(out);
    struct words found = {0};
    look_in_numbered(out, NULL, &found);
    look_in_numbered(beside, NULL, &found);
    return found;
}
