#include "home-network/5gc/registration.h"

#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/json.h"
#include "support/log.h"
#include "support/net/background.h"
#include "support/net/socket.h"

#define INSTANCES "/nnrf-nfm/v1/nf-instances/"
#define CALL_MS 2000
#define RETRY_MS 1000
/* For an NRF that asks for no heartbeats, and at most: they also show that it has restarted. */
#define LONGEST_BEAT_SECONDS 20

akma_status akma_registration_place(akma_registration *self, const akma_hn *hn, const char *key,
                                    bool tls, const akma_address *bound, akma_error *err)
{
    char address[AKMA_ADDRESS_SIZE], own[sizeof "https://" + AKMA_ADDRESS_SIZE];
    akma_error why = {0};

    snprintf(own, sizeof own, "%s://%s", tls ? "https" : "http", akma_address_text(address, bound));
    if (akma_root_parse(&self->url, akma_config_text(hn->config, key, own, err), &why) != AKMA_OK)
        return akma_config_refuse(hn->config, key, err, "%s", why.text);
    if (self->url.target[0] != '\0' || akma_host_is_wildcard(self->url.address.host))
        return akma_config_refuse(hn->config, key, err,
                                  "give the URL, with no path, at which the core reaches the %s",
                                  self->kind->name);
    return err->status;
}

akma_status akma_registration_name(akma_registration *self, const akma_hn *hn, const char *key,
                                   akma_error *err)
{
    uint8_t bits[AKMA_SHA256_LEN];
    char hex[AKMA_HEX_SIZE(16)];
    akma_key secret;

    akma_nf_id_read(self->id, hn->config, key, err);
    if (self->id[0] != '\0' || err->status != AKMA_OK ||
        akma_store_secret(hn->store, "core.instance_id", &secret, err) != AKMA_OK)
        return err->status;

    akma_status st =
        akma_hmac_sha256(hn->crypto, bits, akma_key_bytes(&secret),
                         AKMA_PARTS(akma_text(self->kind->type), akma_text(self->url.authority)));
    OPENSSL_cleanse(&secret, sizeof secret);
    /* Version 4 (RFC 9562 5.4), which TS 29.571 demands. */
    bits[6] = (bits[6] & 0x0f) | 0x40;
    bits[8] = (bits[8] & 0x3f) | 0x80;
    akma_hex_encode(hex, AKMA_BYTES(bits, 16));
    snprintf(self->id, sizeof self->id, "%.8s-%.4s-%.4s-%.4s-%.12s", hex, hex + 8, hex + 12,
             hex + 16, hex + 20);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

/* Open5GS drops an end point that has no address, and free5GC knows only IPv4. */
static akma_status find_address(char host[INET6_ADDRSTRLEN], const akma_registration *self,
                                akma_error *err)
{
    akma_resolved found;
    size_t at = 0;

    akma_resolve(&found, &self->url.address, true);
    while (at + 1 < found.count && found.at[at].ss_family != AF_INET)
        at++;
    if (found.count == 0 || getnameinfo((struct sockaddr *)&found.at[at], sizeof found.at[at], host,
                                        INET6_ADDRSTRLEN, NULL, 0, NI_NUMERICHOST) != 0)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "cannot register the %s: %s has no address",
                         self->kind->name, self->url.address.host);
    return AKMA_OK;
}

/* free5GC reads only nfServices, and takes an fqdn for a URL. So one is given only where a
 * certificate needs it. */
static json_t *profile_of(const akma_registration *self, const char *host, const akma_plmn *plmn)
{
    const char *name = self->url.tls && !akma_host_is_numeric(self->url.address.host)
                           ? self->url.address.host
                           : NULL;
    bool is_v6 = strchr(host, ':') != NULL;
    json_t *service =
        json_pack("{ss ss s[{ss ss}] ss ss ss* s[{ss si}]}", "serviceInstanceId", self->id,
                  "serviceName", self->kind->service, "versions", "apiVersionInUri", "v1",
                  "apiFullVersion", "1.0.0", "scheme", self->url.tls ? "https" : "http",
                  "nfServiceStatus", "REGISTERED", "fqdn", name, "ipEndPoints",
                  is_v6 ? "ipv6Address" : "ipv4Address", host, "port", (int)self->url.address.port);

    return json_pack("{ss ss ss s[{ss ss}] s[s] s[o]}", "nfInstanceId", self->id, "nfType",
                     self->kind->type, "nfStatus", "REGISTERED", "plmnList", "mcc", plmn->mcc,
                     "mnc", plmn->mnc, is_v6 ? "ipv6Addresses" : "ipv4Addresses", host,
                     "nfServices", service);
}

typedef struct {
    akma_registration *self;
    int beat_ms;

    /* Of the last call. */
    atomic_bool answered;
    int status; /* 0 if the NRF could not be reached */
    akma_error err;
} talk;

static void on_reply(void *arg, const akma_response *response, const akma_error *err)
{
    talk *t = arg;
    json_t *profile = NULL;

    t->status = response != NULL ? response->status : 0;
    if (response == NULL)
        t->err = *err;
    else if (t->status / 100 != 2)
        akma_sbi_refusal(response, "NRF", "it", &t->err);
    else if (akma_json_parse(&profile, akma_buf_bytes(&response->body), NULL) == AKMA_OK) {
        json_int_t seconds = json_integer_value(json_object_get(profile, "heartBeatTimer"));

        if (seconds > 0)
            t->beat_ms =
                (int)(seconds < LONGEST_BEAT_SECONDS ? seconds : LONGEST_BEAT_SECONDS) * 400;
        if (json_is_true(json_object_get(json_object_get(profile, "customInfo"), "oauth2")))
            t->self->on_tokens_demanded(t->self->arg);
    }
    akma_json_free(profile);
    t->answered = true;
}

static bool tell(talk *t, const char *method, const char *content_type, akma_bytes body)
{
    char path[sizeof INSTANCES + AKMA_NF_ID_SIZE];
    akma_sbi_call call = {.to_nrf = true,
                          .traits = AKMA_ASKER_INSISTS,
                          .timeout_ms = CALL_MS,
                          .path = path,
                          .body = body,
                          .method = method,
                          .content_type = content_type,
                          .scope = "nnrf-nfm"};

    snprintf(path, sizeof path, INSTANCES "%s", t->self->id);
    t->answered = false;
    if (akma_consumer_send(t->self->consumer, NULL, &call, on_reply, t))
        akma_background_wait(&t->answered);
    else
        on_reply(t, NULL, &(akma_error){AKMA_E_NO_MEMORY, "out of memory or descriptors"});
    return t->status / 100 == 2;
}

/* Returns whether the NRF now lists the function. */
static bool refresh(talk *t, bool was_listed)
{
    static const char BEAT[] =
        "[{\"op\":\"replace\",\"path\":\"/nfStatus\",\"value\":\"REGISTERED\"}]";

    if (was_listed && tell(t, "PATCH", "application/json-patch+json", akma_text(BEAT)))
        return true;
    return (!was_listed || t->status != 0) &&
           tell(t, "PUT", NULL, akma_buf_bytes(&t->self->profile));
}

static void *run(void *arg)
{
    akma_registration *self = arg;
    talk t = {.self = self, .beat_ms = LONGEST_BEAT_SECONDS * 400};
    struct pollfd end = {self->end_fd, POLLIN, 0};
    int logged = -1;

    do {
        *self->listed = refresh(&t, *self->listed);
        if (*self->listed && logged / 100 != 2)
            akma_log(AKMA_LOG_INFO, "registered with the NRF as %s %s", self->kind->name, self->id);
        else if (!*self->listed && logged != t.status)
            akma_log(AKMA_LOG_WARN, "cannot register as %s, and will keep trying: %s%s",
                     self->kind->name, t.err.text,
                     t.status == 400 ? "; is `plmn` the core's own?" : "");
        logged = t.status;
    } while (poll(&end, 1, *self->listed ? t.beat_ms : RETRY_MS) <= 0);
    if (!tell(&t, "DELETE", NULL, akma_text("")) && *self->listed)
        akma_log(AKMA_LOG_WARN, "cannot deregister as %s: %s", self->kind->name, t.err.text);
    return NULL;
}

akma_status akma_registration_start(akma_registration *self, const akma_plmn *plmn, akma_error *err)
{
    char host[INET6_ADDRSTRLEN];

    if (find_address(host, self, err) != AKMA_OK)
        return err->status;

    json_t *profile = profile_of(self, host, plmn);
    akma_put_json(&self->profile, profile);
    akma_json_free(profile);
    self->end_fd = self->profile.status == AKMA_OK ? eventfd(0, EFD_CLOEXEC) : -1;
    self->running = self->end_fd >= 0 && akma_thread_start(&self->thread, run, self);
    if (self->running)
        return AKMA_OK;
    if (self->end_fd >= 0)
        close(self->end_fd);
    return AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start a thread for the NRF");
}

void akma_registration_end(akma_registration *self)
{
    if (self->running)
        (void)eventfd_write(self->end_fd, 1);
}

void akma_registration_wait(akma_registration *self)
{
    if (self->running) {
        pthread_join(self->thread, NULL);
        close(self->end_fd);
    }
    akma_buf_free(&self->profile);
}
