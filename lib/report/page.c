#include "lib/report/page.h"

#include "lib/report/junit.h"
#include "lib/util/version.h"

#include <libxml/HTMLtree.h>

/* Embedded whole, so that they can be edited as what they are. */
__asm__(".pushsection .rodata\n"
        "page_style: .incbin \"lib/report/page.css\"\n.byte 0\n"
        "page_script: .incbin \"lib/report/page.js\"\n.byte 0\n"
        ".popsection");
extern const char page_style[] __attribute__((visibility("hidden")));
extern const char page_script[] __attribute__((visibility("hidden")));

static void add_meta(xmlNode *head, const char *key, const char *name, const char *content)
{
    set_attribute(set_attribute(add_node(head, "meta"), key, "%s", name), "content", "%s", content);
}

xmlNode *page_begin(const char *title)
{
    xmlDoc *document = htmlNewDocNoDtD(NULL, NULL);
    xmlCreateIntSubset(document, XML("html"), NULL, NULL);
    xmlNode *html = set_attribute(xmlNewDocNode(document, NULL, XML("html"), NULL), "lang", "en");
    xmlDocSetRootElement(document, html);
    set_attribute(html, "data-format", "%d", REPORT_FORMAT);

    xmlNode *head = add_node(html, "head");
    add_meta(head, "http-equiv", "Content-Type", "text/html; charset=UTF-8");
    add_meta(head, "http-equiv", "Content-Security-Policy",
             "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'");
    add_meta(head, "name", "viewport", "width=device-width, initial-scale=1");
    add_meta(head, "name", "generator", "nvme-cts " CTS_VERSION);
    add_text(add_node(head, "title"), "%s", title);
    add_text(add_node(head, "style"), "%s", page_style);
    return add_node(add_node(html, "body"), "main");
}

bool page_finish(xmlNode *content, const char *folder, struct error *error)
{
    add_text(add_node(content, "footer"),
             "Made by nvme-cts " CTS_VERSION
             ". It records what these cases saw, and is not a certification by NVM Express, Inc.");
    add_text(add_node(content->parent, "script"), "%s", page_script);
    return save_html(content->doc, folder, PAGE_NAME, error);
}

xmlNode *add_header(xmlNode *page, const char *title, enum verdict tone, const char *conclusion)
{
    xmlNode *header = add_node(page, "header");
    xmlNode *left = add_node(header, "div");
    add_text(add_styled(left, "p", "soft"), "NVMe conformance report");
    add_text(add_node(left, "h1"), "%s", title);
    xmlNode *box =
        set_attribute(add_node(header, "div"), "class", "conclusion %s", verdict_class(tone));
    add_text(add_node(box, "strong"), "%s", conclusion);
    return box;
}

xmlNode *add_table(xmlNode *parent, const char *class, const char *const *headings)
{
    xmlNode *table = add_styled(parent, "table", class);
    xmlNode *row = add_node(add_node(table, "thead"), "tr");
    for (; *headings; headings++)
        add_text(add_node(row, "th"), "%s", *headings);
    return add_node(table, "tbody");
}

const char *verdict_class(enum verdict verdict)
{
    static const char *const classes[VERDICT_COUNT] = {
        "pass",  "warn",           "fail",          "waived",
        "error", "not-applicable", "not-exercised", "not-permitted"};
    return classes[verdict];
}

xmlNode *add_badge(xmlNode *parent, enum verdict verdict)
{
    xmlNode *badge =
        set_attribute(add_node(parent, "span"), "class", "badge %s", verdict_class(verdict));
    return add_text(badge, "%s", verdict_name(verdict));
}

void add_tally_bar(xmlNode *parent, const struct tally *tally)
{
    xmlNode *bar = add_styled(parent, "div", "bar");
    for (unsigned verdict = 0; verdict < VERDICT_COUNT; verdict++) {
        if (!tally->of[verdict])
            continue;
        xmlNode *part = add_styled(bar, "span", verdict_class(verdict));
        set_attribute(part, "style", "flex:%u", tally->of[verdict]);
        set_attribute(part, "title", "%u %s", tally->of[verdict], verdict_name(verdict));
    }
}

void add_filter(xmlNode *parent, const struct tally *tally)
{
    xmlNode *filter = set_attribute(add_node(parent, "div"), "id", "filter");
    xmlNode *search = set_attribute(add_node(filter, "input"), "type", "search");
    set_attribute(search, "placeholder", "Filter by ID or text");
    set_attribute(search, "aria-label", "Filter by ID or text");
    for (unsigned verdict = 0; verdict < VERDICT_COUNT; verdict++) {
        if (!tally->of[verdict])
            continue;
        xmlNode *label = add_node(filter, "label");
        xmlNode *box = set_attribute(add_node(label, "input"), "type", "checkbox");
        set_attribute(box, "value", "%s", verdict_class(verdict));
        set_attribute(box, "checked", "checked");
        add_text(label, " %s (%u)", verdict_name(verdict), tally->of[verdict]);
    }
    set_attribute(add_node(parent, "p"), "id", "shown");
}
