#include "lib/undo/journal.h"

#include "lib/util/bytes.h"
#include "lib/util/crc32c.h"
#include "lib/util/files.h"
#include "lib/util/series.h"
#include "lib/util/text.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

/* The header is one sector, so that rewriting it to commit is atomic. */
enum {
    AT_FORMAT = 16,
    AT_NSID = 20,
    AT_COMMITTED = 24,
    AT_NSZE = 32,
    AT_BLOCK_SIZE = 40,
    AT_MS = 44,
    AT_EXTENDED = 46,
    AT_THROWAWAY = 47,
    AT_VID = 48,
    AT_NGUID = 56,
    AT_UUID = 80,
    AT_SN = 96,
    AT_MN = 192,
    AT_CRC = 508,
    HEADER_SIZE = 512,
};

/* A record's head ends with its own checksum. Formats 1 and 2 have no NSID before that. */
enum { HEAD_SIZE = 36, OLD_HEAD_SIZE = 32, AT_RECORD_NSID = 28 };

static const char magic[16] = {'n', 'v', 'm', 'e', '-', 'c',  't', 's',
                               ' ', 'u', 'n', 'd', 'o', '\n', 0,   0};
static const uint64_t largest_payload = 4 * MIB;
static const size_t most_records = 1 << 20;
enum { MOST_SERIES = 512 };

struct journal journal_new(const char *folder, const struct id_controller *controller,
                           const struct id_namespace *ns)
{
    return (struct journal){
        .folder = folder, .fd = -1, .format = JOURNAL_FORMAT, .controller = *controller, .ns = *ns};
}

/* A RECORD_NAMESPACE has these fields where the header has them, and zeros between. */
enum { DESCRIPTION_SIZE = AT_SN };

static void put_namespace(uint8_t *h, const struct id_namespace *ns)
{
    put32(h + AT_NSID, ns->nsid);
    put64(h + AT_NSZE, ns->nsze);
    put32(h + AT_BLOCK_SIZE, ns->block_size);
    put16(h + AT_MS, ns->ms);
    h[AT_EXTENDED] = ns->extended;
    memcpy(h + AT_NGUID, ns->nguid_eui64, sizeof ns->nguid_eui64);
    memcpy(h + AT_UUID, ns->uuid, sizeof ns->uuid);
}

static struct id_namespace get_namespace(const uint8_t *h)
{
    struct id_namespace ns = {.nsid = get32(h + AT_NSID),
                              .nsze = get64(h + AT_NSZE),
                              .block_size = get32(h + AT_BLOCK_SIZE),
                              .ms = get16(h + AT_MS),
                              .extended = h[AT_EXTENDED]};
    memcpy(ns.nguid_eui64, h + AT_NGUID, sizeof ns.nguid_eui64);
    memcpy(ns.uuid, h + AT_UUID, sizeof ns.uuid);
    return ns;
}

static bool write_header(const struct journal *j)
{
    uint8_t h[HEADER_SIZE] = {0};
    memcpy(h, magic, sizeof magic);
    put32(h + AT_FORMAT, JOURNAL_FORMAT);
    put64(h + AT_COMMITTED, j->length);
    put_namespace(h, &j->ns);
    h[AT_THROWAWAY] = j->throwaway;
    put16(h + AT_VID, j->controller.vid);
    memcpy(h + AT_SN, j->controller.sn, sizeof j->controller.sn - 1);
    memcpy(h + AT_MN, j->controller.mn, sizeof j->controller.mn - 1);
    put32(h + AT_CRC, crc32c(0, h, AT_CRC));
    return write_at(j->fd, h, sizeof h, 0);
}

static void parse_header(struct journal *j, const uint8_t *h)
{
    j->format = get32(h + AT_FORMAT);
    j->throwaway = h[AT_THROWAWAY];
    j->length = j->committed = get64(h + AT_COMMITTED);
    j->ns = get_namespace(h);
    j->controller.vid = get16(h + AT_VID);
    memcpy(j->controller.sn, h + AT_SN, sizeof j->controller.sn - 1);
    memcpy(j->controller.mn, h + AT_MN, sizeof j->controller.mn - 1);
}

static bool cannot(const struct journal *j, const char *verb, struct error *error)
{
    return failed(error, "cannot %s %s/" JOURNAL_NAME ": %s", verb,
                  j->folder ? j->folder : "memory", strerror(errno));
}

static int open_file(const char *folder, int flags)
{
    SCOPED_POINTER char *path = formatted("%s/" JOURNAL_NAME, folder);
    return open(path, flags | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0600);
}

static bool create(struct journal *j)
{
    j->length = j->committed = HEADER_SIZE;
    j->fd = j->folder ? open_file(j->folder, O_RDWR | O_CREAT | O_EXCL)
                      : memfd_create(JOURNAL_NAME, MFD_CLOEXEC);
    /* The lock tells `restore` and other runs that the owner is still alive. */
    if (j->fd >= 0)
        flock(j->fd, LOCK_EX);
    return j->fd >= 0 && write_header(j) &&
           (!j->folder || (fsync(j->fd) == 0 && sync_folder(j->folder)));
}

/* Nothing can tear or rot a journal in memory. */
static uint32_t checksum_of(const struct journal *j, const uint8_t *payload, uint32_t length)
{
    return j->folder ? crc32c(0, payload, length) : 0;
}

static void keep(struct journal *j, const struct record *record)
{
    j->records = xresize(j->records, j->count + 1, sizeof *j->records);
    j->records[j->count++] = *record;
}

bool journal_append(struct journal *j, struct record record, const uint8_t *payload,
                    struct error *error)
{
    if (j->count == most_records)
        return failed(error, "the undo journal is full, with %zu records", most_records);
    /* An older file is only ever being finished, and what that adds need not outlast it. */
    if (j->format < JOURNAL_FORMAT) {
        keep(j, &record);
        return !record.length || failed(error, "a journal of format %u cannot grow", j->format);
    }
    if (j->fd < 0 && !create(j))
        return cannot(j, "create", error);
    record.offset = j->length + HEAD_SIZE;
    record.crc = checksum_of(j, payload, record.length);
    /* Most blocks of an emulated drive are blank or patterned, and a run saves hundreds of MiB. */
    struct series series[MOST_SERIES];
    const size_t room = min64(record.length / sizeof *series, MOST_SERIES);
    record.series = j->folder ? 0 : (uint32_t)series_pack(payload, record.length, series, room);
    const size_t size = record.series ? record.series * sizeof *series : record.length;
    uint8_t head[HEAD_SIZE];
    put32(head, record.type);
    put32(head + 4, record.length);
    put64(head + 8, record.a);
    put64(head + 16, record.b);
    put32(head + 24, record.crc);
    put32(head + AT_RECORD_NSID, record.nsid);
    put32(head + HEAD_SIZE - 4, crc32c(0, head, HEAD_SIZE - 4));
    if (!write_at(j->fd, head, sizeof head, j->length) ||
        !write_at(j->fd, record.series ? (const void *)series : payload, size, record.offset))
        return cannot(j, "write", error);
    j->length = record.offset + size;
    keep(j, &record);
    return true;
}

const struct id_namespace *journal_namespace(const struct journal *j, uint32_t nsid)
{
    for (size_t i = 0; i < j->other_count; i++)
        if (j->others[i].nsid == nsid)
            return &j->others[i];
    return nsid == j->ns.nsid ? &j->ns : NULL;
}

static void keep_namespace(struct journal *j, struct id_namespace ns)
{
    j->others = xresize(j->others, j->other_count + 1, sizeof *j->others);
    j->others[j->other_count++] = ns;
}

bool journal_describe(struct journal *j, const struct id_namespace *ns, struct error *error)
{
    const struct record record = {
        .type = RECORD_NAMESPACE, .nsid = ns->nsid, .length = DESCRIPTION_SIZE};
    uint8_t description[DESCRIPTION_SIZE] = {0};
    if (journal_namespace(j, ns->nsid))
        return true;
    put_namespace(description, ns);
    if (!journal_append(j, record, description, error))
        return false;
    keep_namespace(j, *ns);
    return true;
}

bool journal_commit(struct journal *j, struct error *error)
{
    if (!j->folder || j->committed == j->length)
        return true;
    /* Records first, then the length that admits them: a torn tail then differs from damage. */
    if (fdatasync(j->fd) != 0 || !write_header(j) || fdatasync(j->fd) != 0)
        return cannot(j, "write", error);
    j->committed = j->length;
    return true;
}

bool journal_read(const struct journal *j, const struct record *record, uint8_t *payload,
                  struct error *error)
{
    struct series series[MOST_SERIES];
    if (record->series ? !read_at(j->fd, series, record->series * sizeof *series, record->offset)
                       : !read_at(j->fd, payload, record->length, record->offset))
        return cannot(j, "read", error);
    series_unpack(series, record->series, payload);
    if (checksum_of(j, payload, record->length) == record->crc)
        return true;
    return failed(error, "the undo journal is damaged at byte %" PRIu64, record->offset);
}

static bool load_namespace(struct journal *j, const struct record *r)
{
    const size_t most = 1024;
    uint8_t description[DESCRIPTION_SIZE];
    if (r->length != DESCRIPTION_SIZE || journal_namespace(j, r->nsid) || j->other_count == most ||
        !journal_read(j, r, description, &(struct error){0}) ||
        get_namespace(description).nsid != r->nsid)
        return false;
    keep_namespace(j, get_namespace(description));
    return true;
}

static bool makes_sense(struct journal *j, const struct record *r)
{
    const struct id_namespace *ns = journal_namespace(j, r->nsid);
    struct extent blocks = {r->a, r->b};
    /* They may lie past the end that the journal knows, since a namespace can grow. */
    bool in_namespace = ns && blocks.count && end_of(blocks) < UINT64_MAX;
    switch (r->type) {
    case RECORD_BLOCKS:
        return in_namespace && r->length <= largest_payload && r->b <= r->length &&
               r->length == r->b * ((uint64_t)ns->block_size + ns->ms);
    case RECORD_OWNED:
    case RECORD_BLANKED:
    case RECORD_WATCHED:
    case RECORD_SUSPECT:
    case RECORD_BAD:
    case RECORD_UNSAVED:
        return in_namespace && !r->length;
    case RECORD_FEATURE:
        return r->length <= IDENTIFY_SIZE;
    case RECORD_LOG:
        return (r->a == LID_LBA_STATUS || r->a == LID_CONTROLLER_TELEMETRY) && !r->length;
    case RECORD_REACH:
        return ns && r->b <= UINT32_MAX && !r->length;
    case RECORD_NAMESPACE:
        return load_namespace(j, r);
    case RECORD_SETTLED:
        return !r->length;
    }
    return false;
}

static void load_records(struct journal *j)
{
    const size_t size = j->format < 3 ? OLD_HEAD_SIZE : HEAD_SIZE;
    for (uint64_t at = HEADER_SIZE; at < j->length && !j->damaged;) {
        uint8_t head[HEAD_SIZE] = {0};
        bool intact =
            read_at(j->fd, head, size, at) && get32(head + size - 4) == crc32c(0, head, size - 4);
        struct record record = {.type = (enum record_type)get32(head),
                                .nsid = j->format < 3 ? j->ns.nsid : get32(head + AT_RECORD_NSID),
                                .length = get32(head + 4),
                                .a = get64(head + 8),
                                .b = get64(head + 16),
                                .offset = at + size,
                                .crc = get32(head + 24)};
        j->damaged = !intact || !makes_sense(j, &record) || j->count == most_records;
        if (!j->damaged)
            keep(j, &record);
        at = record.offset + record.length;
    }
}

static enum journal_state load(struct journal *j, struct error *error)
{
    struct stat status;
    uint8_t h[HEADER_SIZE];
    if (flock(j->fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK) {
        failed(error, "the run that writes %s/" JOURNAL_NAME " is still going", j->folder);
        return JOURNAL_BUSY;
    }
    if (fstat(j->fd, &status) == 0 && status.st_size == 0)
        return JOURNAL_OPEN; /* killed while creating it, before any change */
    bool ours = read_at(j->fd, h, sizeof h, 0) && memcmp(h, magic, sizeof magic) == 0;
    if (ours && get32(h + AT_FORMAT) > JOURNAL_FORMAT) {
        failed(error, "%s/" JOURNAL_NAME " has format %u; it needs a newer nvme-cts", j->folder,
               get32(h + AT_FORMAT));
        return JOURNAL_UNREADABLE;
    }
    if (!ours || get32(h + AT_CRC) != crc32c(0, h, AT_CRC)) {
        failed(error, "%s/" JOURNAL_NAME " is not an undo journal, or its header is damaged",
               j->folder);
        return JOURNAL_UNREADABLE;
    }
    parse_header(j, h);
    load_records(j);
    return JOURNAL_OPEN;
}

enum journal_state journal_open(struct journal *j, const char *folder, struct error *error)
{
    *j = (struct journal){.folder = folder, .fd = open_file(folder, O_RDWR)};
    if (j->fd < 0) {
        bool absent = errno == ENOENT || errno == ENOTDIR;
        cannot(j, "open", error);
        return absent ? JOURNAL_ABSENT : JOURNAL_UNREADABLE;
    }
    enum journal_state state = load(j, error);
    if (state != JOURNAL_OPEN)
        journal_close(j);
    return state;
}

bool journal_copy(const struct journal *j, const char *folder, struct error *error)
{
    struct journal copy = journal_new(folder, &j->controller, &j->ns);
    SCOPED_POINTER uint8_t *payload = xcalloc(largest_payload, 1);
    bool ok = true;
    copy.throwaway = true;
    for (size_t i = 0; ok && i < j->count; i++)
        ok = journal_read(j, &j->records[i], payload, error) &&
             journal_append(&copy, j->records[i], payload, error);
    ok = ok && journal_commit(&copy, error);
    journal_close(&copy);
    return ok;
}

char *journal_set_aside(const char *folder, struct error *error)
{
    SCOPED_POINTER char *path = formatted("%s/" JOURNAL_NAME, folder);
    char *aside = NULL;
    for (unsigned number = 1; !aside || access(aside, F_OK) == 0; number++) {
        free(aside);
        aside = formatted("%s.aside-%u", path, number);
    }
    if (rename(path, aside) != 0 || !sync_folder(folder)) {
        failed(error, "cannot rename %s: %s", path, strerror(errno));
        free(aside);
        aside = NULL;
    }
    return aside;
}

bool journal_remove(struct journal *j, struct error *error)
{
    bool ok = true;
    if (j->fd >= 0 && j->folder) {
        SCOPED_POINTER char *path = formatted("%s/" JOURNAL_NAME, j->folder);
        ok = unlink(path) == 0 ? sync_folder(j->folder) : errno == ENOENT;
        if (!ok)
            cannot(j, "remove", error);
    }
    journal_close(j);
    return ok;
}

void journal_close(struct journal *j)
{
    if (j->fd >= 0)
        close(j->fd);
    free(j->records);
    free(j->others);
    j->fd = -1;
    j->records = NULL;
    j->others = NULL;
    j->count = j->other_count = 0;
    j->length = j->committed = 0;
}
