/* Folders, archives, mails and single files. An archive is read in memory, and never unpacked to
 * disk. */
#include "lib/saved/mail.h"
#include "lib/saved/reading.h"
#include "lib/util/encoding.h"
#include "lib/util/files.h"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <fts.h>
#include <locale.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MOST_NESTED_ARCHIVES = 3 };
#define MOST_UNPACKED (16 * GIB)

static const char not_plain[] = "it is not a plain file";

/* What has been gone through, in folders and archives alike. */
struct search {
    struct saved *saved;
    size_t entries;
    uint64_t unpacked;
    unsigned archives; /* that are open, one inside the other */
};

static void read_contents(struct search *search, const uint8_t *head, uint64_t size, int fd);

static bool within_limits(struct search *search, const char *name)
{
    size_t depth = 0;
    for (const char *p = name; *p; p++)
        depth += *p == '/' && p[1];
    if (++search->entries > MOST_FILES)
        failed(&search->saved->error, "it has more than %d entries, which is the limit",
               MOST_FILES);
    else if (depth > MOST_DEPTH)
        failed(&search->saved->error,
               "its folders are nested more than %d deep, which is the limit", MOST_DEPTH);
    return is_fine(search->saved);
}

/* By its signature, since a page of zeros would pass for an empty tar file. */
static bool looks_packed(const uint8_t *head, uint64_t size)
{
    static const struct {
        size_t at;
        const char *bytes;
    } signatures[] = {{0, "PK\3\4"},           {0, "\x1f\x8b\x08"}, {0, "BZh"},    {0, "\3757zXZ"},
                      {0, "\x28\xb5\x2f\xfd"}, {0, "7z\xbc\xaf"},   {257, "ustar"}};
    for (size_t i = 0; i < COUNT_OF(signatures); i++) {
        const size_t length = strlen(signatures[i].bytes);
        if (size >= signatures[i].at + length &&
            !memcmp(head + signatures[i].at, signatures[i].bytes, length))
            return true;
    }
    return false;
}

/* Only telemetry is worth holding whole when it is larger than any text. False if it is damaged. */
static bool read_entry(struct search *search, struct archive *archive, uint64_t declared)
{
    struct saved *s = search->saved;
    SCOPED_POINTER uint8_t *bytes = NULL;
    uint64_t most = MOST_TEXT + 1;
    size_t size = 0;
    size_t room = 0;
    la_ssize_t got = 1;
    while (got > 0 && size < most) {
        if (size == room)
            bytes = xresize(bytes, room = min64(max64(2 * room, 4 * KIB), most), 1);
        got = archive_read_data(archive, bytes + size, room - size);
        size += got > 0 ? (size_t)got : 0;
        if (size > MOST_TEXT &&
            (bytes[0] == LID_HOST_TELEMETRY || bytes[0] == LID_CONTROLLER_TELEMETRY))
            most = MOST_HELD + 1;
    }
    search->unpacked += max64(size, min64(declared, MOST_UNPACKED + 1));
    if (search->unpacked > MOST_UNPACKED)
        failed(&s->error,
               "it unpacks to more than 16 GiB, which is the limit; give the unpacked folder");
    else if (size == most && !starts_as_text(bytes, size))
        ignore_file(s, "it is too large to be read inside an archive; give the unpacked folder");
    else if (got >= 0)
        read_contents(search, bytes, size, -1);
    return got >= 0;
}

/* False if it is damaged. `name` is the archive's. */
static bool read_entries(struct search *search, struct archive *archive, const char *name,
                         bool outermost)
{
    struct archive_entry *entry = NULL;
    int status;
    while ((status = archive_read_next_header(archive, &entry)) >= ARCHIVE_WARN &&
           status != ARCHIVE_EOF) {
        const char *path = archive_entry_pathname(entry);
        const char *suffix = strrchr(base_name(name), '.');
        path = path && *path ? path + (starts(path, "./") ? 2 : 0) : "(no name)";
        /* One compressed file goes by the archive's name, less its suffix. */
        SCOPED_POINTER char *own =
            archive_format(archive) == ARCHIVE_FORMAT_RAW
                ? formatted("%.*s", (int)(suffix ? (size_t)(suffix - name) : strlen(name)), name)
                : formatted("%s%s%s", outermost ? "" : name, outermost ? "" : "/", path);
        if (!within_limits(search, own))
            return true;
        if (archive_entry_filetype(entry) == AE_IFDIR)
            continue;
        add_file(search->saved, own);
        if (archive_entry_filetype(entry) != AE_IFREG || archive_entry_hardlink(entry))
            ignore_file(search->saved, not_plain);
        else if (!read_entry(search, archive, (uint64_t)archive_entry_size(entry)))
            return false;
        if (!is_fine(search->saved))
            return true;
    }
    return status == ARCHIVE_EOF;
}

/* It is the file that was added last, and its entries take its place. */
static void read_archive(struct search *search, const uint8_t *bytes, uint64_t size, int fd)
{
    struct saved *s = search->saved;
    const size_t file = s->file_count - 1;
    const bool outermost = !search->entries;
    const char *name = outermost ? base_name(s->files[file].name) : s->files[file].name;
    struct archive *archive = archive_read_new();
    archive_read_support_filter_gzip(archive);
    archive_read_support_filter_bzip2(archive);
    archive_read_support_filter_xz(archive);
    archive_read_support_filter_zstd(archive);
    archive_read_support_format_tar(archive);
    archive_read_support_format_zip(archive);
    archive_read_support_format_7zip(archive);
    archive_read_support_format_raw(archive);
    const int opened = fd >= 0 ? archive_read_open_fd(archive, fd, 64 * KIB)
                               : archive_read_open_memory(archive, bytes, size);
    search->archives++;
    const bool whole = opened == ARCHIVE_OK && read_entries(search, archive, name, outermost);
    const char *why = archive_error_string(archive);
    search->archives--;
    s->files[file].why_ignored =
        whole ? NULL : "that archive is cut short, damaged or encrypted, so not all of it was read";
    if (!whole && outermost && is_fine(s))
        failed(&s->error, "the archive cannot be read: %s",
               why ? why : "it is cut short or damaged");
    archive_read_free(archive);
}

struct mail {
    struct search *search;
    size_t file;
};

static void read_mail_part(void *context, const char *name, const uint8_t *bytes, size_t size)
{
    const struct mail *mail = context;
    struct search *search = mail->search;
    struct saved *s = search->saved;
    SCOPED_POINTER char *path = formatted("%s/%s", s->files[mail->file].name, name);
    if (!is_fine(s) || !within_limits(search, path))
        return;
    s->files[mail->file].why_ignored = NULL;
    add_file(s, path);
    search->archives++;
    if (bytes)
        read_contents(search, bytes, size, -1);
    else
        ignore_file(s, "it repeats the text of the mail in another form");
    search->archives--;
}

static void read_contents(struct search *search, const uint8_t *head, uint64_t size, int fd)
{
    struct mail mail = {search, search->saved->file_count - 1};
    const bool may_open = search->archives < MOST_NESTED_ARCHIVES;
    if (looks_packed(head, size) && may_open)
        read_archive(search, head, size, fd);
    else if (looks_packed(head, size))
        ignore_file(search->saved, "archives are opened only three deep");
    else if (!may_open || size > MOST_TEXT || !unpack_mail(head, size, read_mail_part, &mail))
        read_file_of_any_form(search->saved, head, size, fd);
}

static void read_plain_file(struct search *search, const char *path, const char *name)
{
    struct saved *s = search->saved;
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
        read_contents(search, head, (uint64_t)status.st_size, fd);
    else if (search->entries && errno == EACCES)
        ignore_file(s, "there is no permission to read it");
    else
        failed(&s->error, "cannot read %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
}

static int by_name(const FTSENT **a, const FTSENT **b)
{
    return strverscmp((*a)->fts_name, (*b)->fts_name);
}

/* A sosreport has links at its top to files further down, which would then be read twice. */
static bool leads_inside(const char *link, const char *folder)
{
    SCOPED_POINTER char *target = realpath(link, NULL);
    return target && starts(target, folder) && target[strlen(folder)] == '/';
}

static void read_folder(struct search *search, const char *path)
{
    struct saved *s = search->saved;
    SCOPED_POINTER char *root = realpath(path, NULL);
    FTS *tree = root ? fts_open((char *[]){root, NULL}, FTS_PHYSICAL | FTS_NOCHDIR, by_name) : NULL;
    if (!tree)
        failed(&s->error, "cannot read it: %s", strerror(errno));
    for (const FTSENT *e; tree && is_fine(s) && (e = fts_read(tree));) {
        const char *name = e->fts_path + min64(strlen(root) + (root[1] != '\0'), e->fts_pathlen);
        const bool unreadable = e->fts_info == FTS_DNR || e->fts_info == FTS_ERR;
        if (unreadable && !e->fts_level)
            failed(&s->error, "cannot read it: %s", strerror(e->fts_errno));
        if (e->fts_info == FTS_DP || !within_limits(search, name) || e->fts_info == FTS_D)
            continue;
        if (unreadable || (e->fts_info == FTS_SL && leads_inside(e->fts_path, root))) {
            add_file(s, name);
            ignore_file(s, unreadable ? "that folder cannot be read"
                                      : "it is a link to something else that is here");
        } else {
            read_plain_file(search, e->fts_path, name);
        }
    }
    if (tree)
        fts_close(tree);
}

static void refuse_as_empty(struct saved *s)
{
    SCOPED(words_free) struct words notes = {0};
    saved_describe_rest(s, &notes);
    failed(&s->error, "it has no page that can be judged; 'nvme-cts capture' saves them");
    for (size_t i = 0; i < notes.count; i++)
        failed(&s->error, "%s; %s", s->error.text, notes.items[i]);
}

bool saved_load(struct saved *s, const char *path)
{
    struct search search = {.saved = s};
    struct stat status;
    /* An archive's names are converted to the locale's encoding, and lost if they cannot be. */
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
    locale_t usual = uselocale(utf8);
    if (stat(path, &status) != 0)
        failed(&s->error, "cannot read the folder or file %s: %s", path, strerror(errno));
    else if (S_ISDIR(status.st_mode))
        read_folder(&search, path);
    else
        read_plain_file(&search, path, path);
    uselocale(usual);
    if (utf8)
        freelocale(utf8);
    if (is_fine(s))
        sort_out_drives(s);
    if (is_fine(s) && !s->drive_count)
        refuse_as_empty(s);
    return is_fine(s);
}
