/* Folders, archives and single files. An archive is read in memory, and never unpacked to disk. */
#include "lib/saved/reading.h"
#include "lib/util/files.h"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <fts.h>
#include <locale.h>
#include <sys/stat.h>
#include <unistd.h>

static const char not_plain[] = "it is not a plain file";

static bool is_fine(const struct saved *s)
{
    return !s->error.text[0];
}

static void read_plain_file(struct saved *s, const char *path, const char *name)
{
    struct stat status;
    add_file(s, name);
    /* Opening a device could already do something. */
    if (stat(path, &status) != 0 || !S_ISREG(status.st_mode)) {
        ignore_file(s, not_plain);
        return;
    }
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const size_t length = min64((uint64_t)status.st_size, MOST_TEXT);
    SCOPED_POINTER uint8_t *head = xcalloc(length, 1);
    if (fd >= 0 && read_at(fd, head, length, 0))
        read_file_of_any_form(s, head, (uint64_t)status.st_size, fd);
    else
        failed(&s->error, "cannot read %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
}

static int by_name(const FTSENT **a, const FTSENT **b)
{
    return strverscmp((*a)->fts_name, (*b)->fts_name);
}

static void read_folder(struct saved *s, const char *path)
{
    char *roots[] = {formatted("%s/.", path), NULL};
    FTS *tree = fts_open(roots, FTS_PHYSICAL | FTS_NOCHDIR, by_name);
    size_t entries = 0;
    if (!tree)
        failed(&s->error, "cannot read it: %s", strerror(errno));
    for (const FTSENT *e; tree && is_fine(s) && (e = fts_read(tree));) {
        if (e->fts_info == FTS_DNR || e->fts_info == FTS_ERR)
            failed(&s->error, "cannot read %s: %s", e->fts_path, strerror(e->fts_errno));
        else if (e->fts_info != FTS_DP && entries++ > MOST_ENTRIES)
            failed(&s->error, "it has more than %d entries, which is the limit", MOST_ENTRIES);
        else if (e->fts_level > MOST_DEPTH + 1)
            failed(&s->error, "its folders are nested more than %d deep, which is the limit",
                   MOST_DEPTH);
        else if (e->fts_info != FTS_D && e->fts_info != FTS_DP)
            read_plain_file(s, e->fts_path, e->fts_path + strlen(roots[0]) + 1);
    }
    if (tree)
        fts_close(tree);
    free(roots[0]);
}

static bool refuse_as_large(struct saved *s)
{
    return failed(&s->error,
                  "it unpacks to more than 1 GiB, which is the limit; give the unpacked folder");
}

static bool refuse_as_damaged(struct saved *s, struct archive *archive)
{
    const char *why = archive_error_string(archive);
    if (archive_errno(archive) == ENOMEM)
        return failed(&s->error, "out of memory");
    return failed(&s->error, "the archive cannot be read: %s",
                  why ? why : "it is cut short or damaged");
}

/* The size that an entry declares only serves to refuse it early. `left` is what may still come. */
static void read_entry(struct saved *s, struct archive *archive, struct archive_entry *entry,
                       uint64_t *left)
{
    SCOPED_POINTER uint8_t *bytes = NULL;
    size_t size = 0;
    size_t room = 0;
    la_ssize_t got = 1;
    if ((uint64_t)archive_entry_size(entry) > *left)
        refuse_as_large(s);
    while (is_fine(s) && got > 0) {
        if (size == room)
            bytes = xresize(bytes, room = min64(max64(2 * room, 4 * KIB), *left + 1), 1);
        got = archive_read_data(archive, bytes + size, room - size);
        size += got > 0 ? (size_t)got : 0;
        if (size > *left)
            refuse_as_large(s);
    }
    if (got < 0)
        refuse_as_damaged(s, archive);
    if (is_fine(s)) {
        *left -= size;
        read_file_of_any_form(s, bytes, size, -1);
    }
}

static size_t depth_of(const char *name)
{
    size_t depth = 0;
    for (const char *p = name; *p; p++)
        depth += *p == '/' && p[1];
    return depth;
}

static void read_entries(struct saved *s, struct archive *archive, struct archive_entry *entry,
                         const char *own_name)
{
    uint64_t left = MOST_UNPACKED;
    int status = ARCHIVE_OK;
    for (size_t entries = 1; is_fine(s) && status >= ARCHIVE_WARN && status != ARCHIVE_EOF;
         entries++) {
        const char *path = archive_format(archive) == ARCHIVE_FORMAT_RAW
                               ? own_name
                               : archive_entry_pathname(entry);
        const char *name = path && *path ? path + (strncmp(path, "./", 2) ? 0 : 2) : "(no name)";
        if (entries > MOST_ENTRIES) {
            failed(&s->error, "it has more than %d entries, which is the limit", MOST_ENTRIES);
        } else if (depth_of(name) > MOST_DEPTH) {
            failed(&s->error, "its folders are nested more than %d deep, which is the limit",
                   MOST_DEPTH);
        } else if (archive_entry_filetype(entry) != AE_IFDIR) {
            add_file(s, name);
            if (archive_entry_filetype(entry) != AE_IFREG || archive_entry_hardlink(entry))
                ignore_file(s, not_plain);
            else
                read_entry(s, archive, entry, &left);
        }
        status = is_fine(s) ? archive_read_next_header(archive, &entry) : status;
    }
    if (is_fine(s) && status != ARCHIVE_EOF)
        refuse_as_damaged(s, archive);
}

/* By its signature, since a page of zeros would pass for an empty tar file. */
static bool looks_packed(const char *path)
{
    static const struct {
        size_t at;
        const char *bytes;
    } signatures[] = {{0, "PK\3\4"},
                      {0, "\x1f\x8b\x08"},
                      {0, "BZh"},
                      {0, "\xfd"
                          "7zXZ"},
                      {0, "\x28\xb5\x2f\xfd"},
                      {257, "ustar"}};
    uint8_t head[512] = {0};
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool packed = false;
    if (fd < 0)
        return false;
    const bool read_some = read(fd, head, sizeof head) > 0;
    for (size_t i = 0; read_some && i < COUNT_OF(signatures); i++)
        packed |=
            !memcmp(head + signatures[i].at, signatures[i].bytes, strlen(signatures[i].bytes));
    close(fd);
    return packed;
}

static void read_archive(struct saved *s, const char *path)
{
    /* Names are converted to the locale's encoding, and lost if they cannot be. */
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    locale_t usual = uselocale(utf8);
    struct archive *archive = archive_read_new();
    struct archive_entry *entry = NULL;
    archive_read_support_filter_gzip(archive);
    archive_read_support_filter_bzip2(archive);
    archive_read_support_filter_xz(archive);
    archive_read_support_filter_zstd(archive);
    archive_read_support_format_tar(archive);
    archive_read_support_format_zip(archive);
    archive_read_support_format_raw(archive);
    /* One compressed file goes by the archive's name, less its suffix. */
    const char *base = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    SCOPED_POINTER char *own_name =
        formatted("%.*s", (int)(strrchr(base, '.') ? strrchr(base, '.') - base : 300), base);
    if (archive_read_open_filename(archive, path, 64 * KIB) == ARCHIVE_OK &&
        archive_read_next_header(archive, &entry) >= ARCHIVE_WARN && entry)
        read_entries(s, archive, entry, own_name);
    else
        refuse_as_damaged(s, archive);
    archive_read_free(archive);
    uselocale(usual);
    if (utf8)
        freelocale(utf8);
}

bool saved_load(struct saved *s, const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        failed(&s->error, "cannot read the folder or file %s: %s", path, strerror(errno));
    else if (S_ISDIR(status.st_mode))
        read_folder(s, path);
    else if (S_ISREG(status.st_mode) && looks_packed(path))
        read_archive(s, path);
    else
        read_plain_file(s, path, path);
    if (is_fine(s))
        finish_pages(s);
    return is_fine(s);
}
