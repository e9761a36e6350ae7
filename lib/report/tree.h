/* Building XML and HTML with libxml2, which does all the escaping. */
#pragma once

#include "lib/util/base.h"

#include <libxml/tree.h>

#define XML(string) ((const xmlChar *)(string))

xmlNode *add_node(xmlNode *parent, const char *name);
/* With a class, for HTML; NULL for none. */
xmlNode *add_styled(xmlNode *parent, const char *name, const char *class);
/* Whatever could not stand in a document is written as \xNN. These two return `node`. */
xmlNode *add_text(xmlNode *node, const char *format, ...) PRINTF_LIKE(2, 3);
xmlNode *set_attribute(xmlNode *node, const char *name, const char *format, ...) PRINTF_LIKE(3, 4);
/* The value, or "" if there is none. It belongs to the document. */
const char *attribute_of(const xmlNode *node, const char *name);
/* The first element called `name` at or after `node` among its siblings, or NULL. */
xmlNode *named(xmlNode *node, const char *name);

/* Each replaces the file atomically and frees the document. */
bool save_xml(xmlDoc *document, const char *folder, const char *name, struct error *error);
bool save_html(xmlDoc *document, const char *folder, const char *name, struct error *error);
