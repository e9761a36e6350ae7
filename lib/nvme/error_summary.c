#include "lib/nvme/error_summary.h"

#include "lib/nvme/command.h"
#include "lib/util/text.h"

enum cause { REFUSED, MEDIA, INTERNAL, OTHER, JUNK, CAUSES };

static enum cause cause_of(const struct error_entry *e)
{
    enum { INTERNAL_ERROR = 0x006, MEDIA_CHECKS_END = 0x284, STORAGE_TAG_CHECK = 0x288 };
    /* Generic statuses that blame the command, or a state that the host has put the drive in. */
    static const uint8_t refusals[] = {0x01, 0x02, 0x03, 0x0b, 0x0c, 0x0d, 0x0e, 0x0f, 0x10,
                                       0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x18, 0x1a, 0x1d,
                                       0x1e, 0x1f, 0x20, 0x23, 0x80, 0x81, 0x83, 0x84};
    const unsigned type = e->status >> 8;
    if (is_junk(e))
        return JUNK;
    if (e->status == INTERNAL_ERROR)
        return INTERNAL;
    /* A failed Compare, a locked range and an unwritten block are of this type, but no faults. */
    if (type == SCT_MEDIA)
        return e->status <= MEDIA_CHECKS_END || e->status >= STORAGE_TAG_CHECK ? MEDIA : REFUSED;
    return type == 1 || (!type && memchr(refusals, e->status, sizeof refusals)) ? REFUSED : OTHER;
}

static void add_count(struct text *text, size_t count, const char *one, const char *several)
{
    text_add(text, "%zu %s", count, count == 1 ? one : several);
}

char *sum_up_errors(const uint8_t *log, size_t slots)
{
    size_t of[CAUSES] = {0};
    size_t valid = 0;
    struct text text = {0};
    for (size_t i = 0; i < slots; i++) {
        const struct error_entry e = error_entry_parse(log + i * ERROR_ENTRY_SIZE);
        of[cause_of(&e)] += e.count != 0;
        valid += e.count != 0;
    }
    if (!valid)
        return xstrdup("the error log has no entries");
    text_add(&text, "the error log has ");
    add_count(&text, valid, "entry: ", "entries: ");
    add_count(&text, of[REFUSED], "refused command, ", "refused commands, ");
    add_count(&text, of[MEDIA] + of[INTERNAL], "media or internal error",
              "media or internal errors");
    if (of[MEDIA] + of[INTERNAL])
        text_add(&text, " (%zu media, %zu internal)", of[MEDIA], of[INTERNAL]);
    if (of[OTHER])
        text_add(&text, ", %zu with another status, such as an abort or a path error", of[OTHER]);
    if (of[JUNK])
        text_add(&text, ", %zu of junk", of[JUNK]);
    if (of[REFUSED])
        text_add(&text, ". A refused command is mostly a host asking for what the drive lacks, and "
                        "is no sign that it is failing");
    if (of[MEDIA] + of[INTERNAL])
        text_add(&text, ". A media or internal error is a fault in the drive, unless a test "
                        "provoked it");
    return text_take(&text);
}
