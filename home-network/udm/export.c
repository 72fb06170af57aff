#include "home-network/udm/export.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "home-network/udm/udm.h"
#include "support/file.h"
#include "support/progress.h"

#define HEADER "supi,k,opc,amf,sqn,msisdn,algorithm,iterations,res_length\n"
#define FLUSH_LEN (64 * 1024)

typedef struct {
    const akma_store *store;
    const char *path;
    akma_draft draft;
    akma_buf text;
    akma_progress progress;
    uint64_t count, total;
} exporter;

/* A NAI may hold a comma or a quote. */
static void put_supi(akma_buf *text, const char *supi)
{
    const char *quote = strpbrk(supi, ",;|\"") != NULL ? "\"" : "";
    akma_put_bytes(text, akma_text(quote));
    for (size_t len; *supi != '\0'; supi += len) {
        len = *supi == '"' ? 1 : strcspn(supi, "\"");
        akma_put_format(text, "%.*s%s", (int)len, supi, *supi == '"' ? "\"" : "");
    }
    akma_put_bytes(text, akma_text(quote));
}

static void put_row(akma_buf *text, const akma_subscriber *who)
{
    const akma_sim_keys *keys = &who->keys;
    akma_buf key = {0};
    put_supi(text, who->supi.text);
    for (int i = 0; i < 2; i++) {
        (i == 0 ? akma_put_sim_k : akma_put_sim_opc)(&key, keys);
        akma_put_format(text, ",");
        akma_put_hex(text, akma_buf_bytes(&key));
        text->status = key.status != AKMA_OK ? key.status : text->status;
        akma_buf_free(&key);
    }
    akma_put_format(text, ",%04x,0x%012" PRIx64 ",%s,", who->amf, who->sqn,
                    who->gpsi[0] != '\0' ? who->gpsi + strlen("msisdn-") : "");
    if (keys->tuak_iterations != 0)
        akma_put_format(text, "tuak,%d", keys->tuak_iterations);
    else
        akma_put_format(text, "milenage,");
    akma_put_format(text, ",%d\n", keys->res_len != 0 ? keys->res_len : AKMA_RES_LEN);
}

static akma_status flush(exporter *job, akma_error *err)
{
    akma_error why = {.text = "out of memory"};
    akma_status st = job->text.status;
    if (st == AKMA_OK)
        st = akma_draft_write(&job->draft, akma_buf_bytes(&job->text), &why);
    akma_buf_truncate(&job->text, 0);
    return st == AKMA_OK ? st : AKMA_FAIL(err, st, "cannot write %s: %s", job->path, why.text);
}

static akma_status export_row(const akma_row *row, void *arg, akma_error *err)
{
    exporter *job = arg;
    akma_subscriber who;
    akma_status st = akma_udm_read_row(job->store, &who, row, err);
    if (st == AKMA_OK)
        put_row(&job->text, &who);
    OPENSSL_cleanse(&who, sizeof who);
    akma_progress_step(&job->progress, ++job->count, job->total);
    return st == AKMA_OK && job->text.len >= FLUSH_LEN ? flush(job, err) : st;
}

/* One statement reads every row, so the table shows one moment. */
static akma_status export_all(akma_store *held, void *arg, akma_error *err)
{
    exporter *job = arg;
    akma_row row = {0};
    akma_status st =
        akma_store_get(held, AKMA_SQL_PLAIN("SELECT COUNT(sim_keys) FROM subscribers"), &row, err);
    job->total = job->draft.fd != STDOUT_FILENO ? (uint64_t)row.at[0].number : 0;
    akma_row_free(&row);
    akma_put_format(&job->text, HEADER);
    if (st == AKMA_OK)
        st = akma_store_each(held, AKMA_SQL_PLAIN(AKMA_UDM_SELECT " ORDER BY supi"), export_row,
                             job, err);
    akma_progress_end(&job->progress);
    return st == AKMA_OK ? flush(job, err) : st;
}

akma_status akma_udm_export(akma_store *store, const char *path, akma_error *err)
{
    exporter job = {store, path, .draft.fd = STDOUT_FILENO, .progress.doing = "writing"};
    bool to_file = strcmp(path, "-") != 0 && strcmp(path, "/dev/stdout") != 0;
    akma_status st = AKMA_OK;
    if (to_file && (st = akma_file_check_kind(path, 0, HEADER, "export", err)) == AKMA_OK)
        st = akma_draft_open(&job.draft, path, AKMA_FILE_SECRET, err);
    if (st == AKMA_OK)
        st = akma_store_session(store, export_all, &job, err);
    if (st == AKMA_OK && to_file &&
        (st = akma_draft_publish(job.draft.file, path, true, err)) == AKMA_OK)
        printf("exported %" PRIu64 " subscriber%s; the file holds their keys in clear\n", job.count,
               job.count == 1 ? "" : "s");
    akma_draft_close(&job.draft);
    akma_buf_free(&job.text);
    return st;
}
