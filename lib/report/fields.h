/* The members of a JSON object. One that is missing, or of another type, reads as empty. */
#pragma once

#include "lib/runner/result.h"

#include <json.h>

const char *text_at(const json_object *object, const char *key);
uint64_t number_at(const json_object *object, const char *key);
bool flag_at(const json_object *object, const char *key);
json_object *object_at(const json_object *object, const char *key);
/* These three are for a member that is an array. */
size_t count_at(const json_object *object, const char *key);
json_object *item_at(const json_object *object, const char *key, size_t index);
const char *word_at(const json_object *object, const char *key, size_t index);
/* An error if it names none. */
enum verdict verdict_at(const json_object *object, const char *key);
struct tally tally_at(const json_object *object, const char *key);

/* An empty text or list, and a flag that is off, are left out. Text is made safe to print. */
void put_text(json_object *object, const char *key, const char *format, ...) PRINTF_LIKE(3, 4);
/* It empties `text`. */
void put_taken(json_object *object, const char *key, struct text *text);
void put_number(json_object *object, const char *key, uint64_t number);
void put_flag(json_object *object, const char *key, bool flag);
void put_words(json_object *object, const char *key, const struct words *words);
void put_tally(json_object *object, const char *key, const struct tally *tally);
/* These two return the new, empty member. */
json_object *put_object(json_object *object, const char *key);
json_object *put_item(json_object *object, const char *key);

static inline void json_release(json_object **object)
{
    json_object_put(*object);
}
