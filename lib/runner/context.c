#include "lib/runner/test.h"

const struct id_controller *controller_of(const struct test *t)
{
    return &t->session->controller;
}

const struct id_controller *nvm_controller_of(struct test *t)
{
    session_identify_nvm(t->session);
    end_unless_alive(t);
    return controller_of(t);
}

const struct id_namespace *namespace_of(struct test *t)
{
    const struct id_namespace *ns = &t->session->ns;
    SKIP_AS_INAPPLICABLE_UNLESS(t, ns->csi == 0,
                                "namespace %u is not of the NVM command set; try another --nsid",
                                ns->nsid);
    SKIP_UNLESS(t, ns->nsid && ns->nsze, "%s",
                device_of(t)->offline ? "the dump has no id-ns-N.bin"
                                      : "it needs an active namespace");
    SKIP_UNLESS(t, ns->block_size, "namespace %u reports no usable block size", ns->nsid);
    return ns;
}

const struct id_namespace *writable_namespaces(struct test *t, size_t *count)
{
    const struct session *s = t->session;
    struct id_namespace *usable = case_memory(t, s->chosen_count, sizeof *usable);
    *count = 0;
    for (const struct id_namespace *ns = s->chosen; ns < s->chosen + s->chosen_count; ns++)
        if (!ns->csi && ns->block_size && !ns->write_protected &&
            overlap(whole(ns), t->runner->undo.range))
            usable[(*count)++] = *ns;
    return usable;
}

void use_namespace(struct test *t, uint32_t nsid)
{
    struct undo *undo = &t->runner->undo;
    if (nsid == t->session->ns.nsid)
        return;
    if (!undo_use(undo, nsid)) {
        end_unless_alive(t);
        SKIP(t, "%s", t->session->error.text);
    }
    undo->in->beside_others = t->session->ns.shared && !settings_of(t)->sole_host;
    oracle_use(oracle_of(t), &t->session->ns, undo->in->reach[KIND_UNCORRECTABLE].span);
    t->evidence.nsid = undo->in == undo->ledgers ? 0 : nsid;
}

bool describe_namespace(struct test *t, uint32_t nsid, struct id_namespace *ns)
{
    const bool described = session_identify_other(t->session, nsid, ns);
    end_unless_alive(t);
    return described;
}

const uint32_t *active_namespaces(const struct test *t, size_t *count)
{
    *count = t->session->active_count;
    return t->session->active;
}

const struct settings *settings_of(const struct test *t)
{
    return t->runner->run->settings;
}

const struct rule *rule_of(const struct test *t)
{
    return t->result->rule;
}

bool declares(struct test *t, const char *trait)
{
    const struct key *key = settings_key(trait);
    const bool declared = key->type == KEY_FLAG ? *((const bool *)settings_of(t) + key->offset)
                                                : settings_given(settings_of(t), trait);
    if (declared && !words_has(&t->result->traits, trait))
        words_add(&t->result->traits, trait);
    return declared;
}

const char *folder_of(const struct test *t)
{
    return t->runner->run->out;
}

const struct device *device_of(const struct test *t)
{
    return t->session->device;
}

uint32_t max_transfer(const struct test *t)
{
    return t->session->max_transfer;
}

uint64_t captured_length(const struct test *t, uint8_t lid)
{
    struct device *device = t->session->device;
    return device->ops->captured_length ? device->ops->captured_length(device, lid) : UINT64_MAX;
}

void end_unless_supported(struct test *t, const struct feature *feature)
{
    if (feature->present(controller_of(t), settings_of(t)))
        return;
    t->result->lacks_feature |= feature == t->result->rule->feature;
    skip_for(t, NOT_APPLICABLE, (struct reason){0}, "%s", feature->absence);
}

void to_any_drive(struct test *t)
{
    (void)t;
}

const char *case_text(struct test *t, const char *format, ...)
{
    SCOPED(text_free) struct text text = {0};
    va_list args;
    va_start(args, format);
    text_vadd(&text, format, args);
    va_end(args);
    return memcpy(case_memory(t, text.length + 1, 1), text_of(&text), text.length);
}

const char *blocks_text(struct test *t, struct extent blocks)
{
    return blocks.count == 1
               ? case_text(t, "block %" PRIu64, blocks.start)
               : case_text(t, "blocks %" PRIu64 "-%" PRIu64, blocks.start, last_of(blocks));
}

const char *status_text(struct test *t, uint16_t status)
{
    return case_text(t, "%s", status_phrase(status).text);
}

struct figure *figure_of(struct test *t)
{
    return &t->result->figure;
}

void show_progress(const struct test *t, const char *what, uint64_t done, uint64_t total)
{
    session_progress(t->session, what, done, total);
}

void announce(struct test *t, const char *text)
{
    notice(t->runner, "%s", text);
}
