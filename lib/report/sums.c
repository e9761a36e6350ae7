#include "lib/report/sums.h"

#include "lib/report/folder.h"
#include "lib/util/files.h"
#include "lib/util/text.h"

#include <dirent.h>
#include <fnmatch.h>
#include <nettle/sha2.h>
#include <nettle/version.h>
#include <unistd.h>

enum { DIGITS = 2 * SHA256_DIGEST_SIZE, MOST_LISTED = 1024 };

static bool digest_of(const char *folder, const char *name, char digits[DIGITS + 1])
{
    static uint8_t buffer[256 * KIB];
    uint8_t digest[SHA256_DIGEST_SIZE];
    struct sha256_ctx context;
    uint64_t size;
    const int fd = open_plain(folder, name, &size);
    bool ok = fd >= 0;
    sha256_init(&context);
    for (uint64_t at = 0; ok && at < size; at += sizeof buffer) {
        ok = read_at(fd, buffer, min64(size - at, sizeof buffer), at);
        sha256_update(&context, min64(size - at, sizeof buffer), buffer);
    }
#if NETTLE_VERSION_MAJOR >= 4
    sha256_digest(&context, digest);
#else
    sha256_digest(&context, sizeof digest, digest);
#endif
    for (size_t i = 0; i < sizeof digest; i++)
        snprintf(digits + 2 * i, 3, "%02x", digest[i]);
    if (fd >= 0)
        close(fd);
    return ok;
}

static void add_sum(struct text *sums, const char *folder, const char *name)
{
    char digits[DIGITS + 1];
    if (digest_of(folder, name, digits))
        text_add(sums, "%s  %s\n", digits, name);
}

static bool is_saved_capture(const char *name)
{
    return fnmatch("telemetry-08-saved-+([0-9]).bin", name, FNM_EXTMATCH) == 0;
}

/* `within` is empty, or ends with a slash. */
static void add_matching(struct text *sums, const char *folder, const char *within,
                         bool (*wanted)(const char *))
{
    struct dirent **entries = NULL;
    SCOPED_POINTER char *path = formatted("%s/%s", folder, within);
    const int count = scandir(path, &entries, NULL, versionsort);
    for (int i = 0; i < count; i++) {
        SCOPED_POINTER char *name = formatted("%s%s", within, entries[i]->d_name);
        if (wanted(entries[i]->d_name))
            add_sum(sums, folder, name);
        free(entries[i]);
    }
    free(entries);
}

/* NULL if there is none, and empty if it cannot be one of ours. The caller frees it. */
static char *read_sums(const char *folder)
{
    uint64_t size = 0;
    const int fd = open_plain(folder, SUMS_NAME, &size);
    if (fd < 0)
        return errno == ENOENT ? NULL : xstrdup("");
    size = size <= 256 * (uint64_t)MOST_LISTED ? size : 0;
    char *text = xcalloc(size + 1, 1);
    if (!read_at(fd, text, size, 0))
        text[0] = '\0';
    close(fd);
    return text;
}

/* With each drive's own lines, so that one check, and one signature, covers them all. */
static void add_drive(struct text *sums, const char *folder, size_t number)
{
    SCOPED_POINTER char *drive = formatted("%s/%zu", folder, number);
    SCOPED_POINTER char *name = formatted("%zu/" SUMS_NAME, number);
    SCOPED_POINTER char *own = read_sums(drive);
    add_sum(sums, folder, name);
    for (char *rest = own; rest;) {
        const char *line = strsep(&rest, "\n");
        if (strlen(line) > DIGITS + 2)
            text_add(sums, "%.*s%zu/%s\n", DIGITS + 2, line, number, line + DIGITS + 2);
    }
}

bool sums_write(const char *folder, size_t drives, struct error *error)
{
    SCOPED(text_free) struct text sums = {0};
    add_sum(&sums, folder, JUNIT_NAME);
    add_sum(&sums, folder, PAGE_NAME);
    add_sum(&sums, folder, "trace.jsonl");
    add_matching(&sums, folder, REPRO_FOLDER "/", is_script_name);
    add_matching(&sums, folder, "", is_saved_capture);
    for (size_t number = 1; number <= drives; number++)
        add_drive(&sums, folder, number);
    return replace_file(folder, SUMS_NAME, text_of(&sums), sums.length, error);
}

bool sums_check(const char *folder, struct words *doubts)
{
    SCOPED_POINTER char *sums = read_sums(folder);
    SCOPED(text_free) struct text altered = {0};
    SCOPED(text_free) struct text missing = {0};
    SCOPED(words_free) struct words listed = {0};
    bool well_formed = true;
    if (!sums)
        return false;
    for (char *rest = sums; rest && well_formed;) {
        const char *line = trimmed(strsep(&rest, "\n"));
        char digits[DIGITS + 1];
        if (!*line)
            continue;
        /* It may name nothing outside the folder, and nothing twice. */
        const char *name = line + min64(strlen(line), DIGITS + 2);
        well_formed = strspn(line, "0123456789abcdef") == DIGITS && *name && *name != '/' &&
                      !strstr(name, "..") && listed.count < MOST_LISTED &&
                      !words_has(&listed, name);
        words_add(&listed, name);
        if (well_formed && !digest_of(folder, name, digits))
            text_join(&missing, ", ", name);
        else if (well_formed && strncmp(digits, line, DIGITS) != 0)
            text_join(&altered, ", ", name);
    }
    if (altered.length)
        words_take(doubts, formatted("does not match " SUMS_NAME ": %.400s", text_of(&altered)));
    if (missing.length)
        words_take(doubts,
                   formatted("listed in " SUMS_NAME ", but missing: %.400s", text_of(&missing)));
    if (!well_formed || !words_has(&listed, JUNIT_NAME) || !words_has(&listed, PAGE_NAME))
        words_add(doubts, SUMS_NAME " is damaged, or does not list both reports");
    return true;
}
