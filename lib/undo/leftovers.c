#include "lib/undo/leftovers.h"

#include "lib/undo/journal.h"

#include <dirent.h>

char *restore_advice(const char *device, const char *folder)
{
    struct text text = {0};
    add_program(&text, "restore");
    text_add(&text, " --device ");
    text_add_shell_word(&text, device);
    text_add(&text, " --out ");
    text_add_shell_word(&text, folder);
    return text_take(&text);
}

static void look_in(const char *folder, const struct id_controller *drive, struct words *found)
{
    struct journal journal;
    struct error ignored;
    if (journal_open(&journal, folder, &ignored) != JOURNAL_OPEN)
        return;
    SCOPED_POINTER char *path = realpath(folder, NULL);
    bool wanted = path && (journal.count || journal.damaged) &&
                  (!drive || (!journal.throwaway && same_drive(&journal.controller, drive)));
    for (size_t i = 0; wanted && i < found->count; i++)
        wanted = strcmp(found->items[i], path) != 0;
    if (wanted)
        words_add(found, path);
    journal_close(&journal);
}

/* The subfolders of `parent`; `numbered` keeps only those of a run on several drives. */
static struct words subfolders(const char *parent, bool numbered)
{
    struct words paths = {0};
    DIR *dir = opendir(parent);
    for (const struct dirent *entry; dir && paths.count < 10000 && (entry = readdir(dir));) {
        const char *name = entry->d_name;
        if (name[0] == '.' || (entry->d_type != DT_DIR && entry->d_type != DT_UNKNOWN) ||
            (numbered && name[strspn(name, "0123456789")]))
            continue;
        SCOPED_POINTER char *path = formatted("%s/%s", parent, name);
        words_add(&paths, path);
    }
    if (dir)
        closedir(dir);
    return paths;
}

static void look_under(const char *parent, const struct id_controller *drive, struct words *found)
{
    SCOPED(words_free) struct words runs = subfolders(parent, false);
    for (size_t i = 0; i < runs.count; i++) {
        SCOPED(words_free) struct words drives = subfolders(runs.items[i], true);
        look_in(runs.items[i], drive, found);
        for (size_t j = 0; j < drives.count; j++)
            look_in(drives.items[j], drive, found);
    }
}

void find_leftovers(const char *out, const struct id_controller *drive, struct words *folders)
{
    SCOPED_POINTER char *parent = formatted("%s/..", out);
    look_in(parent, drive, folders);
    look_under(parent, drive, folders);
    look_under("reports", drive, folders);
}

struct words numbered_leftovers(const char *out)
{
    SCOPED(words_free) struct words drives = subfolders(out, true);
    struct words found = {0};
    for (size_t i = 0; i < drives.count; i++)
        look_in(drives.items[i], NULL, &found);
    return found;
}
