#include "lib/report/sums.h"

#include "lib/report/folder.h"
#include "lib/util/files.h"
#include "lib/util/text.h"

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
    SCOPED(words_free) struct words names = result_files(folder);
    for (size_t i = 0; i < names.count; i++)
        add_sum(&sums, folder, names.items[i]);
    for (size_t number = 1; number <= drives; number++)
        add_drive(&sums, folder, number);
    return replace_file(folder, SUMS_NAME, text_of(&sums), sums.length, error);
}

/* NULL unless the line is a digest and a name inside the folder. */
static const char *name_in(const char *line)
{
    const char *name = line + min64(strlen(line), DIGITS + 2);
    const bool inside = *name && *name != '/' && !strstr(name, "..");
    return strspn(line, "0123456789abcdef") == DIGITS && inside ? name : NULL;
}

bool sums_vouch_for(const char *folder, const struct words *names)
{
    SCOPED_POINTER char *sums = read_sums(folder);
    /* A signature may be wrapped around the lines. */
    bool all = sums && strspn(sums, "0123456789abcdef") == DIGITS;
    for (size_t i = 0; all && i < names->count; i++) {
        SCOPED(text_free) struct text line = {0};
        add_sum(&line, folder, names->items[i]);
        all = line.length && strstr(sums, text_of(&line));
    }
    return all;
}

void sums_add_listed(const char *folder, struct words *names)
{
    SCOPED_POINTER char *sums = read_sums(folder);
    for (char *rest = sums && strstr(sums, PAGE_NAME) ? sums : NULL; rest;) {
        const char *name = name_in(trimmed(strsep(&rest, "\n")));
        if (name)
            words_add(names, name);
    }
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
    for (char *rest = sums; rest;) {
        const char *line = trimmed(strsep(&rest, "\n"));
        char digits[DIGITS + 1];
        if (!*line)
            continue;
        const char *name = name_in(line);
        well_formed = name && listed.count < MOST_LISTED && !words_has(&listed, name);
        if (!well_formed)
            break;
        words_add(&listed, name);
        if (!digest_of(folder, name, digits))
            text_join(&missing, ", ", name);
        else if (strncmp(digits, line, DIGITS) != 0)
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
