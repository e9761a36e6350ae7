/* A case's figure, as inline SVG. */
#include "lib/report/page.h"

#include <math.h>

static const double width = 600;
static const double left = 70;
static const double right = 592;

static xmlNode *add_shape(xmlNode *svg, const char *name, const char *class,
                          const char *const keys[], const double values[])
{
    xmlNode *shape = add_styled(svg, name, class);
    for (size_t i = 0; keys[i]; i++)
        set_attribute(shape, keys[i], "%.1f", values[i]);
    return shape;
}

static xmlNode *add_rect(xmlNode *svg, const char *class, double x, double y, double w, double h)
{
    return add_shape(svg, "rect", class, (const char *[]){"x", "y", "width", "height", NULL},
                     (double[]){x, y, w, h});
}

static void add_line(xmlNode *svg, double x1, double y1, double x2, double y2)
{
    add_shape(svg, "line", NULL, (const char *[]){"x1", "y1", "x2", "y2", NULL},
              (double[]){x1, y1, x2, y2});
}

static xmlNode *add_label(xmlNode *svg, double x, double y, const char *anchor)
{
    return set_attribute(
        add_shape(svg, "text", NULL, (const char *[]){"x", "y", NULL}, (double[]){x, y}),
        "text-anchor", "%s", anchor);
}

/* Each of these returns the height that it took. */
static double draw_bars(xmlNode *svg, const struct figure *f)
{
    const double scale = (right - left) / (double)max64(f->axis.count, 1);
    double y = 2;
    for (const struct figure_row *row = f->rows; row < f->rows + FIGURE_ROWS && row->label; row++) {
        add_text(add_label(svg, left - 8, y + 11, "end"), "%s", row->label);
        add_rect(svg, "track", left, y, right - left, 13);
        for (size_t i = 0; i < row->count; i++) {
            const struct extent e = intersection(row->marks[i], f->axis);
            xmlNode *mark = add_rect(svg, row == f->rows ? "first" : "other",
                                     left + (double)(e.start - f->axis.start) * scale, y,
                                     fmax((double)e.count * scale, 1), 13);
            add_text(add_node(mark, "title"), "%" PRIu64 "-%" PRIu64, row->marks[i].start,
                     last_of(row->marks[i]));
        }
        y += 17;
    }
    add_text(add_label(svg, left, y + 9, "start"), "%" PRIu64, f->axis.start);
    add_text(add_label(svg, right, y + 9, "end"), "%" PRIu64, last_of(f->axis));
    return y + 13;
}

/* Both axes are logarithmic, as the values span five decades. */
static double position(const struct figure *f, uint64_t value)
{
    return log1p((double)value) / log1p((double)f->axis.count);
}

static double draw_points(xmlNode *svg, const struct figure *f)
{
    const double top = 8;
    const double bottom = 168;
    add_rect(svg, "track", left, top, right - left, bottom - top);
    add_line(svg, left, bottom, right, top); /* where returned equals requested */
    for (uint64_t tick = 1; tick < f->axis.count; tick *= 10) {
        add_text(add_label(svg, left + position(f, tick) * (right - left), bottom + 13, "middle"),
                 "%" PRIu64, tick);
        add_text(add_label(svg, left - 6, bottom + 4 - position(f, tick) * (bottom - top), "end"),
                 "%" PRIu64, tick);
    }
    add_text(add_label(svg, right, bottom + 13, "end"), "%s", f->rows[0].label);
    add_text(add_label(svg, left + 6, top + 13, "start"), "%s", f->rows[1].label);
    for (size_t i = 0; i < f->rows[0].count; i++) {
        const struct extent point = f->rows[0].marks[i];
        const double at[] = {left + position(f, point.start) * (right - left),
                             bottom - position(f, point.count) * (bottom - top), 2.5};
        xmlNode *dot =
            add_shape(svg, "circle", "other", (const char *[]){"cx", "cy", "r", NULL}, at);
        add_text(add_node(dot, "title"), "%" PRIu64 " became %" PRIu64, point.start, point.count);
    }
    return bottom + 17;
}

static struct extent extent_from(const json_object *object)
{
    return (struct extent){number_at(object, "start"), number_at(object, "count")};
}

static struct figure figure_from(const json_object *record)
{
    struct figure f = {.kind =
                           strcmp(text_at(record, "kind"), "bars") ? FIGURE_POINTS : FIGURE_BARS,
                       .caption = text_at(record, "caption"),
                       .axis = extent_from(object_at(record, "axis"))};
    for (size_t r = 0; r < min64(count_at(record, "rows"), FIGURE_ROWS); r++) {
        const json_object *row = item_at(record, "rows", r);
        f.rows[r].label = text_at(row, "label");
        f.rows[r].count = min64(count_at(row, "marks"), FIGURE_MARKS);
        for (size_t i = 0; i < f.rows[r].count; i++)
            f.rows[r].marks[i] = extent_from(item_at(row, "marks", i));
    }
    return f;
}

void add_figure(xmlNode *parent, const json_object *record)
{
    const struct figure read = figure_from(record);
    const struct figure *figure = &read;
    xmlNode *frame = add_node(parent, "figure");
    add_text(add_node(frame, "figcaption"), "%s", figure->caption);
    xmlNode *svg = set_attribute(set_attribute(add_node(frame, "svg"), "role", "img"), "aria-label",
                                 "%s", figure->caption);
    const double height =
        figure->kind == FIGURE_BARS ? draw_bars(svg, figure) : draw_points(svg, figure);
    set_attribute(svg, "viewBox", "0 0 %.0f %.0f", width, height);
}
