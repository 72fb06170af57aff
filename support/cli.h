/* Command lines: subcommands, options, --help, --version and the exit status. */
#ifndef AKMA_SUPPORT_CLI_H
#define AKMA_SUPPORT_CLI_H

#include "support/names.h"

typedef struct {
    const char *name;  /* without dashes; NULL ends a list */
    char letter;       /* or 0 */
    const char *value; /* "FILE", or NULL for a switch */
    const char *help;
    bool required;
    bool repeats;
} akma_option;

/* Options and operands may come in any order. */
typedef struct akma_args akma_args;

typedef struct {
    const char *name;     /* NULL ends a list */
    const char *operands; /* for --help: "list | import FILE" */
    const char *help;     /* the first line is also the summary */
    const akma_option *options;
    size_t min_operands;
    size_t max_operands;
    /* AKMA_E_USAGE exits with 2 and any other failure with 1, after err->text is printed. */
    akma_status (*run)(const akma_args *args, akma_error *err);
} akma_command;

/* What one module adds to a program. */
typedef struct {
    const akma_command *commands; /* or NULL */
    const char *extends;          /* or NULL: another module's command... */
    const akma_option *options;   /* ...that takes these options too */
} akma_cli;

/* The whole of main. Also starts the log, and ignores SIGPIPE and SIGXFSZ so that a failed write
 * is an error like any other. */
int akma_cli_main(const char *program, const char *summary, const akma_cli *const *parts,
                  size_t count, int argc, char **argv);

/* The option's value, "" for a switch, or NULL if it was not given. */
const char *akma_arg(const akma_args *args, const char *name);
/* The values of an option that repeats, and the operands; NULL past the last. */
const char *akma_arg_at(const akma_args *args, const char *name, size_t index);
const char *akma_operand(const akma_args *args, size_t index);

/* As the getters of support/config.h: a bad value gives the fallback, and the first is recorded
 * in err as AKMA_E_USAGE. names ends in NULL. */
uint64_t akma_arg_uint(const akma_args *args, const char *name, uint64_t fallback, uint64_t min,
                       uint64_t max, akma_error *err);
size_t akma_arg_choice(const akma_args *args, const char *name, size_t fallback,
                       const char *const *names, akma_error *err);

#endif
