/* Saved pages, answering as the drive did. */
#include "lib/device/back_end.h"
#include "lib/saved/saved.h"
#include "lib/util/bytes.h"

struct dump {
    struct device device;
    struct saved saved;
};

static struct saved *saved_of(struct device *device)
{
    return &((struct dump *)device)->saved;
}

static void list_namespaces(const struct saved *saved, uint8_t *list)
{
    size_t listed = 0;
    memset(list, 0, IDENTIFY_SIZE);
    for (size_t i = 0; i < saved->page_count && listed < IDENTIFY_SIZE / 4; i++) {
        const struct page *page = &saved->pages[i];
        if (page->kind == NAMESPACE_PAGE && page->id && get64(page->bytes))
            put32(list + 4 * listed++, page->id);
    }
}

static const struct page *page_for(const struct saved *saved, const struct command *c)
{
    const uint8_t selector = selector_of(c);
    if (is_admin(c, ADMIN_GET_LOG_PAGE))
        return saved_page(saved, LOG_PAGE, selector);
    if (is_admin(c, ADMIN_GET_FEATURES) && c->cdw10 == selector)
        return saved_page(saved, FEATURE_PAGE, selector);
    if (is_admin(c, ADMIN_IDENTIFY) && selector == CNS_NAMESPACE)
        return saved_page(saved, NAMESPACE_PAGE, c->nsid);
    if (is_admin(c, ADMIN_IDENTIFY) &&
        (selector == CNS_CONTROLLER || selector == CNS_NVM_CONTROLLER))
        return saved_page(saved, selector == CNS_CONTROLLER ? CONTROLLER_PAGE : NVM_CONTROLLER_PAGE,
                          0);
    return NULL;
}

static enum outcome dump_submit(struct device *device, const struct command *c, uint64_t timeout,
                                struct completion *completion)
{
    (void)timeout;
    const bool log = is_admin(c, ADMIN_GET_LOG_PAGE);
    const struct page *page = page_for(saved_of(device), c);
    *completion = (struct completion){0};
    if (is_admin(c, ADMIN_IDENTIFY) && selector_of(c) == CNS_ACTIVE_NAMESPACES) {
        list_namespaces(saved_of(device), c->data);
        return DELIVERED;
    }
    if (!page) {
        if (log)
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
    const struct page *page = saved_page(saved_of(device), LOG_PAGE, lid);
    return page ? page->size : 0;
}

static void dump_close(struct device *device)
{
    saved_free(saved_of(device));
    words_free(&device->notes);
    free(device);
}

static struct device *dump_open(const char *path, const struct device_options *options,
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
    if (!saved_load(&d->saved, path)) {
        d->device.error = d->saved.error;
        return device_abandon(&d->device, error);
    }
    const struct page *errors = saved_page(&d->saved, LOG_PAGE, LID_ERRORS);
    d->device.errors_from_text = errors && errors->certainty == FROM_TEXT;
    d->device.unknown_fields = d->saved.unknown;
    saved_describe(&d->saved, &d->device.notes);
    return &d->device;
}

BACK_END(dump, .prefix = "dump:", .form = "dump:PATH",
         .summary = "saved pages: a folder, a file or an archive", .open = dump_open);
