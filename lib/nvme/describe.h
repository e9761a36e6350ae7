/* Commands and replies in words, for the people who read a failure. */
#pragma once

#include "lib/nvme/command.h"
#include "lib/util/text.h"

/* How much of a reply is kept to be described. */
enum { REPLY_EXCERPT = 512 };

#define PLACEHOLDER_NODE "/dev/nvmeX"

/* The bytes of the reply that may be shown: none that could be user data. */
uint32_t showable_length(const struct command *command, const struct completion *completion);

/* A constant, the same for all commands of one kind. */
const char *command_name(const struct command *command);
void describe_command(struct text *text, const struct command *command);
/* `reply` holds the first `length` bytes of the data. */
void describe_reply(struct text *text, const struct command *command,
                    const struct completion *completion, const uint8_t *reply, uint32_t length);
/*
 * The nvme-cli line that sends the same command to `node`. With none, it names a placeholder that
 * cannot exist. Long options only: what -o means changed in nvme-cli 2.7.
 */
void describe_passthru(struct text *text, const struct command *command, const char *node);
/* Only its options that make up the submission queue entry. */
void describe_dwords(struct text *text, const struct command *command);
/* What running that line would destroy; nothing if it is harmless. */
void describe_harm(struct text *text, const struct command *command);
