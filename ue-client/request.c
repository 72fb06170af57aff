#include "ue-client/request.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>

/* RFC 9110 section 5.6.2 */
static bool is_token(const char *text, size_t len)
{
    return len > 0 && strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                   "0123456789!#$%&'*+-.^_`|~") == len;
}

static akma_status read_header(akma_header *header, const char *text, akma_error *err)
{
    size_t name_len = strcspn(text, ":");

    if (text[name_len] != ':' || !is_token(text, name_len) || strpbrk(text, "\r\n") != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--header takes 'Name: value', on one line");

    char *copy = strdup(text);
    if (copy == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    copy[name_len++] = '\0';
    *header = (akma_header){copy, copy + name_len + strspn(copy + name_len, " \t")};
    return AKMA_OK;
}

static akma_status read_headers(akma_ue_request *request, const akma_args *args, akma_error *err)
{
    size_t count = 0;
    akma_status st = AKMA_OK;

    while (akma_arg_at(args, "header", count) != NULL)
        count++;
    request->headers = calloc(count + 1, sizeof *request->headers);
    if (request->headers == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    for (size_t i = 0; st == AKMA_OK && i < count; i++)
        st = read_header(&request->headers[i], akma_arg_at(args, "header", i), err);
    request->call.headers = request->headers;
    request->call.authority = akma_header_find(request->headers, "host");
    return st;
}

/* A body may have to be sent again, after a stale key or nonce, and a pipe is read only once. */
static FILE *spool(FILE *in)
{
    char block[65536];
    FILE *copy = tmpfile();

    if (copy == NULL)
        return NULL;
    for (size_t len; (len = fread(block, 1, sizeof block, in)) > 0;)
        if (fwrite(block, 1, len, copy) != len)
            break;
    if (!ferror(in) && !ferror(copy) && fflush(copy) == 0)
        return copy;

    int cause = errno;
    fclose(copy);
    errno = cause;
    return NULL;
}

static bool map_file(akma_ue_request *request, FILE *file)
{
    struct stat found;

    if (fstat(fileno(file), &found) != 0)
        return false;
    if (found.st_size == 0)
        return true;

    void *mapping = mmap(NULL, (size_t)found.st_size, PROT_READ, MAP_PRIVATE, fileno(file), 0);
    if (mapping == MAP_FAILED)
        return false;
    request->mapping = mapping;
    request->call.body = AKMA_BYTES(mapping, (size_t)found.st_size);
    return true;
}

/* The kernel pages the body in as it is sent, so its size is not bounded by memory. */
static akma_status read_body(akma_ue_request *request, const char *path, akma_error *err)
{
    bool piped = strcmp(path, "-") == 0;
    FILE *file = piped ? stdin : fopen(path, "rbe");
    FILE *copy = NULL;
    /* Pipes and the files of /proc show no size, and those of /sys cannot be mapped. */
    bool done = file != NULL && !piped && map_file(request, file) && request->mapping != NULL;

    if (file != NULL && !done)
        done = (copy = spool(file)) != NULL && map_file(request, copy);

    akma_status st =
        done ? AKMA_OK : AKMA_FAIL(err, AKMA_E_IO, "cannot read %s: %s", path, strerror(errno));
    if (copy != NULL)
        fclose(copy);
    if (file != NULL && !piped)
        fclose(file);
    return st;
}

akma_status akma_ue_request_read(akma_ue_request *request, const akma_args *args, akma_error *err)
{
    const char *method = akma_arg(args, "request");
    const char *data = akma_arg(args, "data");
    const char *path = akma_arg(args, "data-file");
    bool has_body = data != NULL || path != NULL;

    *request = (akma_ue_request){.call.method = method != NULL ? method
                                                : has_body     ? "POST"
                                                               : "GET",
                                 .call.body = akma_text(data != NULL ? data : "")};
    if (method != NULL && !is_token(method, strlen(method)))
        return AKMA_FAIL(err, AKMA_E_USAGE, "--request takes a method, such as PUT");
    if (data != NULL && path != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give --data or --data-file, not both");

    akma_status st = read_headers(request, args, err);
    if (has_body && akma_header_find(request->headers, "content-type") == NULL)
        request->call.content_type = "application/octet-stream";
    return st == AKMA_OK && path != NULL ? read_body(request, path, err) : st;
}

void akma_ue_request_free(akma_ue_request *request)
{
    for (akma_header *header = request->headers; header != NULL && header->name != NULL; header++)
        free((void *)header->name);
    free(request->headers);
    if (request->mapping != NULL)
        munmap(request->mapping, request->call.body.len);
    *request = (akma_ue_request){0};
}
