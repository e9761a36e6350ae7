#include "lib/report/junit.h"

#include "lib/report/wording.h"

struct totals {
    unsigned tests, failures, errors, skipped;
};

/* Jenkins refuses more than three decimals, a missing `errors`, and `skipped` on the root. */
static void set_totals(xmlNode *node, const struct totals *totals, uint64_t time)
{
    set_attribute(node, "tests", "%u", totals->tests);
    set_attribute(node, "failures", "%u", totals->failures);
    set_attribute(node, "errors", "%u", totals->errors);
    if (xmlStrEqual(node->name, XML("testsuite")))
        set_attribute(node, "skipped", "%u", totals->skipped);
    set_attribute(node, "time", "%.3f", seconds(time));
}

static xmlNode *add_property(xmlNode *properties, const char *name, const char *value)
{
    return set_attribute(set_attribute(add_node(properties, "property"), "name", "%s", name),
                         "value", "%s", value);
}

static void add_cost(xmlNode *list, const json_object *record, const char *prefix)
{
    static const char *const parts[] = {"seconds",    "seconds-waited",  "bytes-written",
                                        "errors",     "captures",        "resets",
                                        "power-cuts", "unsafe-shutdowns"};
    const json_object *cost = object_at(record, prefix);
    for (size_t i = 0; cost && i < COUNT_OF(parts); i++) {
        xmlNode *property = add_node(list, "property");
        set_attribute(property, "name", "%s-%s", prefix, parts[i]);
        set_attribute(property, "value", "%" PRIu64, number_at(cost, parts[i]));
    }
}

static void add_properties(xmlNode *suite, const json_object *record)
{
    static const char *const of_run[] = {"tool", "device", "options", "host", "kernel", "build"};
    static const char *const of_drive[] = {"transport", "model", "serial", "firmware"};
    const json_object *drive = object_at(record, "drive");
    xmlNode *list = add_node(suite, "properties");
    set_attribute(add_property(list, "format", ""), "value", "%d", REPORT_FORMAT);
    for (size_t i = 0; i < COUNT_OF(of_run); i++)
        add_property(list, of_run[i], text_at(record, of_run[i]));
    add_property(list, "checksums", SUMS_NAME);
    for (size_t i = 0; i < count_at(record, "notes"); i++)
        set_attribute(add_property(list, "", word_at(record, "notes", i)), "name", "note-%zu",
                      i + 1);
    if (!drive)
        return;
    for (size_t i = 0; i < COUNT_OF(of_drive); i++)
        add_property(list, of_drive[i], text_at(drive, of_drive[i]));
    add_property(list, "nvme-version", text_at(drive, "nvme_version"));
    set_attribute(add_property(list, "nsid", ""), "value", "%" PRIu64, number_at(drive, "nsid"));
    if (*text_at(drive, "nsids"))
        add_property(list, "nsids", text_at(drive, "nsids"));
    if (*text_at(drive, "reach"))
        add_property(list, "reach", text_at(drive, "reach"));
    if (*text_at(record, "no_writes"))
        add_property(list, "no-writes", text_at(record, "no_writes"));
    add_cost(list, record, "forecast");
    add_cost(list, record, "spent");
}

static void describe_body(struct text *body, const json_object *one)
{
    const bool warns = verdict_at(one, "verdict") == VERDICT_WARN && !case_fails_gate(one);
    if (*text_at(one, "outcome"))
        text_add(body, "%s%s\n", warns ? "WARN " : "", text_at(one, "outcome"));
    if (*text_at(one, "clause"))
        text_add(body, "Clause %s\n", text_at(one, "clause"));
    if (flag_at(one, "reproducible"))
        text_add(body, "Rule: %s\nSource: %s (%s)\n", text_at(one, "rule"), text_at(one, "source"),
                 text_at(one, "level"));
    for (size_t i = 0; i < count_at(one, "evidence"); i++)
        text_add(body, "%s  %s\n", i ? "" : STEPS_HEADING ":\n", word_at(one, "evidence", i));
    text_add(body, "%s", text_at(one, "details"));
    if (*text_at(one, "rests_on"))
        text_add(body, "RESTS ON %s\n", text_at(one, "rests_on"));
}

static void count_case(struct totals *totals, const json_object *one)
{
    const enum verdict verdict = verdict_at(one, "verdict");
    totals->tests++;
    if (case_fails_gate(one))
        totals->failures++;
    else if (verdict == VERDICT_ERROR)
        totals->errors++;
    else
        totals->skipped += verdict > VERDICT_WARN;
}

static void add_case(xmlNode *suite, const json_object *one)
{
    const enum verdict verdict = verdict_at(one, "verdict");
    xmlNode *node = add_node(suite, "testcase");
    set_attribute(node, "name", "%s %s", text_at(one, "id"), text_at(one, "title"));
    set_attribute(node, "classname", "%s", text_at(one, "group"));
    set_attribute(node, "time", "%.3f", seconds(number_at(one, "duration_us")));

    SCOPED(text_free) struct text body = {0};
    describe_body(&body, one);
    const char *element = verdict == VERDICT_ERROR ? "error" : "skipped";
    const char *type = verdict == VERDICT_FAIL ? "expected" : verdict_name(verdict);
    /* Both a message and text: Jenkins shows the one, and GitLab the other. */
    if (case_fails_gate(one) || verdict > VERDICT_WARN) {
        xmlNode *child = add_node(node, case_fails_gate(one) ? "failure" : element);
        set_attribute(child, "message", "%s", text_at(one, "outcome"));
        set_attribute(child, "type", "%s", case_fails_gate(one) ? "fail" : type);
        add_text(child, "%s", text_of(&body));
    } else if (body.length) {
        add_text(add_node(node, "system-out"), "%s", text_of(&body));
    }
}

xmlDoc *junit_of(const json_object *record)
{
    xmlDoc *document = xmlNewDoc(XML("1.0"));
    xmlNode *root = set_attribute(xmlNewNode(NULL, XML("testsuites")), "name", "nvme-cts");
    const size_t count = count_at(record, "cases");
    struct totals all = {0};
    xmlDocSetRootElement(document, root);
    for (size_t i = 0; i < count;) {
        const char *group = text_at(item_at(record, "cases", i), "group");
        xmlNode *suite = set_attribute(add_node(root, "testsuite"), "name", "%s", group);
        struct totals own = {0};
        uint64_t time = 0;
        add_properties(suite, record);
        for (; i < count && !strcmp(text_at(item_at(record, "cases", i), "group"), group); i++) {
            const json_object *one = item_at(record, "cases", i);
            add_case(suite, one);
            count_case(&own, one);
            count_case(&all, one);
            time += number_at(one, "duration_us");
        }
        set_totals(suite, &own, time);
        set_attribute(suite, "timestamp", "%s", text_at(record, "started"));
    }
    set_totals(root, &all, number_at(record, "duration_us"));
    return document;
}
