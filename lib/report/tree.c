#include "lib/report/tree.h"

#include "lib/util/files.h"
#include "lib/util/text.h"

#include <libxml/HTMLtree.h>

static void *allocate(size_t size)
{
    return xresize(NULL, 1, size);
}

static void *reallocate(void *old, size_t size)
{
    return xresize(old, 1, size);
}

/* Otherwise libxml2 would report a lack of memory as a damaged file, or drop parts of a report. */
__attribute__((constructor)) static void end_when_out_of_memory(void)
{
    xmlMemSetup(free, allocate, reallocate, xstrdup);
}

xmlNode *add_node(xmlNode *parent, const char *name)
{
    return xmlNewChild(parent, NULL, XML(name), NULL);
}

xmlNode *add_styled(xmlNode *parent, const char *name, const char *class)
{
    xmlNode *node = add_node(parent, name);
    return class ? set_attribute(node, "class", "%s", class) : node;
}

xmlNode *add_text(xmlNode *node, const char *format, ...)
{
    FORMAT_INTO(safe, true, format);
    xmlAddChild(node, xmlNewText(XML(safe)));
    free(safe);
    return node;
}

xmlNode *set_attribute(xmlNode *node, const char *name, const char *format, ...)
{
    FORMAT_INTO(safe, true, format);
    xmlSetProp(node, XML(name), XML(safe));
    free(safe);
    return node;
}

const char *attribute_of(const xmlNode *node, const char *name)
{
    const xmlAttr *attribute = node ? xmlHasProp(node, XML(name)) : NULL;
    bool plain = attribute && attribute->type == XML_ATTRIBUTE_NODE && attribute->children &&
                 attribute->children->content;
    return plain ? (const char *)attribute->children->content : "";
}

xmlNode *named(xmlNode *node, const char *name)
{
    while (node && (node->type != XML_ELEMENT_NODE || !xmlStrEqual(node->name, XML(name))))
        node = node->next;
    return node;
}

static bool save(xmlDoc *document, xmlChar *bytes, int length, const char *folder, const char *name,
                 struct error *error)
{
    bool ok = bytes ? replace_file(folder, name, bytes, (size_t)length, error)
                    : failed(error, "libxml2 could not format %s", name);
    xmlFree(bytes);
    xmlFreeDoc(document);
    return ok;
}

bool save_xml(xmlDoc *document, const char *folder, const char *name, struct error *error)
{
    xmlChar *bytes = NULL;
    int length = 0;
    xmlDocDumpFormatMemoryEnc(document, &bytes, &length, "UTF-8", 1);
    return save(document, bytes, length, folder, name, error);
}

bool save_html(xmlDoc *document, const char *folder, const char *name, struct error *error)
{
    xmlChar *bytes = NULL;
    int length = 0;
    htmlDocDumpMemoryFormat(document, &bytes, &length, 0);
    return save(document, bytes, length, folder, name, error);
}
