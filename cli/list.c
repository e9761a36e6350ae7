/* nvme-cts list */
#include "cli/cli.h"
#include "lib/runner/runner.h"
#include "refdrive/refdrive.h"

static void list_cases(const struct settings *settings, bool markdown)
{
    printf(markdown ? "## Cases\n\n| ID | Level | Needs | Rule | Source | Since "
                      "|\n|---|---|---|---|---|---|\n"
                    : "Cases\n");
    for (size_t i = 0; i < catalogue_size(); i++) {
        const struct rule *rule = catalogue_at(i);
        SCOPED(text_free) struct text needs = {0};
        SCOPED(text_free) struct text sources = {0};
        if (!settings_select(settings, rule->id))
            continue;
        describe_needs(&needs, rule->needs);
        describe_sources(&sources, rule);
        if (markdown)
            printf("| %s | %s | %s%s%s | **%s.** %s | %s | %s |\n", rule->id,
                   level_name(rule->level), needs.length ? "`" : "", text_of(&needs),
                   needs.length ? "`" : "", rule->title, rule->text, text_of(&sources),
                   release_name(rule->since));
        else /* one line a case, for scripts */
            printf("  %-8s %-6s %s (%s)%s%s. %s\n", rule->id, level_name(rule->level), rule->title,
                   text_of(&sources), needs.length ? "; needs " : "", text_of(&needs), rule->text);
    }
}

static void add_remark(struct text *text, const char *lead, const char *remark, bool markdown)
{
    if (remark)
        text_add(text, markdown ? " *%s:* %s" : " %s: %s", lead, remark);
}

static void list_clause(const struct clause *clause, bool markdown)
{
    SCOPED(text_free) struct text level = {0};
    SCOPED(text_free) struct text sources = {0};
    SCOPED(text_free) struct text remarks = {0};
    describe_level(&level, clause);
    describe_clause_sources(&sources, clause);
    add_remark(&remarks, "Ruling", clause->ruling, markdown);
    add_remark(&remarks, "No check", clause->no_check, markdown);
    add_remark(&remarks, "Untestable", clause->untestable, markdown);
    if (markdown)
        printf("| %s | %s | %s%s | %s |\n", clause->id, text_of(&level), clause->text,
               text_of(&remarks), text_of(&sources));
    else /* one line a clause, for scripts */
        printf("  %-10s %s: %s (%s)%s\n", clause->id, text_of(&level), clause->text,
               text_of(&sources), text_of(&remarks));
}

static void list_clauses(const struct rule *rule, bool markdown)
{
    SCOPED(text_free) struct text needs = {0};
    describe_needs(&needs, rule->needs);
    if (markdown)
        printf("\n## %s %s\n\n%s\n\nSince %s.%s%s%s\n\n| Clause | Level | Statement | Sources "
               "|\n|---|---|---|---|\n",
               rule->id, rule->title, rule->text, release_name(rule->since),
               needs.length ? " Needs `" : "", text_of(&needs), needs.length ? "`." : "");
    else
        printf("%s %s\n", rule->id, rule->title);
    for (const struct clause *c = first_clause(rule); c; c = next_clause(c))
        list_clause(c, markdown);
}

static void list_names(enum ref_kind kind, bool markdown)
{
    static const char *const headings[] = {
        [REF_DEFECT] = "Defects of the reference drive",
        [REF_VARIANT] = "Conforming variants of the reference drive",
        [REF_BREAKAGE] = "Ways for the reference drive to break down",
        [REF_PARAMETER] = "Parameters of the reference drive"};
    printf(markdown ? "\n## %s\n\n| Name | What it is |\n|---|---|\n" : "\n%s\n", headings[kind]);
    struct ref_name name;
    for (size_t i = 0; ref_name_at(i, &name); i++) {
        SCOPED(text_free) struct text label = {0};
        if (name.kind != kind)
            continue;
        text_add(&label, "ref:%s%s", name.name, kind == REF_PARAMETER ? "=N" : "");
        printf(markdown ? "| `%s` | %s" : "  %-37s %s", text_of(&label), name.summary);
        if (name.fails)
            printf(" (breaks %s%s)", name.fails, name.soak ? ", with --soak" : "");
        printf(markdown ? " |\n" : "\n");
    }
}

static int list(const struct arguments *arguments)
{
    SCOPED(settings_free) struct settings settings = runner_settings();
    struct error error;
    bool markdown = false;
    if (!apply_arguments(&settings, arguments, &error) ||
        !read_format(arguments, &markdown, &error))
        return usage_error(error.text);
    if (argument(arguments, "clauses")) {
        for (size_t i = 0; i < catalogue_size(); i++)
            if (settings_select(&settings, catalogue_at(i)->id))
                list_clauses(catalogue_at(i), markdown);
        return EXIT_PASSED;
    }
    list_cases(&settings, markdown);
    for (unsigned kind = REF_DEFECT;
         kind <= REF_PARAMETER && !settings.only.count && !settings.skip.count; kind++)
        list_names(kind, markdown);
    return EXIT_PASSED;
}

int list_command(int argc, char **argv)
{
    const struct option_spec options[] = {
        option_for("only"),
        option_for("skip"),
        {"clauses", 0, NULL, "show each rule's clauses, with their levels and sources"},
        {"format", 0, "FORMAT", "text or markdown"}};
    const struct usage usage = {.synopsis = "list [OPTION]...",
                                .before = "Shows the cases and, unless some are selected, the "
                                          "names that --device ref:NAME takes.",
                                .options = options,
                                .option_count = COUNT_OF(options)};
    return with_arguments(&usage, argc, argv, list);
}
