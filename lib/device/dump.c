/* Saved pages, answering as the drive did. */
#include "lib/device/dump.h"

#include "lib/device/back_end.h"
#include "lib/saved/saved.h"
#include "lib/util/bytes.h"

#include <unistd.h>

static const char prefix[] = "dump:";

struct dump {
    struct device device;
    struct saved own; /* unless it was read before */
    const struct saved_drive *drive;
    uint8_t identity[IDENTIFY_SIZE];
};

/* A bundle may take long to read, and serves the run on each of its drives. */
static struct bundle {
    char *path;
    struct saved saved;
    struct bundle *next;
} * bundles;

static const struct saved_drive *drive_of(const struct device *device)
{
    return ((const struct dump *)device)->drive;
}

static void list_namespaces(const struct saved_drive *drive, uint8_t *list)
{
    size_t listed = 0;
    memset(list, 0, IDENTIFY_SIZE);
    for (size_t i = 0; i < drive->page_count && listed < IDENTIFY_SIZE / 4; i++) {
        const struct page *page = drive->pages[i];
        if (page->kind == NAMESPACE_PAGE && get64(page->bytes))
            put32(list + 4 * listed++, page->id);
    }
}

static const struct page *page_for(const struct saved_drive *drive, const struct command *c)
{
    const uint8_t selector = selector_of(c);
    if (is_admin(c, ADMIN_GET_LOG_PAGE))
        return saved_page(drive, LOG_PAGE, selector);
    if (is_admin(c, ADMIN_GET_FEATURES) && c->cdw10 == selector)
        return saved_page(drive, FEATURE_PAGE, selector);
    if (is_admin(c, ADMIN_IDENTIFY) && selector == CNS_NAMESPACE)
        return saved_page(drive, NAMESPACE_PAGE, c->nsid);
    if (is_admin(c, ADMIN_IDENTIFY) && selector == CNS_NVM_CONTROLLER)
        return saved_page(drive, NVM_CONTROLLER_PAGE, 0);
    return NULL;
}

static enum outcome dump_submit(struct device *device, const struct command *c, uint64_t timeout,
                                struct completion *completion)
{
    (void)timeout;
    const bool log = is_admin(c, ADMIN_GET_LOG_PAGE);
    const struct page *page = page_for(drive_of(device), c);
    *completion = (struct completion){0};
    if (is_admin(c, ADMIN_IDENTIFY) && selector_of(c) == CNS_ACTIVE_NAMESPACES) {
        list_namespaces(drive_of(device), c->data);
        return DELIVERED;
    }
    if (is_admin(c, ADMIN_IDENTIFY) && selector_of(c) == CNS_CONTROLLER) {
        memcpy(c->data, ((struct dump *)device)->identity, IDENTIFY_SIZE);
        return DELIVERED;
    }
    if (!page) {
        if (log && selector_of(c) == LID_ERRORS && drive_of(device)->why_no_errors)
            failed(&device->error, "%s", drive_of(device)->why_no_errors);
        else if (log)
            failed(&device->error, "the dump has no log-%02x.bin", selector_of(c));
        else
            failed(&device->error, "it needs a live drive, not a dump");
        device->error.remedy = log ? NO_REMEDY : A_LIVE_DRIVE;
        return NOT_CAPTURED;
    }
    /* Bytes that the file lacks stay untouched, as if the drive had not sent them. */
    const uint64_t offset = min64(log ? log_offset_of(c) : 0, page->size);
    if (page_read(page, c->data, min64(c->data_length, page->size - offset), offset))
        return DELIVERED;
    failed(&device->error, "cannot read the dump: %s", strerror(errno));
    return HOST_ERROR;
}

static uint64_t dump_length(struct device *device, uint8_t lid)
{
    const struct page *page = saved_page(drive_of(device), LOG_PAGE, lid);
    return page ? page->size : 0;
}

static void dump_close(struct device *device)
{
    saved_free(&((struct dump *)device)->own);
    words_free(&device->notes);
    free(device);
}

static const struct saved *read_before(const char *path)
{
    for (const struct bundle *b = bundles; b; b = b->next)
        if (!strcmp(b->path, path))
            return &b->saved;
    return NULL;
}

/* Cuts "#N" from the path, unless a file is called so. 0 if there is none. */
static uint64_t take_number(char *path)
{
    char *mark = strrchr(path, '#');
    uint64_t number = 0;
    if (mark && access(path, F_OK) != 0 && parse_number(mark + 1, &number) && number)
        *mark = '\0';
    return number;
}

static bool choose_drive(struct dump *d, const struct saved *saved, uint64_t number)
{
    struct error *error = &d->device.error;
    if (saved->error.text[0])
        return failed(error, "%s", saved->error.text);
    if (number ? number > saved->drive_count : saved->drive_count > 1)
        return failed(error,
                      "it has pages of %zu drive%s; choose one with #1 to #%zu after its path",
                      saved->drive_count, saved->drive_count == 1 ? "" : "s", saved->drive_count);
    const size_t index = number ? number - 1 : 0;
    d->drive = &saved->drives[index];
    for (size_t i = 0; i < d->drive->page_count; i++) {
        const struct page *page = d->drive->pages[i];
        if (page->fault)
            return failed(error, "%s", page->fault);
        if (page->kind == PIECE_OF_LOG && !saved_page(d->drive, LOG_PAGE, page->id))
            d->device.logs_at_offset |= 1U << page->id;
    }
    const struct page *errors = saved_page(d->drive, LOG_PAGE, LID_ERRORS);
    const struct page *lba_log = saved_page(d->drive, LOG_PAGE, LID_LBA_STATUS);
    d->device.errors_from_text = errors && errors->certainty == FROM_TEXT;
    d->device.lba_log_from_text = lba_log && lba_log->certainty == FROM_TEXT;
    d->device.unknown_fields = saved_identity(d->drive, d->identity);
    saved_describe_drive(saved, index, &d->device.notes);
    saved_describe_rest(saved, &d->device.notes);
    return true;
}

static struct device *dump_open(const char *name, const struct device_options *options,
                                struct error *error)
{
    (void)options;
    static const struct device_ops ops = {
        .submit = dump_submit, .captured_length = dump_length, .close = dump_close};
    struct dump *d = xcalloc(1, sizeof *d);
    d->device = (struct device){.ops = &ops,
                                .kind = "saved pages, with no drive present",
                                .max_transfer = UINT32_MAX,
                                .offline = true};
    SCOPED_POINTER char *path = xstrdup(name);
    const uint64_t number = take_number(path);
    const struct saved *saved = read_before(path);
    if (!saved)
        saved_load(&d->own, path);
    return choose_drive(d, saved ? saved : &d->own, number) ? &d->device
                                                            : device_abandon(&d->device, error);
}

void dump_spread(const char *name, struct words *names, struct words *notes)
{
    const char *path = strncmp(name, prefix, strlen(prefix)) ? NULL : name + strlen(prefix);
    if (path && access(path, F_OK) == 0 && !read_before(path)) {
        struct bundle *bundle = xcalloc(1, sizeof *bundle);
        *bundle = (struct bundle){.path = xstrdup(path), .next = bundles};
        bundles = bundle;
        saved_load(&bundle->saved, path);
    }
    const struct saved *saved = path ? read_before(path) : NULL;
    if (!saved || saved->error.text[0] || saved->drive_count == 1) {
        words_add(names, name);
        return;
    }
    for (size_t i = 0; i < saved->drive_count; i++) {
        SCOPED(words_free) struct words own = {0};
        words_take(names, formatted("%s#%zu", name, i + 1));
        saved_describe_drive(saved, i, &own);
        for (size_t j = 0; j < own.count; j++)
            words_take(notes, formatted("drive %zu: %s", names->count, own.items[j]));
    }
    saved_describe_rest(saved, notes);
}

BACK_END(dump, .prefix = prefix, .form = "dump:PATH",
         .summary = "saved pages: a folder, a file or an archive", .open = dump_open);
