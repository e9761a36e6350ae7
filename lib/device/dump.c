/* Pages that someone saved with nvme-cli, answering as the drive did. */
#include "lib/device/back_end.h"
#include "lib/nvme/error_log.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/util/bytes.h"
#include "lib/util/files.h"
#include "lib/util/parse.h"
#include "lib/util/text.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum page_kind { CONTROLLER_PAGE, NAMESPACE_PAGE, LOG_PAGE };
enum { MOST_PAGES = 512 };

struct page {
    enum page_kind kind;
    uint32_t id; /* the NSID or LID */
    int fd;
    uint64_t size;
};

struct dump {
    struct device device;
    struct page pages[MOST_PAGES];
    size_t count;
};

static struct dump *dump_of(struct device *device)
{
    return (struct dump *)device;
}

static const struct page *find_page(const struct dump *d, enum page_kind kind, uint32_t id)
{
    for (size_t i = 0; i < d->count; i++)
        if (d->pages[i].kind == kind && d->pages[i].id == id)
            return &d->pages[i];
    return NULL;
}

static void list_namespaces(const struct dump *d, uint8_t *list)
{
    size_t listed = 0;
    memset(list, 0, IDENTIFY_SIZE);
    for (size_t i = 0; i < d->count; i++) {
        uint8_t nsze[8];
        if (d->pages[i].kind == NAMESPACE_PAGE && read_at(d->pages[i].fd, nsze, sizeof nsze, 0) &&
            get64(nsze))
            put32(list + 4 * listed++, d->pages[i].id);
    }
}

static enum outcome dump_submit(struct device *device, const struct command *c, uint64_t timeout,
                                struct completion *completion)
{
    (void)timeout;
    const struct dump *d = dump_of(device);
    const bool identify = is_admin(c, ADMIN_IDENTIFY);
    const bool log = is_admin(c, ADMIN_GET_LOG_PAGE);
    const struct page *page = NULL;
    *completion = (struct completion){0};
    if (identify && selector_of(c) == CNS_ACTIVE_NAMESPACES) {
        list_namespaces(d, c->data);
        return DELIVERED;
    }
    if (identify && selector_of(c) <= CNS_CONTROLLER)
        page = selector_of(c) == CNS_CONTROLLER ? find_page(d, CONTROLLER_PAGE, 0)
                                                : find_page(d, NAMESPACE_PAGE, c->nsid);
    if (log)
        page = find_page(d, LOG_PAGE, selector_of(c));
    if (!page) {
        if (log)
            failed(&device->error, "the dump has no log-%02x.bin", selector_of(c));
        else
            failed(&device->error, "it needs a live drive, not a dump");
        return NOT_CAPTURED;
    }
    /* Bytes that the file lacks stay untouched, as if the drive had not sent them. */
    const uint64_t offset = min64(log ? log_offset_of(c) : 0, page->size);
    if (read_at(page->fd, c->data, min64(c->data_length, page->size - offset), offset))
        return DELIVERED;
    failed(&device->error, "cannot read the dump: %s", strerror(errno));
    return HOST_ERROR;
}

static uint64_t dump_length(struct device *device, uint8_t lid)
{
    const struct page *page = find_page(dump_of(device), LOG_PAGE, lid);
    return page ? page->size : 0;
}

static void dump_close(struct device *device)
{
    for (size_t i = 0; i < dump_of(device)->count; i++)
        close(dump_of(device)->pages[i].fd);
    free(device);
}

static bool parse_name(const char *name, struct page *page)
{
    if (!fnmatch("id-ctrl.bin", name, FNM_CASEFOLD)) {
        *page = (struct page){.kind = CONTROLLER_PAGE};
        return true;
    }
    const bool log = !fnmatch("log-*.bin", name, FNM_CASEFOLD);
    if (!log && fnmatch("id-ns-*.bin", name, FNM_CASEFOLD) != 0)
        return false;
    const char *digits = strrchr(name, '-') + 1;
    char *end;
    unsigned long long id = strtoull(digits, &end, log ? 16 : 10);
    *page = (struct page){.kind = log ? LOG_PAGE : NAMESPACE_PAGE, .id = (uint32_t)id};
    return isxdigit((unsigned char)*digits) && strlen(end) == 4 && id &&
           id < (log ? 256 : NSID_ALL);
}

/* Every real page has zero bytes early on. UTF-16 has them too, but between all its letters. */
static bool is_text(const uint8_t *head, size_t length)
{
    const bool wide = length > 2 && (get16(head) == 0xfeff || get16(head) == 0xfffe);
    const size_t marked = length > 3 && !memcmp(head, "\xef\xbb\xbf", 3) ? 3 : 0;
    for (size_t i = wide ? 2U + (head[0] == 0xfe) : marked; i < length; i += 1U + wide)
        if (!isprint(head[i]) && !isspace(head[i]))
            return false;
    return length > 0;
}

/* The least that the file must hold to be what its name says. */
static uint64_t least_size(const struct page *page, const uint8_t *head, size_t length)
{
    if (page->kind != LOG_PAGE)
        return IDENTIFY_SIZE;
    switch (page->id) {
    case LID_ERRORS:
        return max64((page->size + ERROR_ENTRY_SIZE - 1) / ERROR_ENTRY_SIZE, 1) * ERROR_ENTRY_SIZE;
    case LID_EFFECTS:
        return 4096;
    case LID_LBA_STATUS:
        if (length < LBA_LOG_UNIT)
            return LBA_LOG_UNIT;
        return max64(LBA_LOG_UNIT, min64(get32(head), lba_log_parse(head, length).needed));
    case LID_HOST_TELEMETRY:
    case LID_CONTROLLER_TELEMETRY:
        return TELEMETRY_BLOCK; /* a short body is a finding of TEL-06 or DA4-03 */
    default:
        return 0;
    }
}

static bool check_contents(const struct page *page, const char *path, const uint8_t *head,
                           size_t length, struct error *error)
{
    const uint64_t least = least_size(page, head, length);
    if (!least)
        return true; /* a log that no case reads */
    if (is_text(head, min64(length, 512)))
        return failed(error,
                      "%s is text or a hex dump, not the raw page; save it again with nvme-cli's "
                      "--raw-binary",
                      path);
    if (page->size < least)
        return failed(error,
                      "%s is cut short: it has %" PRIu64 " of %" PRIu64 " bytes; save it again",
                      path, page->size, least);
    if (page->kind != LOG_PAGE && page->size > IDENTIFY_SIZE)
        return failed(error,
                      "%s has %" PRIu64
                      " bytes where an Identify page has 4096; was it converted as text?",
                      path, page->size);
    return true;
}

static bool check_page(const struct page *page, const char *path, struct error *error)
{
    const bool walked = page->kind == LOG_PAGE && page->id == LID_LBA_STATUS;
    const size_t length = min64(page->size, walked ? 4 * MIB : 512);
    uint8_t *head = xcalloc(length, 1);
    bool ok = read_at(page->fd, head, length, 0)
                  ? check_contents(page, path, head, length, error)
                  : failed(error, "cannot read %s: %s", path, strerror(errno));
    free(head);
    return ok;
}

static bool add_page(struct dump *d, const char *folder, const char *name)
{
    struct page page;
    struct stat status;
    if (!parse_name(name, &page))
        return true;
    char *path = formatted("%s/%s", folder, name);
    bool ok;
    if (d->count == MOST_PAGES || find_page(d, page.kind, page.id)) {
        ok = failed(&d->device.error,
                    "%s is one file too many: the dump has that page already, or %d in all", path,
                    MOST_PAGES);
    } else if ((page.fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK)) < 0) {
        ok = failed(&d->device.error, "cannot read %s: %s", path, strerror(errno));
    } else {
        ok = (fstat(page.fd, &status) == 0 && S_ISREG(status.st_mode)) ||
             failed(&d->device.error, "%s is not a plain file", path);
        page.size = ok ? (uint64_t)status.st_size : 0;
        d->pages[d->count++] = page;
        ok = ok && check_page(&page, path, &d->device.error);
    }
    free(path);
    return ok;
}

static struct device *dump_open(const char *folder, const struct device_options *options,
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

    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, versionsort);
    bool ok = count >= 0 ||
              failed(&d->device.error,
                     "cannot read the folder %s: %s; dump: takes the folder that holds id-ctrl.bin",
                     folder, strerror(errno));
    for (int i = 0; i < count; i++) {
        ok = ok && add_page(d, folder, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    if (ok && !find_page(d, CONTROLLER_PAGE, 0))
        ok = failed(&d->device.error,
                    "%s has no id-ctrl.bin; save it with: nvme id-ctrl --raw-binary /dev/nvmeX > "
                    "id-ctrl.bin",
                    folder);
    return ok ? &d->device : device_abandon(&d->device, error);
}

BACK_END(dump, .prefix = "dump:", .form = "dump:DIR", .summary = "pages saved with nvme-cli",
         .open = dump_open);
