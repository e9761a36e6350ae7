#include "lib/report/record_file.h"

#include "lib/profile/profile.h"
#include "lib/report/folder.h"
#include "lib/util/files.h"

#include <unistd.h>

/* docs/reports.md states these. An empty object costs json-c most of a kilobyte. */
enum { MOST_BYTES = 16 << 20, MOST_OBJECTS = 50000, MOST_VALUES = 500000 };

static bool write_draft(json_object *record, FILE *draft)
{
    size_t length = 0;
    const char *text = json_object_to_json_string_length(
        record, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED | JSON_C_TO_STRING_NOSLASHESCAPE,
        &length);
    return text && fwrite(text, 1, length, draft) == length && fputc('\n', draft) != EOF;
}

bool record_write(json_object *record, const char *folder, struct error *error)
{
    FILE *draft = draft_open(folder, RECORD_NAME, error);
    const bool whole =
        draft && (write_draft(record, draft) ||
                  failed(error, "cannot write %s/" RECORD_NAME ": %s", folder, strerror(errno)));
    return draft && draft_finish(draft, whole, folder, RECORD_NAME, error);
}

bool verdicts_write(const json_object *record, const char *folder, struct error *error)
{
    SCOPED(text_free) struct text text = {0};
    text_add(&text, VERDICTS_MARK "%d\n", VERDICTS_FORMAT);
    for (size_t i = 0; i < count_at(record, "cases"); i++) {
        const json_object *one = item_at(record, "cases", i);
        text_add(&text, "%s %s\n", text_at(one, "id"), text_at(one, "verdict"));
    }
    return replace_file(folder, VERDICTS_NAME, text_of(&text), text.length, error);
}

static bool is_too_intricate(const char *text)
{
    size_t objects = 0;
    size_t values = 0;
    for (const char *p = text; (p = strpbrk(p, "{[,")); p++, values++)
        objects += *p != ',';
    return objects > MOST_OBJECTS || values > MOST_VALUES;
}

static bool parse(int fd, uint64_t size, json_object **record, struct error *error)
{
    if (size > MOST_BYTES)
        return failed(error, "is larger than 16 MiB, which is the limit for one run");
    SCOPED_POINTER char *text = xcalloc(size + 1, 1);
    if (!read_at(fd, text, size, 0))
        return failed(error, "cannot be read: %s", strerror(errno));
    if (is_too_intricate(text))
        return failed(error, "has far more values than a run writes");
    *record = json_tokener_parse(text);
    if (!*record)
        return failed(error, "is cut short, or is not JSON that nvme-cts wrote");
    const uint64_t format = number_at(*record, "format");
    if (!format || strncmp(text_at(*record, "tool"), "nvme-cts ", strlen("nvme-cts ")) != 0)
        return failed(error, "was not written by nvme-cts");
    return format <= RECORD_FORMAT ||
           failed(error, "has format %" PRIu64 "; it needs a newer nvme-cts", format);
}

json_object *record_read(const char *folder, struct error *error)
{
    uint64_t size = 0;
    json_object *record = NULL;
    const int fd = open_plain(folder, RECORD_NAME, &size);
    if (fd < 0) {
        failed(error, "cannot read %s/" RECORD_NAME ": %s; give the --out folder of a run", folder,
               errno == EINVAL ? "it is not a plain file" : strerror(errno));
        return NULL;
    }
    const bool ok = parse(fd, size, &record, error);
    close(fd);
    if (ok)
        return record;
    failed(error, "%s/" RECORD_NAME " %s", folder, error->text);
    json_object_put(record);
    return NULL;
}

static struct {
    const struct run *run;
    const struct observer *inner;
    struct observer observer;
    json_object *cases;
} keeper;

/* Whole or not at all, but with no wait for the disk. Only the last write has to succeed. */
static void keep_record(void)
{
    const char *folder = keeper.run->out;
    SCOPED(json_release)
    json_object *record = record_of_run(keeper.run, json_object_get(keeper.cases), true);
    FILE *draft = draft_open(folder, RECORD_NAME, &(struct error){0});
    if (draft)
        draft_swap(draft, write_draft(record, draft), folder, RECORD_NAME);
}

static void case_begins(const struct result *result, size_t done, size_t total)
{
    if (!done)
        keep_record();
    keeper.inner->case_begins(result, done, total);
}

static void case_ends(const struct result *result)
{
    json_object_array_put_idx(keeper.cases, (size_t)(result - keeper.run->results),
                              record_of_case(keeper.run, result));
    keep_record();
    keeper.inner->case_ends(result);
}

const struct observer *keeping_record(const struct run *run, const struct observer *observer)
{
    json_object_put(keeper.cases);
    keeper.cases = records_of_cases(run);
    keeper.run = run;
    keeper.inner = observer;
    keeper.observer = *observer;
    keeper.observer.case_begins = case_begins;
    keeper.observer.case_ends = case_ends;
    return &keeper.observer;
}
