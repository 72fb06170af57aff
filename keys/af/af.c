#include "keys/af/af.h"

#include <openssl/crypto.h>
#include <stdlib.h>

#include "keys/af/cache.h"
#include "keys/af/fetcher.h"
#include "support/log.h"

struct akma_af {
    akma_af_settings settings;
    char fqdn[AKMA_FQDN_SIZE];
    char *cert;
    char *key;
    char *subscribers_ca;
    unsigned modes;
    akma_networks shared;
    akma_consumer *aanf;
    char instance_id[AKMA_NF_ID_SIZE];
    akma_fetcher *fetcher;
    akma_psk_source source;
};

bool akma_af_accepts(const akma_af *af, akma_mode mode)
{
    return (af->modes & AKMA_MODE_BIT(mode)) != 0;
}

static void find_parsed(akma_af *af, akma_lookup *lookup, akma_status parsed,
                        const akma_a_kid *a_kid, akma_ua_id ua_id)
{
    akma_af_id af_id = {.ua_id = ua_id};
    akma_mode mode = a_kid->concealed ? AKMA_MODE_PE : AKMA_MODE_AKMA;

    lookup->credential = (akma_credential){0};
    lookup->err.status = AKMA_OK;
    memcpy(af_id.fqdn, af->fqdn, sizeof af_id.fqdn);
    if (parsed == AKMA_E_TOO_LONG)
        akma_error_set(&lookup->err, parsed, "the identity is too long");
    else if (parsed != AKMA_OK)
        akma_error_set(&lookup->err, AKMA_E_MALFORMED,
                       "the identity is not an A-KID (rid<RID>.<name>@<realm>)");
    /* Only the AAnF can tell the two concealed modes apart. */
    else if (!akma_af_accepts(af, mode) &&
             !(a_kid->concealed && akma_af_accepts(af, AKMA_MODE_ANONYMOUS)))
        akma_af_refuse_mode(&lookup->err, mode);
    else
        akma_fetcher_find(af->fetcher, lookup, a_kid, &af_id);
}

void akma_af_find(akma_af *af, akma_lookup *lookup, akma_ua_id ua_id)
{
    akma_a_kid a_kid;
    akma_status parsed = akma_a_kid_parse(&a_kid, lookup->identity);

    find_parsed(af, lookup, parsed, &a_kid, ua_id);
}

void akma_af_cancel(akma_af *af, akma_lookup *lookup)
{
    akma_fetcher_cancel(af->fetcher, lookup);
}

static void find_psk(void *af, akma_lookup *lookup)
{
    akma_a_kid a_kid;
    akma_status parsed = akma_psk_identity_parse(&a_kid, lookup->identity);

    find_parsed(af, lookup, parsed, &a_kid, akma_psk_ua_id(lookup->suite));
}

static void release_psk(void *af, akma_lookup *lookup)
{
    akma_af_cancel(af, lookup);
}

static unsigned read_modes(const akma_config *root, akma_error *err)
{
    const akma_config *list = akma_config_find(root, "modes");
    unsigned modes = 0;

    if (list == NULL)
        return AKMA_MODE_BIT(AKMA_MODE_AKMA);
    for (size_t i = 0; i < akma_config_count(list); i++) {
        const akma_config *item = akma_config_item(list, i);
        akma_mode mode;

        if (akma_mode_parse(&mode, akma_config_text(item, "", "", err)))
            modes |= AKMA_MODE_BIT(mode);
        else
            akma_config_refuse(item, "", err, "a mode is " AKMA_MODE_NAMES);
    }
    if (modes == 0)
        akma_config_refuse(root, "modes", err, "list at least one of " AKMA_MODE_NAMES);
    return modes;
}

static char *read_path(const akma_config *root, const char *key, akma_error *err)
{
    const char *path = akma_config_path(root, key, NULL, err);
    char *copy = OPENSSL_strdup(path);

    if (path != NULL && copy == NULL)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return copy;
}

static akma_status read_settings(akma_af *af, const akma_config *root, akma_error *err)
{
    const char *fqdn = akma_config_text(root, "fqdn", AKMA_REQUIRED, err);
    akma_status status = akma_fqdn_parse(af->fqdn, akma_text(fqdn));

    if (status != AKMA_OK)
        akma_config_refuse(root, "fqdn", err, "give the service's DNS name (%s)",
                           akma_status_text(status));
    af->cert = read_path(root, "cert", err);
    af->key = read_path(root, "key", err);
    af->subscribers_ca = read_path(root, "subscribers_ca", err);
    af->modes = read_modes(root, err);
    akma_networks_read(&af->shared, root, "shared_addresses", err);
    af->settings = (akma_af_settings){
        .fqdn = af->fqdn,
        .cert = af->cert,
        .key = af->key,
        .subscribers_ca = af->subscribers_ca,
        .cache_seconds = akma_cache_seconds(root, err),
        .require_akma = akma_config_bool(root, "require_akma", false, err),
        .tls12 = akma_config_bool(root, "tls12", false, err),
    };
    return err->status;
}

static akma_status read_aanf(akma_af *af, const akma_crypto *crypto, const akma_config *root,
                             akma_error *err)
{
    akma_consumer_settings settings = {"aanf", "url", &akma_nf_aanf, "AF", af->instance_id, 0};

    akma_config_only(
        root, "aanf",
        AKMA_NAMES(AKMA_CONSUMER_KEYS, "url", "nef", "timeout_ms", "anonymous", "instance_id"),
        err);
    settings.timeout_ms = (int)akma_config_uint(root, "aanf.timeout_ms", 0, 10, 10000, err);
    akma_nf_id_read(af->instance_id, root, "aanf.instance_id", err);
    if (af->instance_id[0] != '\0' && akma_config_find(root, "aanf.nrf") == NULL)
        akma_config_refuse(root, "aanf.instance_id", err, "tokens come from an NRF; set aanf.nrf");
    if (akma_consumer_new(&af->aanf, crypto, root, &settings, err) == AKMA_OK &&
        af->instance_id[0] != '\0')
        akma_consumer_use_tokens(af->aanf);
    return err->status;
}

akma_status akma_af_new(akma_af **af, const akma_crypto *crypto, const akma_config *root,
                        akma_error *err)
{
    akma_af *self = calloc(1, sizeof *self);
    akma_error why = {0};

    *af = NULL;
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (read_settings(self, root, &why) != AKMA_OK ||
        read_aanf(self, crypto, root, &why) != AKMA_OK ||
        akma_fetcher_new(&self->fetcher, crypto, self->aanf, self->modes, root, &why) != AKMA_OK) {
        akma_af_free(self);
        return AKMA_FAIL(err, why.status, "%s", why.text);
    }
    self->source = (akma_psk_source){.prefix = AKMA_PSK_HINT,
                                     .hint = AKMA_PSK_HINT,
                                     .self = self,
                                     .find = find_psk,
                                     .release = release_psk};
    *af = self;
    return AKMA_OK;
}

void akma_af_free(akma_af *af)
{
    if (af == NULL)
        return;
    /* In this order, since requests that are still under way report to the fetcher. */
    akma_consumer_free(af->aanf);
    akma_fetcher_free(af->fetcher);
    OPENSSL_free(af->cert);
    OPENSSL_free(af->key);
    OPENSSL_free(af->subscribers_ca);
    free(af);
}

const akma_af_settings *akma_af_settings_of(const akma_af *af)
{
    return &af->settings;
}

akma_remote akma_af_remote(const akma_af *af, int fd)
{
    return akma_remote_of_peer(fd, &af->shared);
}

akma_af_stats akma_af_stats_of(akma_af *af)
{
    return akma_fetcher_stats(af->fetcher);
}

const akma_psk_source *akma_af_source(akma_af *af)
{
    return &af->source;
}

akma_status akma_af_reload(akma_af *af, akma_error *err)
{
    return akma_consumer_reload(af->aanf, err);
}

void akma_af_leave(akma_af *af, struct event_base *base)
{
    akma_consumer_leave(af->aanf, base);
}

static void on_notified(void *arg, const akma_response *response, const akma_error *err)
{
    (void)arg;
    if (err != NULL)
        akma_log(AKMA_LOG_WARN, "a report to the AAnF was lost: %s", err->text);
    else if (response->status >= 300)
        akma_log(AKMA_LOG_WARN, "the AAnF refused a report with %d", response->status);
}

void akma_af_notify(akma_af *af, struct event_base *base, const char *a_kid, const char *path,
                    akma_bytes json)
{
    akma_a_kid parsed = {0};

    if (a_kid != NULL && akma_a_kid_parse(&parsed, akma_text(a_kid)) != AKMA_OK) {
        on_notified(NULL, NULL, &(akma_error){AKMA_E_MALFORMED, "it names no A-KID"});
        return;
    }

    akma_sbi_call call = {.realm = parsed.realm,
                          .rid = parsed.rid,
                          .traits = a_kid == NULL ? AKMA_ASKER_IS_LOYAL : 0,
                          .path = path,
                          .body = json};
    if (!akma_consumer_send(af->aanf, base, &call, on_notified, NULL))
        on_notified(NULL, NULL, &(akma_error){AKMA_E_NO_MEMORY, "out of memory"});
}
