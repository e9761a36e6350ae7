/* Commands and replies in words, for the people who read a failure. */
#pragma once

#include "lib/nvme/command.h"
#include "lib/util/text.h"

/* Each block that a case makes up begins with this, which tells it from a user's data. */
#define PATTERN_MARK "nvme-cts pattern"

/* A constant that says what a wrong block holds, and gives none of it away. */
const char *kind_of_data(const uint8_t *block, uint32_t size);
/* The bytes of the reply that may be shown: none that could be user data. */
uint32_t showable_length(const struct command *command, const struct completion *completion);

/* A constant, the same for all commands of one kind. */
const char *command_name(const struct command *command);
void describe_command(struct text *text, const struct command *command);
/* `reply` holds the first `length` bytes of the data. */
void describe_reply(struct text *text, const struct command *command,
                    const struct completion *completion, const uint8_t *reply, uint32_t length);
/* Rows of 16 bytes in hex, each behind its offset; a star stands for rows like the one above. */
void describe_bytes(struct text *text, const uint8_t *bytes, uint32_t length);
/*
 * The nvme-cli line that sends the same command, to a node that cannot exist. Long options only:
 * what -o means changed in nvme-cli 2.7.
 */
void describe_passthru(struct text *text, const struct command *command);
