/* Finding quirks by name, and running them around the model. */
#include "lib/util/parse.h"
#include "refdrive/quirks/quirk.h"

#include <stdlib.h>
#include <strings.h>

static const struct {
    const struct quirk *table;
    enum ref_kind kind;
} tables[] = {{capability_defects, REF_DEFECT},
              {list_defects, REF_DEFECT},
              {log_defects, REF_DEFECT},
              {interval_defects, REF_DEFECT},
              {alert_defects, REF_DEFECT},
              {telemetry_defects, REF_DEFECT},
              {capture_defects, REF_DEFECT},
              {error_defects, REF_DEFECT},
              {recovery_defects, REF_DEFECT},
              {io_defects, REF_DEFECT},
              {cache_defects, REF_DEFECT},
              {allocation_defects, REF_DEFECT},
              {ocp_defects, REF_DEFECT},
              {sequence_defects, REF_DEFECT},
              {namespace_defects, REF_DEFECT},
              {capacity_defects, REF_DEFECT},
              {reach_defects, REF_DEFECT},
              {variants, REF_VARIANT},
              {states, REF_VARIANT},
              {breakages, REF_BREAKAGE},
              {troubles, REF_BREAKAGE},
              {reach_breakages, REF_BREAKAGE}};

/* Leaves in `index` how far past the last quirk it is. */
static const struct quirk *quirk_at(size_t *index, enum ref_kind *kind)
{
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        *kind = tables[i].kind;
        for (const struct quirk *quirk = tables[i].table; quirk->name; quirk++, --*index)
            if (!*index)
                return quirk;
    }
    return NULL;
}

bool ref_name_at(size_t index, struct ref_name *name)
{
    enum ref_kind kind;
    const struct quirk *q = quirk_at(&index, &kind);
    const struct parameter *parameter = q ? NULL : parameter_at(index);
    if (q)
        *name = (struct ref_name){q->name, kind,    q->summary, q->fails,
                                  q->also, q->soak, q->newer,   q->walk};
    if (parameter)
        *name = (struct ref_name){
            .name = parameter->name, .kind = REF_PARAMETER, .summary = parameter->meaning};
    return q || parameter;
}

static void adopt_policy(struct policy *policy, const struct policy *own)
{
    policy->heal = own->heal ? own->heal : policy->heal;
    policy->round_lsiri = own->round_lsiri ? own->round_lsiri : policy->round_lsiri;
    policy->next_lsgc = own->next_lsgc ? own->next_lsgc : policy->next_lsgc;
    policy->alert_time = own->alert_time ? own->alert_time : policy->alert_time;
    policy->recovery_limit = own->recovery_limit ? own->recovery_limit : policy->recovery_limit;
}

static bool set_parameter(struct drive *d, const char *name, const char *value, struct error *error)
{
    struct nearest nearest = {.typed = name};
    for (size_t i = 0; parameter_at(i); i++) {
        if (!strcasecmp(parameter_at(i)->name, name))
            return config_set(&d->config, parameter_at(i), value, error);
        nearest_offer(&nearest, parameter_at(i)->name);
    }
    return failed(error, "the reference drive has no parameter '%s'; did you mean '%s'?", name,
                  nearest.best);
}

static const struct quirk *find_quirk(const char *name, struct error *error)
{
    struct nearest nearest = {.typed = name};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        for (const struct quirk *quirk = tables[i].table; quirk->name; quirk++) {
            if (!strcasecmp(quirk->name, name))
                return quirk;
            nearest_offer(&nearest, quirk->name);
        }
    }
    failed(error, "the reference drive has no defect or variant '%s'; did you mean '%s'?", name,
           nearest.best);
    return NULL;
}

/* Adds the names that the quirk comes with to `pending`. */
static bool apply_name(struct drive *d, char *name, struct words *pending, struct error *error)
{
    char *value = strchr(name, '=');
    if (value) {
        *value = '\0';
        return set_parameter(d, trimmed(name), trimmed(value + 1), error);
    }
    const struct quirk *quirk = find_quirk(name, error);
    if (!quirk)
        return false;
    if (d->quirk_count == MOST_QUIRKS)
        return failed(error, "the reference drive takes at most %d names", MOST_QUIRKS);
    d->quirks[d->quirk_count++].quirk = quirk;
    adopt_policy(&d->policy, &quirk->policy);
    words_split(pending, quirk->set ? quirk->set : "");
    return true;
}

bool apply_names(struct drive *d, const char *names, struct error *error)
{
    struct words given = {0};
    words_split(&given, names);
    bool ok = true;
    /* Each name is finished before the next, so that a later parameter has the last word. */
    for (size_t i = 0; ok && i < given.count; i++) {
        struct words pending = {0};
        words_add(&pending, given.items[i]);
        for (size_t j = 0; ok && j < pending.count; j++)
            ok = apply_name(d, pending.items[j], &pending, error);
        words_free(&pending);
    }
    words_free(&given);
    return ok;
}

static bool is_target(const struct quirk *quirk, const struct ref_command *c)
{
    const uint8_t which = (uint8_t)c->cdw10;
    const bool list = !c->sqid && c->opcode == nvme_admin_get_lba_status &&
                      c->length >= sizeof(struct nvme_lba_status);
    switch (quirk->on) {
    case ID_CONTROLLER:
        return is_identify(c, NVME_IDENTIFY_CNS_CTRL);
    case LBA_LIST:
        return list && action_type(c) != ALLOCATED;
    case ALLOCATION_LIST:
        return list && action_type(c) == ALLOCATED;
    case LBA_LOG:
        return is_log(c, NVME_LOG_LID_LBA_STATUS);
    case TELEMETRY_LOG:
        return is_log(c, NVME_LOG_LID_TELEMETRY_HOST) || is_log(c, NVME_LOG_LID_TELEMETRY_CTRL);
    case ERROR_LOG:
        return is_log(c, NVME_LOG_LID_ERROR);
    case EFFECTS_LOG:
        return is_log(c, NVME_LOG_LID_CMD_EFFECTS);
    case GET_FEATURE:
        return !c->sqid && c->opcode == nvme_admin_get_features && which == quirk->fid;
    case SET_FEATURE:
        return !c->sqid && c->opcode == nvme_admin_set_features && which == quirk->fid;
    case READ_COMMAND:
        return c->sqid && c->opcode == nvme_cmd_read;
    case WRITE_COMMAND:
        return c->sqid && c->opcode == nvme_cmd_write;
    case IO_COMMAND:
        return c->sqid;
    default:
        return true;
    }
}

void filtered_execute(struct drive *d, struct ref_command *c)
{
    bool answered = false;
    for (struct active_quirk *a = d->quirks; a < d->quirks + d->quirk_count && !answered; a++) {
        d->memory = a->memory;
        answered = a->quirk->before && is_target(a->quirk, c) && a->quirk->before(d, c);
    }
    if (!answered)
        model_execute(d, c);
    for (struct active_quirk *a = d->quirks; a < d->quirks + d->quirk_count; a++) {
        void (*filter)(struct drive *, struct ref_command *) =
            c->status ? a->quirk->after_error : a->quirk->after;
        d->memory = a->memory;
        if (filter && is_target(a->quirk, c))
            filter(d, c);
    }
}

void reach_moment(struct drive *d, enum moment moment)
{
    uint64_t *running = d->memory;
    for (struct active_quirk *a = d->quirks; a < d->quirks + d->quirk_count; a++) {
        d->memory = a->memory;
        if (a->quirk->at == moment)
            a->quirk->then(d);
    }
    d->memory = running;
}

bool refuse_field(struct drive *d, struct ref_command *c)
{
    return refuse(c, NVME_SC_INVALID_FIELD, AT_CDW10);
}

void pretend_success(struct drive *d, struct ref_command *c)
{
    c->status = NVME_SC_SUCCESS;
    if (!(c->opcode & 1))
        reply_with(c, NULL, 0, 0);
}

void drop_descriptor(struct ref_command *c, uint32_t index)
{
    struct nvme_lba_status *list = list_of(c);
    const uint32_t count = listed(c) - 1;
    memmove(list->descs + index, list->descs + index + 1, (count - index) * sizeof *list->descs);
    list->nlsd = htole32(count);
}

void merge_neighbours(struct drive *d, struct ref_command *c)
{
    struct nvme_lba_status_desc *descs = list_of(c)->descs;
    /* A cut list must stay full. */
    for (uint32_t i = listed(c); list_of(c)->cmpc == 2 && i-- > 1;) {
        const uint32_t blocks = le32toh(descs[i - 1].nlb) + 1;
        if (le64toh(descs[i - 1].dslba) + blocks != le64toh(descs[i].dslba))
            continue;
        descs[i - 1].nlb = htole32(blocks + le32toh(descs[i].nlb));
        descs[i - 1].status |= descs[i].status;
        drop_descriptor(c, i);
    }
}
