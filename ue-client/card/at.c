#include "ue-client/card/at.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/file.h>
#include <termios.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/clock.h"

#define LINE_SIZE 1024

akma_status akma_at_open(akma_at *at, const char *path, int timeout_ms, akma_error *err)
{
    struct termios mode;

    *at = (akma_at){open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC), timeout_ms, true};
    if (at->fd < 0 || flock(at->fd, LOCK_EX | LOCK_NB) != 0 || tcgetattr(at->fd, &mode) != 0)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "cannot use the modem at %s: %s", path,
                         errno == EWOULDBLOCK || errno == EBUSY
                             ? "it is busy; name a port that no other program holds"
                         : errno == ENOTTY ? "that is no serial port"
                                           : strerror(errno));
    cfmakeraw(&mode);
    mode.c_cflag |= CLOCAL | CREAD;
    at->is_lost = tcsetattr(at->fd, TCSANOW, &mode) != 0;
    return AKMA_OK;
}

void akma_at_close(akma_at *at)
{
    if (at->fd >= 0)
        close(at->fd);
}

static akma_bytes trim(akma_bytes text, const char *unwanted)
{
    while (text.len > 0 && strchr(unwanted, text.data[0]) != NULL)
        text = AKMA_BYTES(text.data + 1, text.len - 1);
    while (text.len > 0 && strchr(unwanted, text.data[text.len - 1]) != NULL)
        text.len--;
    return text;
}

/* Echoes, and lines that no one asked for, are skipped. Fibocom gives a channel's handle bare. */
akma_status akma_at_line(akma_buf *value, akma_bytes name, akma_bytes line, akma_error *err)
{
    line = trim(line, " ");

    akma_bytes rest = line, head;
    bool is_named = akma_bytes_split(&rest, ':', &head);
    if (akma_bytes_equal(line, akma_text("OK")))
        return AKMA_OK;
    if (akma_bytes_equal(line, akma_text("ERROR")) ||
        (is_named && (akma_bytes_equal(head, akma_text("+CME ERROR")) ||
                      akma_bytes_equal(head, akma_text("+CMS ERROR")))))
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "the modem answers AT%.*s with %.*s",
                         (int)name.len, name.data, (int)(line.len < 60 ? line.len : 60), line.data);
    if (is_named ? akma_bytes_equal(head, name)
                 : line.len > 0 && trim(line, "0123456789abcdefABCDEF").len == 0 &&
                       akma_bytes_equal(name, akma_text("+CCHO"))) {
        akma_buf_free(value);
        akma_put_bytes(value, trim(rest, " "));
    }
    return AKMA_E_STATE;
}

static akma_status await(akma_at *at, short event, int64_t deadline, akma_error *err)
{
    int64_t left = deadline - akma_uptime_ms();

    if (left > 0 && poll(&(struct pollfd){at->fd, event, 0}, 1, (int)left) != 0)
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_TIMEOUT,
                     "the modem has not answered after %d ms; is this its AT port?",
                     at->timeout_ms);
}

static akma_status check_io(ssize_t count, akma_error *err)
{
    if (count > 0 || (count < 0 && (errno == EAGAIN || errno == EINTR)))
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the modem has gone");
}

static akma_status send_text(akma_at *at, akma_bytes text, int64_t deadline, akma_error *err)
{
    akma_status st = AKMA_OK;

    /* Whatever is waiting answers an earlier command, perhaps another program's. */
    tcflush(at->fd, TCIFLUSH);
    while (st == AKMA_OK && text.len > 0 && (st = await(at, POLLOUT, deadline, err)) == AKMA_OK) {
        ssize_t count = write(at->fd, text.data, text.len);

        st = check_io(count, err);
        if (count > 0)
            text = AKMA_BYTES(text.data + count, text.len - (size_t)count);
    }
    return st;
}

/* A line that is too long is cut short, and then fits no length that it states. */
static akma_status receive(akma_at *at, akma_buf *value, akma_bytes name, int64_t deadline,
                           akma_error *err)
{
    uint8_t line[LINE_SIZE], piece[256];
    size_t len = 0;
    akma_status st = AKMA_E_STATE;

    while (st == AKMA_E_STATE && (st = await(at, POLLIN, deadline, err)) == AKMA_OK) {
        ssize_t count = read(at->fd, piece, sizeof piece);

        st = check_io(count, err) == AKMA_OK ? AKMA_E_STATE : AKMA_E_UNAVAILABLE;
        for (ssize_t i = 0; i < count && st == AKMA_E_STATE; i++) {
            if (piece[i] == '\r' || piece[i] == '\n') {
                st = akma_at_line(value, name, AKMA_BYTES(line, len), err);
                len = 0;
            } else if (len < sizeof line) {
                line[len++] = piece[i];
            }
        }
    }
    OPENSSL_cleanse(line, sizeof line);
    OPENSSL_cleanse(piece, sizeof piece);
    return st;
}

akma_status akma_at_ask(akma_at *at, akma_buf *value, akma_error *err, const char *format, ...)
{
    char command[LINE_SIZE] = "AT";
    int64_t deadline = akma_uptime_ms() + at->timeout_ms;
    akma_buf unwanted = {0};
    va_list args;

    if (at->is_lost)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the modem has gone");
    va_start(args, format);
    vsnprintf(command + 2, sizeof command - 3, format, args);
    va_end(args);

    size_t len = strlen(command);
    akma_bytes name = AKMA_BYTES(command + 2, strcspn(command + 2, "=?"));
    command[len] = '\r';
    value = value != NULL ? value : &unwanted;
    akma_buf_free(value);

    akma_status st = send_text(at, AKMA_BYTES(command, len + 1), deadline, err);
    if (st == AKMA_OK)
        st = receive(at, value, name, deadline, err);
    at->is_lost = st != AKMA_OK && st != AKMA_E_UNSUPPORTED;
    akma_buf_free(&unwanted);
    return st;
}

static bool take_number(akma_bytes *value, uint64_t *number, uint64_t max)
{
    akma_bytes field = *value;

    if (!akma_bytes_split(value, ',', &field))
        *value = akma_text("");
    return akma_decimal_decode(number, trim(field, " "), max);
}

bool akma_at_read_apdu(akma_buf *response, akma_bytes value)
{
    uint64_t len;

    return take_number(&value, &len, LINE_SIZE) && (value = trim(value, " \"")).len == len &&
           akma_put_unhex(response, value) == AKMA_OK;
}

bool akma_at_read_crsm(akma_buf *response, akma_bytes value)
{
    uint64_t sw1, sw2;

    if (!take_number(&value, &sw1, UINT8_MAX) || !take_number(&value, &sw2, UINT8_MAX) ||
        akma_put_unhex(response, trim(value, " \"")) != AKMA_OK)
        return false;
    akma_put_uint(response, 2, sw1 << 8 | sw2);
    return true;
}
