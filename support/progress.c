#include "support/progress.h"

#include <stdio.h>
#include <unistd.h>

void akma_progress_step(akma_progress *progress, uint64_t done, uint64_t total)
{
    static const char BAR[] = "########################################";
    const int width = sizeof BAR - 1;
    int percent = done < total ? (int)(done * 100 / total) : 100;

    if (progress->shown == 0)
        progress->shown = percent < 100 && isatty(STDERR_FILENO) ? 1 : -1;
    else if (percent == progress->percent)
        return;
    progress->percent = percent;
    if (progress->shown > 0)
        fprintf(stderr, "\r%s [%-*.*s] %3d%%", progress->doing, width, percent * width / 100, BAR,
                percent);
}

void akma_progress_end(akma_progress *progress)
{
    if (progress->shown > 0)
        fputc('\n', stderr);
    progress->shown = 0;
}
