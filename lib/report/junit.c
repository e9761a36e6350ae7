#include "lib/report/junit.h"

#include "lib/report/wording.h"
#include "lib/util/version.h"

/* Jenkins refuses more than three decimals, a missing `errors`, and `skipped` on the root. */
static void junit_set_totals(xmlNode *node, const struct tally *tally, double time)
{
    set_attribute(node, "tests", "%u", tally->total);
    set_attribute(node, "failures", "%u", tally->of[VERDICT_FAIL]);
    set_attribute(node, "errors", "%u", tally->of[VERDICT_ERROR]);
    if (xmlStrEqual(node->name, XML("testsuite")))
        set_attribute(node, "skipped", "%u", tally_skipped(tally) + tally->of[VERDICT_WAIVED]);
    set_attribute(node, "time", "%.3f", time);
}

static xmlNode *add_property(xmlNode *properties, const char *name, const char *value)
{
    return set_attribute(set_attribute(add_node(properties, "property"), "name", "%s", name),
                         "value", "%s", value);
}

static void add_cost(xmlNode *list, const char *prefix, const struct cost *cost)
{
    const struct {
        const char *name;
        uint64_t value;
    } parts[] = {{"seconds", (cost->time + SECOND / 2) / SECOND},
                 {"seconds-waited", (cost->waited + SECOND / 2) / SECOND},
                 {"bytes-written", cost->written},
                 {"errors", cost->errors},
                 {"captures", cost->captures},
                 {"resets", cost->resets},
                 {"power-cuts", cost->cuts},
                 {"unsafe-shutdowns", cost->unsafe_cuts}};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        xmlNode *property = add_node(list, "property");
        set_attribute(property, "name", "%s-%s", prefix, parts[i].name);
        set_attribute(property, "value", "%" PRIu64, parts[i].value);
    }
}

static void add_properties(xmlNode *suite, const struct run *run)
{
    xmlNode *list = add_node(suite, "properties");
    SCOPED(text_free) struct text text = {0};
    SCOPED_POINTER char *name = run_name(run);
    set_attribute(add_property(list, "format", ""), "value", "%d", REPORT_FORMAT);
    add_property(list, "tool", "nvme-cts " CTS_VERSION);
    add_property(list, "device", name);
    describe_options(&text, run);
    add_property(list, "options", text_of(&text));
    text_free(&text);
    const struct host host = describe_host();
    add_property(list, "host", host.name);
    add_property(list, "kernel", host.kernel);
    add_property(list, "build", host.build);
    add_property(list, "checksums", SUMS_NAME);
    for (size_t i = 0; i < run->notices.count; i++)
        set_attribute(add_property(list, "", run->notices.items[i]), "name", "note-%zu", i + 1);
    if (!run->identified)
        return;
    add_property(list, "transport", run->transport);
    add_property(list, "model", run->controller.mn);
    add_property(list, "serial", run->controller.sn);
    add_property(list, "firmware", run->controller.fr);
    describe_version(&text, &run->controller);
    add_property(list, "nvme-version", text_of(&text));
    text_free(&text);
    set_attribute(add_property(list, "nsid", ""), "value", "%u", run->ns.nsid);
    describe_nsids(&text, run);
    if (text.length)
        add_property(list, "nsids", text_of(&text));
    text_free(&text);
    describe_reach(&text, run);
    if (text.length)
        add_property(list, "reach", text_of(&text));
    if (run->no_writes)
        add_property(list, "no-writes", run->no_writes);
    if (run->has_forecast)
        add_cost(list, "forecast", &run->forecast);
    if (run->allow)
        add_cost(list, "spent", &run->spent);
}

static void add_case(xmlNode *suite, const struct run *run, const struct result *r)
{
    xmlNode *node = add_node(suite, "testcase");
    set_attribute(node, "name", "%s %s", r->rule->id, r->rule->title);
    set_attribute(node, "classname", "%s", r->rule->group->name);
    set_attribute(node, "time", "%.3f", seconds(r->duration));

    SCOPED(text_free) struct text outcome = {0};
    SCOPED(text_free) struct text body = {0};
    describe_outcome(&outcome, r);
    if (r->message)
        text_add(&body, "%s%s\n", r->verdict == VERDICT_WARN ? "WARN " : "", text_of(&outcome));
    if (r->reproduce && !skip_cause(r)) {
        text_add(&body, "Rule: %s\nSource: ", result_subject(r)->text);
        describe_sources(&body, result_subject(r));
        text_add(&body, " (%s)\n", level_name(result_subject(r)->level));
    }
    describe_details(&body, run, r, "");
    SCOPED(text_free) struct text reliance = {0};
    describe_reliance(&reliance, run, r);
    if (reliance.length)
        text_add(&body, "RESTS ON %s\n", text_of(&reliance));
    for (size_t i = 0; i < r->evidence.count; i++)
        text_add(&body, "%s  %s\n", i ? "" : "Last commands:\n", r->evidence.items[i]);

    /* Both a message and text: Jenkins shows the one, and GitLab the other. */
    if (r->verdict > VERDICT_WARN) {
        const char *element = r->verdict == VERDICT_FAIL ? "failure" : "skipped";
        xmlNode *child = add_node(node, r->verdict == VERDICT_ERROR ? "error" : element);
        set_attribute(child, "message", "%s", text_of(&outcome));
        set_attribute(child, "type", "%s", verdict_name(r->verdict));
        add_text(child, "%s", text_of(&body));
    } else if (body.length) {
        add_text(add_node(node, "system-out"), "%s", text_of(&body));
    }
}

bool junit_write(const struct run *run, struct error *error)
{
    xmlDoc *document = xmlNewDoc(XML("1.0"));
    xmlNode *root = set_attribute(xmlNewNode(NULL, XML("testsuites")), "name", "nvme-cts");
    xmlDocSetRootElement(document, root);
    SCOPED(text_free) struct text started = {0};
    describe_time(&started, run->started);
    for (size_t i = 0; i < run->count;) {
        const struct group *group = run->results[i].rule->group;
        xmlNode *suite = set_attribute(add_node(root, "testsuite"), "name", "%s", group->name);
        struct tally tally = {0};
        uint64_t time = 0;
        add_properties(suite, run);
        for (; i < run->count && run->results[i].rule->group == group; i++) {
            add_case(suite, run, &run->results[i]);
            tally_add(&tally, run->results[i].verdict, false);
            time += run->results[i].duration;
        }
        junit_set_totals(suite, &tally, seconds(time));
        set_attribute(suite, "timestamp", "%s", text_of(&started));
    }
    const struct tally total = run_tally(run, NULL, NULL);
    junit_set_totals(root, &total, seconds(run->duration));
    return save_xml(document, run->out, JUNIT_NAME, error);
}
