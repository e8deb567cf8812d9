// Preloaded, it sets one process's wall clock off by as many seconds as a file holds bytes, less a
// day. The kernel's arrival stamps stay as they were, as they do for packets queued across a step.
#define _GNU_SOURCE
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { DAY = 86400 };

int clock_gettime(clockid_t clock, struct timespec *time) {
    int result = (int)syscall(SYS_clock_gettime, clock, time);
    struct stat file;
    if (clock == CLOCK_REALTIME && !stat(getenv("CLOCK_STEP_FILE"), &file))
        time->tv_sec += file.st_size - DAY;
    return result;
}
