#include "lib/report/fields.h"

static json_object *member(const json_object *object, const char *key, json_type type)
{
    json_object *value = json_object_object_get(object, key);
    return json_object_is_type(value, type) ? value : NULL;
}

static const char *string_of(json_object *value)
{
    return json_object_is_type(value, json_type_string) ? json_object_get_string(value) : "";
}

const char *text_at(const json_object *object, const char *key)
{
    return string_of(json_object_object_get(object, key));
}

uint64_t number_at(const json_object *object, const char *key)
{
    return json_object_get_uint64(member(object, key, json_type_int));
}

bool flag_at(const json_object *object, const char *key)
{
    return json_object_get_boolean(member(object, key, json_type_boolean));
}

json_object *object_at(const json_object *object, const char *key)
{
    return member(object, key, json_type_object);
}

size_t count_at(const json_object *object, const char *key)
{
    const json_object *array = member(object, key, json_type_array);
    return array ? json_object_array_length(array) : 0;
}

json_object *item_at(const json_object *object, const char *key, size_t index)
{
    const json_object *array = member(object, key, json_type_array);
    return array ? json_object_array_get_idx(array, index) : NULL;
}

const char *word_at(const json_object *object, const char *key, size_t index)
{
    return string_of(item_at(object, key, index));
}

enum verdict verdict_at(const json_object *object, const char *key)
{
    const enum verdict verdict = verdict_named(text_at(object, key));
    return verdict == VERDICT_COUNT ? VERDICT_ERROR : verdict;
}

struct tally tally_at(const json_object *object, const char *key)
{
    const json_object *counts = object_at(object, key);
    struct tally tally = {.partial = (unsigned)number_at(counts, "in part"),
                          .unselected = (unsigned)number_at(counts, "not selected")};
    for (unsigned verdict = 0; verdict < VERDICT_COUNT; verdict++)
        tally.total += tally.of[verdict] = (unsigned)number_at(counts, verdict_name(verdict));
    return tally;
}

static json_object *put(json_object *object, const char *key, json_object *value)
{
    if (!object || !value || json_object_object_add(object, key, value) != 0)
        out_of_memory();
    return value;
}

static json_object *append(json_object *object, const char *key, json_object *value)
{
    json_object *array = member(object, key, json_type_array);
    if (!value ||
        json_object_array_add(array ? array : put(object, key, json_object_new_array()), value))
        out_of_memory();
    return value;
}

void put_text(json_object *object, const char *key, const char *format, ...)
{
    FORMAT_INTO(safe, true, format);
    if (*safe)
        put(object, key, json_object_new_string(safe));
    free(safe);
}

void put_taken(json_object *object, const char *key, struct text *text)
{
    put_text(object, key, "%s", text_of(text));
    text_free(text);
}

void put_number(json_object *object, const char *key, uint64_t number)
{
    put(object, key, json_object_new_uint64(number));
}

void put_flag(json_object *object, const char *key, bool flag)
{
    if (flag)
        put(object, key, json_object_new_boolean(true));
}

void put_words(json_object *object, const char *key, const struct words *words)
{
    for (size_t i = 0; i < words->count; i++) {
        SCOPED_POINTER char *safe = printable(words->items[i]);
        append(object, key, json_object_new_string(safe));
    }
}

void put_tally(json_object *object, const char *key, const struct tally *tally)
{
    json_object *counts = put_object(object, key);
    for (unsigned verdict = 0; verdict < VERDICT_COUNT; verdict++)
        put_number(counts, verdict_name(verdict), tally->of[verdict]);
    put_number(counts, "in part", tally->partial);
    put_number(counts, "not selected", tally->unselected);
}

json_object *put_object(json_object *object, const char *key)
{
    return put(object, key, json_object_new_object());
}

json_object *put_item(json_object *object, const char *key)
{
    return append(object, key, json_object_new_object());
}
