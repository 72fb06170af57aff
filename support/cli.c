#include "support/cli.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/log.h"

enum {
    EXIT_MISUSE = 2,
    HELP_COLUMN = 30
};

typedef struct {
    const akma_option *option; /* NULL for an operand */
    const char *value;
} word;

struct akma_args {
    const char *program;
    const akma_cli *const *parts;
    size_t part_count;
    const akma_command *command;
    word *words;
    size_t word_count;
};

static const akma_command *command_at(const akma_args *args, size_t index)
{
    for (size_t i = 0; i < args->part_count; i++)
        for (const akma_command *c = args->parts[i]->commands; c != NULL && c->name != NULL; c++)
            if (index-- == 0)
                return c;
    return NULL;
}

/* The command's own options, then those that other modules add to it. */
static const akma_option *option_at(const akma_args *args, size_t index)
{
    for (size_t i = 0; i <= args->part_count; i++) {
        const akma_cli *part = i > 0 ? args->parts[i - 1] : NULL;
        const akma_option *o = part != NULL ? part->options : args->command->options;

        if (part != NULL &&
            (part->extends == NULL || strcmp(part->extends, args->command->name) != 0))
            continue;
        for (; o != NULL && o->name != NULL; o++)
            if (index-- == 0)
                return o;
    }
    return NULL;
}

/* name is NULL for an operand. */
const char *akma_arg_at(const akma_args *args, const char *name, size_t index)
{
    for (size_t i = 0; i < args->word_count; i++) {
        const akma_option *option = args->words[i].option;
        bool match = option != NULL && name != NULL ? strcmp(option->name, name) == 0
                                                    : option == NULL && name == NULL;

        if (match && index-- == 0)
            return args->words[i].value;
    }
    return NULL;
}

const char *akma_arg(const akma_args *args, const char *name)
{
    return akma_arg_at(args, name, 0);
}

const char *akma_operand(const akma_args *args, size_t index)
{
    return akma_arg_at(args, NULL, index);
}

uint64_t akma_arg_uint(const akma_args *args, const char *name, uint64_t fallback, uint64_t min,
                       uint64_t max, akma_error *err)
{
    const char *text = akma_arg(args, name);
    uint64_t value;

    if (text != NULL && akma_decimal_decode(&value, akma_text(text), max) && value >= min)
        return value;
    if (text != NULL && err->status == AKMA_OK)
        akma_error_set(err, AKMA_E_USAGE,
                       "--%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%.60s'",
                       name, min, max, text);
    return fallback;
}

size_t akma_arg_choice(const akma_args *args, const char *name, size_t fallback,
                       const char *const *names, akma_error *err)
{
    const char *text = akma_arg(args, name);
    size_t index = fallback;
    akma_buf list = {0};

    if (text == NULL || akma_names_find(names, text, &index) || err->status != AKMA_OK)
        return index;
    akma_put_names(&list, names);
    akma_error_set(err, AKMA_E_USAGE, "--%s takes %s, not '%.60s'", name, akma_buf_text(&list),
                   text);
    akma_buf_free(&list);
    return fallback;
}

static void print_commands(FILE *out, const akma_args *args, const char *summary)
{
    const akma_command *c;

    fprintf(out, "Usage: %s COMMAND [OPTION]...\n%s\n\nCommands:\n", args->program, summary);
    for (size_t i = 0; (c = command_at(args, i)) != NULL; i++)
        fprintf(out, "  %-13s %.*s\n", c->name, (int)strcspn(c->help, "\n"), c->help);
    fprintf(out,
            "\n'%s COMMAND --help' lists a command's options; '%s --version' prints the version.\n",
            args->program, args->program);
}

static void print_options(const akma_args *args)
{
    const char *operands = args->command->operands;
    const akma_option *o;

    printf("Usage: %s %s", args->program, args->command->name);
    for (size_t i = 0; (o = option_at(args, i)) != NULL; i++)
        if (o->required)
            printf(" --%s %s", o->name, o->value);
    printf(" [OPTION]...%s%s\n%s\n\nOptions:\n", operands != NULL ? " " : "",
           operands != NULL ? operands : "", args->command->help);
    for (size_t i = 0; (o = option_at(args, i)) != NULL; i++) {
        int width = o->letter != 0 ? printf("  -%c, ", o->letter) : printf("      ");

        width += printf("--%s %s", o->name, o->value != NULL ? o->value : "");
        printf("%*s%s\n", width < HELP_COLUMN ? HELP_COLUMN - width : 1, "", o->help);
    }
    printf("%-*s%s\n", HELP_COLUMN, "  -h, --help", "print this help");
}

/* Matches -x, -xVALUE, --name and --name=VALUE. Unlike getopt_long it takes no abbreviation,
 * which a later option could make ambiguous. */
static const akma_option *match_option(const akma_args *args, const char *text, const char **value)
{
    size_t len = text[1] == '-' ? strcspn(text + 2, "=") : 0;
    const akma_option *o;

    for (size_t i = 0; (o = option_at(args, i)) != NULL; i++) {
        if (text[1] == o->letter) {
            *value = text[2] != '\0' ? text + 2 : NULL;
            break;
        }
        if (len == strlen(o->name) && strncmp(text + 2, o->name, len) == 0) {
            *value = text[2 + len] == '=' ? text + 3 + len : NULL;
            break;
        }
    }
    return o;
}

/* Takes the option at **argv, and moves past its value if that is the next word. */
static akma_status take_option(akma_args *args, char ***argv, akma_error *err)
{
    const char *text = **argv;
    const char *value = NULL;
    const akma_option *o = match_option(args, text, &value);

    if (o == NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "unknown option %.*s", (int)strcspn(text, "="), text);
    if (o->value == NULL && value != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--%s takes no value", o->name);
    if (!o->repeats && akma_arg(args, o->name) != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--%s is given twice", o->name);
    if (o->value != NULL && value == NULL && (value = *++*argv) == NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--%s needs a value: %s", o->name, o->value);
    args->words[args->word_count++] = (word){o, value != NULL ? value : ""};
    return AKMA_OK;
}

static akma_status check_complete(const akma_args *args, akma_error *err)
{
    const akma_command *command = args->command;
    const char *extra = akma_operand(args, command->max_operands);
    const akma_option *o;

    for (size_t i = 0; (o = option_at(args, i)) != NULL; i++)
        if (o->required && akma_arg(args, o->name) == NULL)
            return AKMA_FAIL(err, AKMA_E_USAGE, "--%s %s is required", o->name, o->value);
    if (command->min_operands > 0 && akma_operand(args, command->min_operands - 1) == NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "%s needs %s", command->name, command->operands);
    if (extra != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "unexpected argument '%.60s'", extra);
    return AKMA_OK;
}

static bool asks_for_help(const char *text)
{
    return strcmp(text, "--help") == 0 || strcmp(text, "-h") == 0;
}

/* argv starts at the command's name. */
static akma_status run_command(akma_args *args, char **argv, akma_error *err)
{
    bool only_operands = false;
    akma_status st = AKMA_OK;

    for (size_t i = 0; (args->command = command_at(args, i)) != NULL; i++)
        if (strcmp(args->command->name, argv[0]) == 0)
            break;
    if (args->command == NULL && argv[0][0] == '-')
        return AKMA_FAIL(err, AKMA_E_USAGE, "a command must come before any option");
    if (args->command == NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "unknown command '%.60s'", argv[0]);

    while (st == AKMA_OK && *++argv != NULL) {
        if (only_operands || (*argv)[0] != '-' || (*argv)[1] == '\0') {
            args->words[args->word_count++] = (word){NULL, *argv};
        } else if (strcmp(*argv, "--") == 0) {
            only_operands = true;
        } else if (asks_for_help(*argv)) {
            print_options(args);
            return AKMA_OK;
        } else {
            st = take_option(args, &argv, err);
        }
    }
    if (st == AKMA_OK)
        st = check_complete(args, err);
    return st == AKMA_OK ? args->command->run(args, err) : st;
}

int akma_cli_main(const char *program, const char *summary, const akma_cli *const *parts,
                  size_t count, int argc, char **argv)
{
    akma_args args = {.program = program, .parts = parts, .part_count = count};
    akma_error err = {0};
    akma_status st = AKMA_OK;

    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    akma_log_init(program, AKMA_LOG_INFO);
    if (argc < 2) {
        print_commands(stderr, &args, summary);
        return EXIT_MISUSE;
    }

    if (asks_for_help(argv[1]) || strcmp(argv[1], "help") == 0)
        print_commands(stdout, &args, summary);
    else if (strcmp(argv[1], "--version") == 0)
        printf("%s %s (%s)\n", program, AKMA_VERSION, OpenSSL_version(OPENSSL_VERSION));
    else if ((args.words = calloc((size_t)argc, sizeof *args.words)) == NULL)
        st = AKMA_E_NO_MEMORY;
    else
        st = run_command(&args, argv + 1, &err);
    free(args.words);

    if ((fflush(stdout) != 0 || ferror(stdout)) && st == AKMA_OK)
        st = AKMA_FAIL(&err, AKMA_E_IO, "cannot write the output: %s", strerror(errno));
    if (st == AKMA_OK)
        return EXIT_SUCCESS;
    fprintf(stderr, "%s: %s\n", program, err.text[0] != '\0' ? err.text : akma_status_text(st));
    if (st != AKMA_E_USAGE)
        return EXIT_FAILURE;
    fprintf(stderr, "Try '%s%s%s --help'.\n", program, args.command != NULL ? " " : "",
            args.command != NULL ? args.command->name : "");
    return EXIT_MISUSE;
}
