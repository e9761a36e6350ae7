#include "lib/runner/test.h"

struct oracle *oracle_of(const struct test *t)
{
    return t->runner->oracle;
}

uint64_t event_lateness(const struct test *t)
{
    /* The driver passes events on in its own time. */
    return device_of(t)->hides_event_requests ? settings_of(t)->grace : 100 * MILLISECOND;
}

void begin_watching(struct test *t)
{
    const struct session *s = t->session;
    const struct settings *settings = settings_of(t);
    oracle_begin(oracle_of(t),
                 (struct facts){.controller = &s->controller,
                                .ns = &s->ns,
                                .active = s->active,
                                .active_count = s->active_count,
                                .fabrics = s->device->fabrics,
                                .offline = s->device->offline,
                                .errors_from_text = s->device->errors_from_text,
                                .host_sets_features = s->device->sets_features,
                                .host_set_lbafee = &s->lbafee.set_by_us,
                                .commands_stray = t->runner->stray.changed.count,
                                .no_alert_threshold = settings->no_alert_threshold,
                                .no_background_scan = settings->no_background_scan,
                                .grace = settings->grace,
                                .lateness = event_lateness(t),
                                .reach = t->runner->undo.in->reach[KIND_UNCORRECTABLE].span},
                 now(t));
    discount_tests(t);
}

void take_breaches(struct test *t, breach_taker *taker)
{
    t->taker = taker;
}

void stop_watching(struct test *t)
{
    t->unwatched = true;
}

bool breach_stands(struct test *t, const struct breach *breach)
{
    if (!(breach->how & (IF_READABLE | IF_UNREADABLE)))
        return true;
    const uint32_t home = t->session->ns.nsid;
    use_namespace(t, breach->nsid);
    const struct id_namespace *ns = namespace_of(t);
    struct command read = cmd_blocks(IO_READ, ns->nsid, one_block(breach->lba), 0);
    struct completion done;
    read.data = case_buffer(t, read.data_length = data_stride(ns));
    read.metadata_length = metadata_stride(ns);
    read.metadata = read.metadata_length ? case_buffer(t, read.metadata_length) : NULL;
    const bool answered = submit_if_possible(t, read, &done);
    use_namespace(t, home);
    return answered && !done.status == !!(breach->how & IF_READABLE);
}

/* These tries are counted apart from those of look_again(), which has the two lowest bits. */
static _Noreturn void give_way_to_others(struct test *t, const struct breach *breach)
{
    const unsigned one_try = 1 << 2;
    SKIP_UNLESS(t, t->second_looks < 2 * one_try, "%s", breach->text);
    t->second_looks += one_try;
    restart_case(t);
}

static void take_own(struct test *t, const struct breach *breach)
{
    const struct finding *known = finding_for(&t->result->findings, breach->clause);
    if (breach->how & BY_OTHERS)
        give_way_to_others(t, breach);
    if (breach->how & EXCUSED) {
        t->excused = true;
        return;
    }
    if (t->failed || (known && known->level >= level_of(breach))) {
        t->oracle_spoke = true;
        /* A case that has failed takes no second look. */
        if ((breach->how & (CERTAIN | IF_READABLE | IF_UNREADABLE)) == CERTAIN)
            note_breach(t, breach);
        else
            leave_unsettled(t, breach);
        return;
    }
    if (!breach_stands(t, breach))
        return;
    if (!(breach->how & CERTAIN))
        look_again(t, breach->how & BINDS);
    t->oracle_spoke = true;
    note_breach(t, breach);
}

static bool is_doubted(const struct runner *r, const struct breach *breach)
{
    for (size_t i = 0; i < r->doubt_count; i++)
        if (r->doubts[i].clause == breach->clause && r->doubts[i].level == level_of(breach))
            return true;
    return false;
}

/* A drive may find a bad block, or make a capture, by itself. What might be that has to recur. */
static void take_another(struct test *t, const struct breach *breach)
{
    struct runner *r = t->runner;
    const bool doubted = is_doubted(r, breach);
    const bool sure = (breach->how & CERTAIN) || (r->run->all_have_run && doubted);
    const bool is_news = !was_found(t, breach) && (sure || !doubted);
    if ((breach->how & EXCUSED) || (is_news && !breach_stands(t, breach)))
        return;
    t->breached[breach->rule->index] = true;
    if (!t->first_breached && (breach->how & BINDS))
        t->first_breached = breach->rule;
    /* Each case reads the same saved pages, and knows what they leave unknown. */
    if (device_of(t)->offline)
        return;
    if (is_news && sure) {
        report_under(t, breach, NULL);
    } else if (is_news && t->result->rule->index) {
        r->doubts = xresize(r->doubts, r->doubt_count + 1, sizeof *r->doubts);
        r->doubts[r->doubt_count++] = (struct doubt){
            .clause = breach->clause, .level = level_of(breach), .seen_by = t->result->rule};
    }
}

void hear_oracle(struct test *t)
{
    if (t->hearing) /* the read for a premise */
        return;
    for (struct breach breach; oracle_take_breach(oracle_of(t), &breach);) {
        t->hearing = true;
        if (t->taker)
            t->taker(t, &breach);
        else if (breach.rule == t->result->rule)
            take_own(t, &breach);
        else
            take_another(t, &breach);
        t->hearing = false;
    }
}

void discount_tests(struct test *t)
{
    t->tests_before = oracle_tests(oracle_of(t), t->result->rule);
    t->oracle_spoke = t->excused = false;
}

bool is_tested(const struct test *t)
{
    return t->oracle_spoke || oracle_tests(oracle_of(t), t->result->rule) > t->tests_before;
}

void judged(struct test *t)
{
    const bool tested = is_tested(t);
    const bool excused = t->excused;
    end_if_failed(t);
    discount_tests(t);
    skip_if_new_controller(t, !excused);
    DEPEND_ON(t, t->first_breached, tested, "the drive returned nothing to judge");
    checked(t);
}

void judged_in_this_run(struct test *t)
{
    t->tests_before = 0;
    judged(t);
}

bool saw_breach(const struct test *t, const struct rule *rule)
{
    return t->breached[rule->index];
}

const struct rule *first_breach(const struct test *t, const struct rule *otherwise)
{
    return t->first_breached ? t->first_breached : otherwise;
}

void rely_on(struct test *t, const struct rule *rule)
{
    DEPEND_ON(t, rule, !saw_breach(t, rule), "the drive breaks a rule that this one rests on");
}
