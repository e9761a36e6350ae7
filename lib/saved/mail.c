#include "lib/saved/mail.h"

#include "lib/util/text.h"

#include <gmime/gmime.h>
#include <libxml/HTMLparser.h>

struct unpacking {
    part_reader *read_part;
    void *context;
    unsigned parts;
};

static void unref(void *object)
{
    g_clear_object((GObject **)object);
}

static void take_part(GMimeObject *parent, GMimeObject *part, void *context);

static void take_leaf(struct unpacking *u, GMimePart *part, bool repeats)
{
    GMimeContentType *type = g_mime_object_get_content_type(GMIME_OBJECT(part));
    GMimeDataWrapper *content = g_mime_part_get_content(part);
    const char *filename = g_mime_part_get_filename(part);
    const bool html = g_mime_content_type_is_type(type, "text", "html");
    SCOPED_POINTER char *name =
        filename ? xstrdup(filename) : formatted("part-%u%s", ++u->parts, html ? ".html" : "");
    if (repeats) {
        u->read_part(u->context, name, NULL, 0);
    } else if (content && !filename && GMIME_IS_TEXT_PART(part)) {
        g_autofree char *text = g_mime_text_part_get_text(GMIME_TEXT_PART(part));
        u->read_part(u->context, name, (const uint8_t *)text, strlen(text));
    } else if (content) {
        SCOPED(unref) GMimeStream *stream = g_mime_stream_mem_new();
        g_mime_data_wrapper_write_to_stream(content, stream);
        const GByteArray *bytes = g_mime_stream_mem_get_byte_array(GMIME_STREAM_MEM(stream));
        u->read_part(u->context, name, bytes->len ? bytes->data : (const uint8_t *)"", bytes->len);
    }
}

static void take_message(struct unpacking *u, GMimeMessage *message)
{
    if (message && g_mime_message_get_mime_part(message))
        g_mime_message_foreach(message, take_part, u);
}

static void take_part(GMimeObject *parent, GMimeObject *part, void *context)
{
    struct unpacking *u = context;
    const bool repeats = GMIME_IS_MULTIPART(parent) &&
                         g_mime_content_type_is_type(g_mime_object_get_content_type(parent),
                                                     "multipart", "alternative") &&
                         g_mime_multipart_get_part(GMIME_MULTIPART(parent), 0) != part;
    if (GMIME_IS_PART(part)) {
        take_leaf(u, GMIME_PART(part), repeats && !g_mime_part_get_filename(GMIME_PART(part)));
    } else if (GMIME_IS_MESSAGE_PART(part)) {
        take_message(u, g_mime_message_part_get_message(GMIME_MESSAGE_PART(part)));
    } else if (GMIME_IS_MULTIPART(part)) {
        /* What stands outside the parts, such as all of them if their boundary is damaged. */
        const char *outside[] = {g_mime_multipart_get_prologue(GMIME_MULTIPART(part)),
                                 g_mime_multipart_get_epilogue(GMIME_MULTIPART(part))};
        for (size_t i = 0; i < COUNT_OF(outside); i++)
            if (outside[i] && outside[i][strspn(outside[i], " \r\n")])
                u->read_part(u->context, i ? "epilogue" : "preamble", (const uint8_t *)outside[i],
                             strlen(outside[i]));
    }
}

bool unpack_mail(const uint8_t *bytes, size_t size, part_reader *read_part, void *context)
{
    static bool started;
    /* Starting GMime takes longer than judging a report. */
    SCOPED_POINTER char *head = formatted("%.*s", (int)min64(size, 256 * KIB), (const char *)bytes);
    if (!strcasestr(head, "MIME-Version:"))
        return false;
    if (!started)
        g_mime_init();
    started = true;
    SCOPED(unref)
    GMimeStream *stream = g_mime_stream_mem_new_with_buffer((const char *)bytes, size);
    SCOPED(unref) GMimeParser *parser = g_mime_parser_new_with_stream(stream);
    SCOPED(unref) GMimeMessage *message = g_mime_parser_construct_message(parser, NULL);
    if (!message || !g_mime_object_get_header(GMIME_OBJECT(message), "MIME-Version"))
        return false;
    take_message(&(struct unpacking){read_part, context, 0}, message);
    return true;
}

static void add_characters(void *text, const xmlChar *characters, int length)
{
    text_add(text, "%.*s", length, (const char *)characters);
}

static void end_element(void *text, const xmlChar *name)
{
    const htmlElemDesc *element = htmlTagLookup(name);
    if (xmlStrEqual(name, BAD_CAST "td") || xmlStrEqual(name, BAD_CAST "th"))
        text_add(text, " ");
    else if (xmlStrEqual(name, BAD_CAST "br") || (element && !element->isinline))
        text_add(text, "\n");
}

static void start_element(void *text, const xmlChar *name, const xmlChar **attributes)
{
    (void)attributes;
    if (!xmlStrEqual(name, BAD_CAST "br"))
        end_element(text, name);
}

char *text_of_html(const char *html)
{
    struct text text = {0};
    htmlSAXHandler handler = {.characters = add_characters,
                              .ignorableWhitespace = add_characters,
                              .startElement = start_element,
                              .endElement = end_element};
    xmlFreeDoc(htmlSAXParseDoc((const xmlChar *)html, "UTF-8", &handler, &text));
    return text_take(&text);
}
