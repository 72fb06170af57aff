#include "support/clock.h"

#include <time.h>

#include "core/codec.h"

#define END_OF_9999 INT64_C(253402300799)

static int64_t microseconds(clockid_t clock)
{
    struct timespec now = {0};

    clock_gettime(clock, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

int64_t akma_now(void)
{
    return akma_now_ms() / 1000;
}

int64_t akma_now_ms(void)
{
    return microseconds(CLOCK_REALTIME) / 1000;
}

int64_t akma_latest_expiry(int64_t lifetime)
{
    return akma_now() + lifetime + AKMA_CLOCK_SKEW;
}

int64_t akma_uptime_ms(void)
{
    return akma_uptime_us() / 1000;
}

int64_t akma_uptime_us(void)
{
    return microseconds(CLOCK_MONOTONIC);
}

char *akma_rfc3339_encode(char out[AKMA_RFC3339_SIZE], int64_t time)
{
    time_t clamped = (time_t)(time < 0 ? 0 : time > END_OF_9999 ? END_OF_9999 : time);
    struct tm utc = {0};

    gmtime_r(&clamped, &utc);
    strftime(out, AKMA_RFC3339_SIZE, "%Y-%m-%dT%H:%M:%SZ", &utc);
    return out;
}

static bool read_number(akma_reader *in, size_t digits, uint64_t max, int *out)
{
    akma_bytes field;
    uint64_t value;

    if (!akma_read_bytes(in, digits, &field) || !akma_decimal_decode(&value, field, max))
        return false;
    *out = (int)value;
    return true;
}

/* Consumes the next character if it is one of these. */
static bool read_any(akma_reader *in, const char *characters)
{
    uint8_t c;

    return in->left > 0 && *in->next != '\0' && strchr(characters, *in->next) != NULL &&
           akma_read_u8(in, &c);
}

static bool read_offset(akma_reader *in, int *seconds)
{
    int hours;
    int minutes;

    *seconds = 0;
    if (read_any(in, "Zz"))
        return true;

    int sign = read_any(in, "+") ? 1 : read_any(in, "-") ? -1 : 0;
    if (sign == 0 || !read_number(in, 2, 23, &hours) || !read_any(in, ":") ||
        !read_number(in, 2, 59, &minutes))
        return false;
    *seconds = sign * (hours * 60 + minutes) * 60;
    return true;
}

bool akma_rfc3339_decode(int64_t *time, akma_bytes text)
{
    static const char digits[] = "0123456789";
    akma_reader in = akma_reader_of(text);
    struct tm utc = {0};
    int year;
    int month;
    int second;
    int offset;

    if (!read_number(&in, 4, 9999, &year) || !read_any(&in, "-") ||
        !read_number(&in, 2, 12, &month) || !read_any(&in, "-") ||
        !read_number(&in, 2, 31, &utc.tm_mday) || !read_any(&in, "Tt") ||
        !read_number(&in, 2, 23, &utc.tm_hour) || !read_any(&in, ":") ||
        !read_number(&in, 2, 59, &utc.tm_min) || !read_any(&in, ":") ||
        !read_number(&in, 2, 60, &second))
        return false;
    if (read_any(&in, ".")) {
        if (!read_any(&in, digits))
            return false;
        while (read_any(&in, digits))
            continue;
    }
    if (!read_offset(&in, &offset) || in.left != 0)
        return false;

    utc.tm_year = year - 1900;
    utc.tm_mon = month - 1;
    *time = (int64_t)timegm(&utc) + second - offset;
    /* timegm carries a day that the month lacks into the next one. */
    return utc.tm_mon == month - 1;
}
