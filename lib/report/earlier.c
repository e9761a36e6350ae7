#include "lib/report/earlier.h"

#include "lib/report/past_runs.h"
#include "lib/report/record_file.h"
#include "lib/report/sums.h"
#include "lib/undo/journal.h"
#include "lib/util/files.h"
#include "lib/util/paths.h"

#include <fnmatch.h>
#include <libxml/xpath.h>
#include <sys/stat.h>
#include <unistd.h>

/* For the folder of a release without results.json. Not by `device`, which --label can set. */
static const char cheap_and_finished[] =
    "/testsuites/testsuite[1]/properties/property["
    "  @name = 'host' and @value = 'nvme-cts-guest' or @name = 'transport' and ("
    "    starts-with(@value, 'the built-in reference drive') or"
    "    starts-with(@value, 'a firmware model') or starts-with(@value, 'saved pages'))]"
    " and not(//property[starts-with(@value, 'the run ended early')])"
    " and not(//error[starts-with(@message, '" NOT_RUN_MARK "') or"
    "                 contains(@message, 'interrupted')])";

static const char signature_pattern[] =
    "?*.@(sig|sign|signature|asc|gpg|pgp|minisig|p7s|p7m|sigstore|sigstore.json|tsr)";

struct earlier {
    struct words drives; /* the numbered folders of a run on several */
    struct words files;  /* by their names below the folder */
    bool precious;
};

static void earlier_free(struct earlier *e)
{
    words_free(&e->drives);
    words_free(&e->files);
}

static bool is_cheap_and_finished(const char *folder)
{
    if (has_entry(folder, RECORD_NAME)) {
        SCOPED(json_release) json_object *record = record_read(folder, &(struct error){0});
        return flag_at(record, "repeatable") && !strcmp(text_at(record, "state"), "finished");
    }
    xmlDoc *document = parse_junit(folder, &(struct error){0});
    xmlXPathContext *context = document ? xmlXPathNewContext(document) : NULL;
    xmlXPathObject *answer = context ? xmlXPathEval(XML(cheap_and_finished), context) : NULL;
    const bool cheap = answer && xmlXPathCastToBoolean(answer);
    xmlXPathFreeObject(answer);
    xmlXPathFreeContext(context);
    xmlFreeDoc(document);
    return cheap;
}

/* Anything named after the checksums, and any signature that is not of someone else's file. */
static bool is_signature(const char *folder, const char *name, const struct words *results)
{
    if (!fnmatch(SUMS_NAME "?*", name, 0))
        return true;
    if (fnmatch(signature_pattern, name, FNM_EXTMATCH | FNM_CASEFOLD) != 0)
        return false;
    SCOPED_POINTER char *subject = formatted("%.*s", (int)(strrchr(name, '.') - name), name);
    return words_has(results, subject) || !has_entry(folder, subject);
}

static struct words signatures_in(const char *folder)
{
    struct words found = {0};
    SCOPED(words_free) struct words results = result_files(folder);
    SCOPED(words_free) struct words names = entries_of(folder);
    for (size_t i = 0; (results.count || has_entry(folder, SUMS_NAME)) && i < names.count; i++)
        if (is_signature(folder, names.items[i], &results))
            words_add(&found, names.items[i]);
    return found;
}

static void add_files(struct earlier *e, const char *within, const struct words *names)
{
    for (size_t i = 0; i < names->count; i++)
        words_take(&e->files, formatted("%s%s", within, names->items[i]));
}

/* `within` is empty, or a drive's number and a slash. */
static void look_at(struct earlier *e, const char *top, const char *within)
{
    SCOPED_POINTER char *folder = formatted("%s/%s", top, within);
    SCOPED(words_free) struct words names = result_files(folder);
    SCOPED(words_free) struct words signatures = signatures_in(folder);
    e->precious = e->precious || signatures.count || !has_entry(folder, JUNIT_NAME) ||
                  !(last_merged(folder) || is_cheap_and_finished(folder)) ||
                  !sums_vouch_for(folder, &names);
    if (has_entry(folder, SUMS_NAME))
        words_add(&names, SUMS_NAME);
    if (*within)
        words_add(&names, CONSOLE_NAME);
    add_files(e, within, &names);
    add_files(e, within, &signatures);
}

static struct earlier find_earlier(const char *top)
{
    struct earlier e = {0};
    SCOPED(words_free) struct words names = entries_of(top);
    if (holds_one_of_several(top)) {
        SCOPED_POINTER char *above = formatted("%s/..", top);
        SCOPED(words_free) struct words signatures = signatures_in(above);
        e.precious = signatures.count;
    }
    look_at(&e, top, "");
    for (size_t i = 0; i < names.count; i++) {
        struct stat status;
        SCOPED_POINTER char *within = formatted("%s/", names.items[i]);
        SCOPED_POINTER char *path = formatted("%s/%s", top, names.items[i]);
        if (is_number(names.items[i]) && lstat(path, &status) == 0 && S_ISDIR(status.st_mode) &&
            holds_one_of_several(path)) {
            words_add(&e.drives, names.items[i]);
            look_at(&e, top, within);
        }
    }
    return e;
}

static bool delete_all(const char *top, const struct words *files, struct error *error)
{
    for (size_t i = 0; i < files->count; i++) {
        SCOPED_POINTER char *path = formatted("%s/%s", top, files->items[i]);
        if (unlink(path) != 0)
            return failed(error, "cannot remove %s, of an earlier run: %s", path, strerror(errno));
    }
    return true;
}

/* Beside the folder if that can be, and no more open to others than it is. */
static char *make_aside(const char *top, struct error *error)
{
    struct stat status = {.st_mode = 0700};
    SCOPED_POINTER char *name = plain_name(top);
    SCOPED_POINTER char *parent = parent_of(name);
    SCOPED_POINTER char *before = formatted("%s.earlier-", last_part(name));
    SCOPED_POINTER char *beside = unused_name(parent, before, "");
    SCOPED_POINTER char *inside = unused_name(name, "earlier-", "");
    stat(top, &status);
    if (is_part_of_its_parent(name) && mkdir(beside, status.st_mode & 0777) == 0)
        return formatted("%.*s%s", (int)(last_part(name) - name), name, last_part(beside));
    if (mkdir(inside, status.st_mode & 0777) == 0)
        return xstrdup(inside);
    failed(error, "cannot move the earlier results in %s aside: %s", top, strerror(errno));
    return NULL;
}

static bool move_one(const char *top, const char *aside, const char *name, struct error *error)
{
    SCOPED_POINTER char *old = formatted("%s/%s", top, name);
    SCOPED_POINTER char *new = formatted("%s/%s", aside, name);
    SCOPED_POINTER char *parent = parent_of(new);
    if (!has_entry(top, name) || !strcmp(last_part(name), JOURNAL_NAME))
        return true;
    return make_folders(parent, error) &&
           (rename(old, new) == 0 ||
            failed(error, "cannot move %s to %s: %s", old, aside, strerror(errno)));
}

/* With all that their checksums list, so that those, and a signature, still hold. */
static bool move_all(const char *top, struct words *files, struct error *error)
{
    SCOPED_POINTER char *aside = make_aside(top, error);
    sums_add_listed(top, files);
    for (size_t i = 0; aside && i < files->count; i++)
        if (!move_one(top, aside, files->items[i], error))
            return false;
    if (aside)
        complain("the earlier results in %s are moved to %s", top, aside);
    return aside != NULL;
}

static void tidy(const char *folder, const char *private_folder)
{
    SCOPED_POINTER char *repro = formatted("%s/" REPRO_FOLDER, folder);
    move_user_data(folder, private_folder);
    rmdir(repro);
}

bool make_way(const struct folder *f, struct error *error)
{
    SCOPED(earlier_free) struct earlier e = find_earlier(f->path);
    if (e.files.count &&
        !(e.precious ? move_all(f->path, &e.files, error) : delete_all(f->path, &e.files, error)))
        return false;
    tidy(f->path, f->private_path);
    for (size_t i = 0; i < e.drives.count; i++) {
        SCOPED_POINTER char *drive = formatted("%s/%s", f->path, e.drives.items[i]);
        SCOPED_POINTER char *beside = formatted("%s/%s", f->private_path, e.drives.items[i]);
        tidy(drive, beside);
        rmdir(drive);
    }
    return true;
}
