#include "cli/cli.h"
#include "lib/util/version.h"

#include <getopt.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FIRST_LONG = 256, MOST_OPTIONS = 64 };

static const struct option_spec everywhere[] = {{"help", 'h', NULL, "show this text"},
                                                {"version", 'V', NULL, "show the version"}};

static const struct option_spec *option_at(const struct usage *usage, size_t index)
{
    return index < usage->option_count ? &usage->options[index]
                                       : &everywhere[index - usage->option_count];
}

static size_t option_total(const struct usage *usage)
{
    return usage->option_count + COUNT_OF(everywhere);
}

static void print_usage(const struct usage *usage)
{
    printf("Usage: nvme-cts %s\n\n%s\n\n", usage->synopsis, usage->before);
    for (size_t i = 0; i < option_total(usage); i++) {
        const struct option_spec *o = option_at(usage, i);
        SCOPED_POINTER char *form = formatted("--%s %s", o->name, o->argument ? o->argument : "");
        printf("  %c%c%c %-25s %s\n", o->letter ? '-' : ' ', o->letter ? o->letter : ' ',
               o->letter ? ',' : ' ', form, o->help);
    }
    if (usage->after)
        printf("\n%s\n", usage->after);
}

int usage_error(const char *message)
{
    complain("%s", message);
    return EXIT_USAGE;
}

int finish_output(int status)
{
    /* A reader that has closed its pipe has had all that it wanted. */
    struct stat out;
    const bool piped =
        fstat(STDOUT_FILENO, &out) == 0 && (S_ISFIFO(out.st_mode) || S_ISSOCK(out.st_mode));
    if ((fflush(stdout) == 0 && !ferror(stdout)) || piped)
        return status;
    complain("cannot write to standard output");
    return status == EXIT_PASSED ? EXIT_UNTESTED : status;
}

static void complain_of_unknown(const struct usage *usage, const char *typed)
{
    SCOPED_POINTER char *name = formatted("%.*s", (int)strcspn(typed, "="), typed);
    struct nearest nearest = {.typed = name + strspn(name, "-")};
    for (size_t i = 0; i < option_total(usage); i++)
        nearest_offer(&nearest, option_at(usage, i)->name);
    if (!nearest.distance && strchr(typed, '='))
        complain("%s takes no value", name);
    else if (strlen(nearest.typed) == 1)
        complain("unknown option '%s'; --help lists them", name);
    else
        complain("unknown option '%s'; did you mean '--%s'?", name, nearest.best);
}

/* getopt takes any unique prefix, which a later option could make ambiguous and so break. */
static bool is_spelt_out(const char *typed, const struct option_spec *option)
{
    return strncmp(typed, "--", 2) != 0 || strcspn(typed + 2, "=") == strlen(option->name);
}

static const struct option_spec *option_of(const struct usage *usage, int code)
{
    for (size_t i = 0; i < option_total(usage); i++)
        if (code == FIRST_LONG + (int)i || code == option_at(usage, i)->letter)
            return option_at(usage, i);
    return NULL;
}

static bool scan(const struct usage *usage, int argc, char **argv, struct arguments *arguments)
{
    struct option longs[MOST_OPTIONS + 1] = {{0}};
    char shorts[2 * MOST_OPTIONS + 3] = "-:";
    for (size_t i = 0, at = 2; i < option_total(usage); i++) {
        const struct option_spec *o = option_at(usage, i);
        longs[i] = (struct option){o->name, o->argument ? required_argument : no_argument, NULL,
                                   FIRST_LONG + (int)i};
        if (o->letter)
            shorts[at++] = o->letter;
        if (o->letter && o->argument)
            shorts[at++] = ':';
    }
    optind = 0;
    for (int at = 1, code; (code = getopt_long(argc, argv, shorts, longs, NULL)) != -1;
         at = optind) {
        const struct option_spec *option = option_of(usage, code);
        if (code == 1) {
            words_add(&arguments->operands, optarg);
        } else if (!option || !is_spelt_out(argv[at], option)) {
            if (code == ':')
                complain("%s needs a value", argv[at]);
            else
                complain_of_unknown(usage, argv[at]);
            return false;
        } else {
            words_add(&arguments->names, option->name);
            words_add(&arguments->values, option->argument ? optarg : "yes");
        }
    }
    while (optind < argc)
        words_add(&arguments->operands, argv[optind++]);
    return true;
}

static int respond(const struct usage *usage, const char *command,
                   const struct arguments *arguments, int (*act)(const struct arguments *))
{
    if (argument(arguments, "help")) {
        print_usage(usage);
        return EXIT_PASSED;
    }
    if (argument(arguments, "version")) {
        puts("nvme-cts " CTS_VERSION);
        return EXIT_PASSED;
    }
    if (arguments->operands.count && !usage->takes_operands) {
        complain("'%s' is not an option; see 'nvme-cts %s --help'", arguments->operands.items[0],
                 command);
        return EXIT_USAGE;
    }
    return act(arguments);
}

int with_arguments(const struct usage *usage, int argc, char **argv,
                   int (*act)(const struct arguments *))
{
    struct arguments arguments = {0};
    const int status =
        scan(usage, argc, argv, &arguments) ? respond(usage, argv[0], &arguments, act) : EXIT_USAGE;
    words_free(&arguments.names);
    words_free(&arguments.values);
    words_free(&arguments.operands);
    return status;
}

const char *argument(const struct arguments *arguments, const char *name)
{
    for (size_t i = arguments->names.count; i-- > 0;)
        if (!strcmp(arguments->names.items[i], name))
            return arguments->values.items[i];
    return NULL;
}

bool check_once(const struct arguments *arguments, const char *name, struct error *error)
{
    size_t count = 0;
    for (size_t i = 0; i < arguments->names.count; i++)
        count += !strcmp(arguments->names.items[i], name);
    return count < 2 || failed(error, "--%s is given %zu times, and takes only one", name, count);
}

struct option_spec option_for(const char *name)
{
    const struct key *key = settings_key(name);
    const bool has_letter = !strcmp(name, "device") || !strcmp(name, "verbose");
    return (struct option_spec){key->name, (char)(has_letter ? name[0] : '\0'), key->argument,
                                key->help};
}

bool apply_arguments(struct settings *settings, const struct arguments *arguments,
                     struct error *error)
{
    for (size_t i = 0; i < arguments->names.count; i++) {
        const struct key *key = settings_key(arguments->names.items[i]);
        if (key && !settings_set(settings, key, arguments->values.items[i], error))
            return failed(error, "--%s: %s", key->name, error->text);
    }
    return true;
}

bool read_format(const struct arguments *arguments, bool *markdown, struct error *error)
{
    const char *format = argument(arguments, "format");
    *markdown = format && !strcmp(format, "markdown");
    if (!format || *markdown || !strcmp(format, "text"))
        return true;
    return failed(error, "--format: '%s' is neither 'text' nor 'markdown'", format);
}
