/* A progress bar, shown only while stderr is a terminal. */
#ifndef AKMA_SUPPORT_PROGRESS_H
#define AKMA_SUPPORT_PROGRESS_H

#include <stdint.h>

/* Start it as {.doing = "reading"}. */
typedef struct {
    const char *doing;
    int percent;
    int shown; /* 0 before the first step, and -1 if there is no terminal */
} akma_progress;

/* Work that is done in one step shows nothing. */
void akma_progress_step(akma_progress *progress, uint64_t done, uint64_t total);
/* Ends the bar's line. */
void akma_progress_end(akma_progress *progress);

#endif
