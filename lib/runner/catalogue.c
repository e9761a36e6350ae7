#include "lib/runner/catalogue.h"

#include <CUnit/CUnit.h>
#include <ctype.h>

static struct group *groups;
static struct rule *declared;

/* A CUnit suite for each group, and a test for each case. */
static CU_pTestRegistry registry;
/* The cases in the registry's order, since a CUnit test has no room for more than a name. */
static const struct rule **cases;
static size_t case_count;

static const char other_work[] = "other work";

/* A CUnit test takes no argument. */
static struct {
    void (*work)(void *);
    void *context;
} pending;

void catalogue_declare_group(struct group *group)
{
    group->next = groups;
    groups = group;
}

void catalogue_declare_case(struct rule *rule)
{
    char *id = xstrdup(rule->id);
    char *underscore = strchr(id, '_');
    if (underscore)
        *underscore = '-';
    rule->id = id;
    rule->next = declared;
    declared = rule;
}

static const struct group *group_of(const char *id)
{
    const size_t length = strcspn(id, "-");
    const struct group *group = groups;
    while (group && (strlen(group->name) != length || strncmp(group->name, id, length) != 0))
        group = group->next;
    return group;
}

static bool is_sentence(const char *text)
{
    return text && strlen(text) > 20 && !islower((unsigned char)*text) &&
           text[strlen(text) - 1] == '.';
}

const char *declaration_flaw(const struct rule *rule)
{
    const char *number = strchr(rule->id, '-');
    if (!number || strlen(number) != 3 || strspn(number + 1, "0123456789") != 2)
        return "its name is not a prefix, an underscore and two digits";
    if (!group_of(rule->id))
        return "no GROUP declares its prefix";
    if (!rule->feature && !group_of(rule->id)->feature)
        return "neither it nor its group names a feature";
    if (!rule->title || !*rule->title || !is_sentence(rule->text))
        return "it needs a title, and a rule in full sentences";
    if (!rule->source.specification || !rule->source.section ||
        !rule->now.specification != !rule->now.section)
        return "a source needs a specification and a section";
    if (rule->needs >= NEED_OF_EVENT(HOOK_EVENT_COUNT))
        return "its needs hold something that is no permission, hook event or soak";
    return NULL;
}

static int by_place(const void *first, const void *second)
{
    const struct rule *a = *(const struct rule *const *)first;
    const struct rule *b = *(const struct rule *const *)second;
    if (a->group->place != b->group->place)
        return a->group->place < b->group->place ? -1 : 1;
    return strcmp(a->id, b->id);
}

static void run_pending(void)
{
    pending.work(pending.context);
}

static void stop_unless(bool holds, const char *name, const char *flaw)
{
    if (holds)
        return;
    complain("%s is wrongly declared: %s", name, flaw);
    exit(EXIT_FAILURE);
}

static void register_test(const char *suite_name, const char *name)
{
    CU_pSuite suite = CU_get_suite_by_name(suite_name, registry);
    CU_add_test(suite ? suite : CU_add_suite(suite_name, NULL, NULL), name, run_pending);
    stop_unless(CU_get_error() == CUE_SUCCESS, name, CU_get_error_msg());
}

/* A rule is a shall if a check of one of its clauses can fail it by default. */
static enum level level_from_clauses(const struct rule *rule)
{
    for (const struct clause *c = first_clause(rule); c; c = next_clause(c))
        if (has_check(c) && c->level == LEVEL_SHALL && !c->needs_trait)
            return LEVEL_SHALL;
    return LEVEL_SHOULD;
}

__attribute__((constructor(300))) static void build_catalogue(void)
{
    for (struct rule *rule = declared; rule; rule = rule->next) {
        stop_unless(!declaration_flaw(rule), rule->id, declaration_flaw(rule));
        rule->group = group_of(rule->id);
        rule->feature = rule->feature ? rule->feature : rule->group->feature;
        cases = xresize(cases, case_count + 1, sizeof(const struct rule *));
        cases[case_count++] = rule;
        rule->index = case_count;
        stop_unless(case_count < MOST_RULES, rule->id, "MOST_RULES is too small");
    }
    qsort(cases, case_count, sizeof(const struct rule *), by_place);
    const char *flaw = NULL;
    const struct clause *flawed = link_clauses(catalogue_find, &flaw);
    stop_unless(!flawed, flawed ? flawed->id : "", flaw);
    for (struct rule *rule = declared; rule; rule = rule->next)
        rule->level = level_from_clauses(rule);

    /* A registry of its own, since the unit tests fill CUnit's usual one. */
    registry = CU_create_new_registry();
    CU_pTestRegistry usual = CU_set_registry(registry);
    for (size_t i = 0; i < case_count; i++)
        register_test(cases[i]->group->name, cases[i]->id);
    register_test(other_work, other_work);
    CU_set_registry(usual);
}

size_t catalogue_size(void)
{
    return case_count;
}

const struct rule *catalogue_at(size_t index)
{
    return cases[index];
}

const struct rule *catalogue_find(const char *id)
{
    for (size_t i = 0; i < case_count; i++)
        if (strcmp(cases[i]->id, id) == 0)
            return cases[i];
    return NULL;
}

void catalogue_run(const struct rule *rule, void (*work)(void *), void *context)
{
    const bool listed = catalogue_find(rule->id) == rule;
    CU_pTestRegistry usual = CU_set_registry(registry);
    CU_pSuite suite = CU_get_suite_by_name(listed ? rule->group->name : other_work, registry);
    pending.work = work;
    pending.context = context;
    CU_run_test(suite, CU_get_test_by_name(listed ? rule->id : other_work, suite));
    CU_set_registry(usual);
}

void count_check(bool holds, const char *message)
{
    CU_assertImplementation(holds, 0, message, CU_get_current_test()->pName, "", CU_FALSE);
}

unsigned checks_counted(void)
{
    return CU_get_number_of_asserts();
}

const char *level_name(enum level level)
{
    return level == LEVEL_SHALL ? "shall" : "should";
}

const char *release_name(enum cts_release release)
{
    static const char *const names[] = {
        [RELEASE_1] = "1.0.0", [RELEASE_2] = "2.0.0", [RELEASE_3] = "3.0.0", [RELEASE_4] = "4.0.0"};
    return names[release];
}

void describe_source(struct text *text, struct source source)
{
    text_add(text, "%s %s%s", source.specification->name,
             isdigit((unsigned char)*source.section) && strchr(source.specification->name, '.')
                 ? "section "
                 : "",
             source.section);
}

void describe_sources(struct text *text, const struct rule *rule)
{
    describe_source(text, rule->source);
    if (rule->now.specification) {
        text_add(text, "; now ");
        describe_source(text, rule->now);
    }
}

void describe_clause_sources(struct text *text, const struct clause *clause)
{
    for (size_t i = 0; i < MOST_SOURCES && clause->sources[i].specification; i++) {
        text_add(text, "%s", i ? "; " : "");
        describe_source(text, clause->sources[i]);
    }
}
