#include "lib/session/likeness.h"

#include "lib/util/bytes.h"

bool same_drive(const struct id_controller *a, const struct id_controller *b)
{
    return a->vid == b->vid && !strcmp(a->sn, b->sn) && !strcmp(a->mn, b->mn);
}

static bool number_differs(struct text *text, const char *field, uint64_t then, uint64_t now)
{
    if (then != now)
        text_add(text, "%s%s was %" PRIu64 " and is %" PRIu64, text->length ? "; " : "", field,
                 then, now);
    return then != now;
}

static bool id_differs(struct text *text, const char *field, const uint8_t *then,
                       const uint8_t *now, size_t size)
{
    if (!memcmp(then, now, size))
        return false;
    text_add(text, "%s%s was ", text->length ? "; " : "", field);
    for (size_t i = 0; i < size; i++)
        text_add(text, "%02x", then[i]);
    text_add(text, " and is ");
    for (size_t i = 0; i < size; i++)
        text_add(text, "%02x", now[i]);
    return true;
}

enum likeness compare_namespaces(struct text *text, const struct id_namespace *then,
                                 const struct id_namespace *now)
{
    /* One that has grown still has every block where it was. */
    bool format = now->nsze < then->nsze && number_differs(text, "NSZE", then->nsze, now->nsze);
    format |= number_differs(text, "the block size", then->block_size, now->block_size);
    format |= number_differs(text, "the metadata size", then->ms, now->ms);
    format |= number_differs(text, "FLBAS bit 4", then->extended, now->extended);
    bool ids = id_differs(text, "the NGUID", then->nguid_eui64, now->nguid_eui64, 16);
    ids |= id_differs(text, "the EUI64", then->nguid_eui64 + 16, now->nguid_eui64 + 16, 8);
    if (!all_zero(then->uuid, sizeof then->uuid) && !all_zero(now->uuid, sizeof now->uuid))
        ids |= id_differs(text, "the UUID", then->uuid, now->uuid, sizeof now->uuid);
    if (format)
        return OTHER_FORMAT;
    return ids ? OTHER_IDENTIFIERS : SAME_NAMESPACE;
}

char *drive_in_words(const struct id_controller *controller, const struct id_namespace *ns)
{
    return formatted("%s, serial %s, with %" PRIu64 " blocks of %u bytes", controller->mn,
                     controller->sn, ns->nsze, ns->block_size);
}
