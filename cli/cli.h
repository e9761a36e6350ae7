/* The subcommands, and the option parsing that they share. */
#pragma once

#include "lib/report/folder.h"
#include "lib/runner/result.h"

/* Each takes its own name as argv[0], and returns the exit status. */
int run_command(int argc, char **argv);
int capture_command(int argc, char **argv);
int list_command(int argc, char **argv);
int serve_command(int argc, char **argv);
int report_command(int argc, char **argv);
int repro_command(int argc, char **argv);
int restore_command(int argc, char **argv);

struct option_spec {
    const char *name;
    char letter;          /* 0 for none */
    const char *argument; /* NULL for a flag */
    const char *help;
};

struct arguments;

struct usage {
    const char *synopsis;
    const char *before; /* the text above the options, and below them */
    const char *after;
    const struct option_spec *options;
    size_t option_count;
    bool takes_operands;
};

struct arguments {
    /* Parallel lists, in the order given. A flag's value is "yes". */
    struct words names;
    struct words values;
    struct words operands;
};

/* Handles --help, --version and mistakes itself; else returns what `act` does. */
int with_arguments(const struct usage *usage, int argc, char **argv,
                   int (*act)(const struct arguments *));
/* The last value given, or NULL. */
const char *argument(const struct arguments *arguments, const char *name);
/* For an option whose earlier value, were it dropped, would take a part of the gate with it. */
bool check_once(const struct arguments *arguments, const char *name, struct error *error);
/* An option that a profile can set too. */
struct option_spec option_for(const char *key);
/* Applies those of the arguments that are keys of the settings. */
bool apply_arguments(struct settings *settings, const struct arguments *arguments,
                     struct error *error);
/* Reads --format, which is text or markdown. */
bool read_format(const struct arguments *arguments, bool *markdown, struct error *error);
/* Prints the message, and returns EXIT_USAGE. */
int usage_error(const char *message);

/* Whether the value of `option` names a program, by path or on the PATH. */
bool check_program(const char *option, const char *program, struct error *error);
/* Turns a pass into EXIT_UNTESTED if standard output could not be written. */
int finish_output(int status);

void dry_run(const struct settings *settings);

/* guest.c */
bool in_guest(void);
bool check_guest_settings(const struct settings *settings, struct error *error);
/* Returns only if the guest could not be launched. */
int run_in_guest(const struct settings *settings, const char *guest, const struct folder *folder);
/* Inside a guest: the folders that the run outside has made ready, and holds. */
struct folder folder_from_host(const char *out);

/* What `repro` asks of a run. */
struct errand {
    const char *drive; /* as drive_in_words() has it; the run begins on no other */
    int (*judge)(const struct run *, const void *context); /* gives the exit status */
    const void *context;
};

/* run.c, run_one.c and run_many.c */
bool take_folder(struct folder *folder, const struct settings *settings, struct error *error);
/* `errand` may be NULL. */
int run_one(const struct settings *settings, const char *device, const struct folder *folder,
            const struct errand *errand);
int run_many(const struct settings *settings, const struct folder *top, const struct words *notes);
/* The journal of a run into `out` that was killed is the only copy of some user data. */
bool check_no_journal(const char *device, const char *out, struct error *error);

/* run_reports.c */
/* Complains itself if it fails. */
bool write_reports(const struct run *run);
/* Writes reports in which every case is an error. */
void report_not_run(const struct settings *settings, const char *device, const char *out,
                    const char *why);
