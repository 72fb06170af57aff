#include "ue-client/mec/passwords.h"

#include <openssl/evp.h>
#include <unistd.h>

#include "support/file.h"

#define PASSWORD_MAX_LEN 1024

static bool ask(akma_buf *password, const char *prompt, bool twice)
{
    if (password == NULL)
        return true;
    char *room = (char *)akma_buf_extend(password, PASSWORD_MAX_LEN + 1);
    if (room == NULL || EVP_read_pw_string(room, PASSWORD_MAX_LEN, prompt, twice) != 0)
        return false;
    akma_buf_truncate(password, strlen(room));
    return true;
}

/* Returns where the next line starts. */
static const char *take_line(akma_buf *password, const char *text)
{
    const char *end = strchr(text, '\n');
    if (password == NULL)
        return text;
    akma_put_bytes(password, AKMA_BYTES(text, strcspn(text, "\r\n")));
    return end != NULL ? end + 1 : "";
}

akma_status akma_passwords_read(akma_buf *present, akma_buf *fresh, const char *path,
                                akma_error *err)
{
    if (path == NULL && isatty(STDIN_FILENO)) {
        if (ask(present, "Password: ", false) && ask(fresh, "New password: ", true))
            return AKMA_OK;
        return AKMA_FAIL(err, AKMA_E_IO, "no password was read");
    }
    akma_buf text = {0};
    akma_status st = akma_file_read(&text, path != NULL ? path : "/dev/stdin",
                                    2 * (size_t)(PASSWORD_MAX_LEN + 2), err);
    if (st == AKMA_OK)
        take_line(fresh, take_line(present, akma_buf_text(&text)));
    akma_buf_free(&text);
    return st;
}
