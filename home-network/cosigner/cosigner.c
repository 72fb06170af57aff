#include "home-network/cosigner/cosigner.h"

#include <stdlib.h>
#include <unistd.h>

#include "core/twopos/account.h"
#include "home-network/cosigner/service.h"
#include "home-network/cosigner/trace.h"
#include "tls-profiles/twopos/channel.h"

#define MINUTE_US (60 * 1000 * 1000)
#define RATE_SLOTS (1 << 16)
#define ENROLMENT_BURST 10
#define ENROLMENT_INTERVAL_US ((int64_t)10 * MINUTE_US)
/* Some seconds of signatures. Past that, a device does better at another instance. */
#define QUEUE_LEN_PER_THREAD 128

static void read_keys(akma_cosigner_keys *keys, const akma_hn *hn, akma_error *err)
{
    const char *name = "cosigner.trace_public_key";
    size_t size =
        akma_config_choice(hn->config, "cosigner.bits", 0, AKMA_NAMES("2048", "3072"), err);

    *keys = (akma_cosigner_keys){hn, size == 0 ? AKMA_2POS_BITS_DEFAULT : AKMA_2POS_BITS_MAX,
                                 .lock = PTHREAD_MUTEX_INITIALIZER};
    akma_config_hex(hn->config, name, keys->trace_key, sizeof keys->trace_key,
                    sizeof keys->trace_key, err);
    if (!akma_e2e_is_public_key(hn->crypto, AKMA_ARRAY(keys->trace_key)))
        akma_config_refuse(hn->config, name, err, "expected a compressed P-256 point in hex");
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    const akma_config *section = akma_config_find(hn->config, "cosigner");
    akma_metrics *metrics = akma_server_metrics(server);
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
    akma_cosigner_service *self;

    if (section == NULL)
        return AKMA_OK;
    if ((self = *state = calloc(1, sizeof *self)) == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_config_only(
        hn->config, "cosigner",
        AKMA_NAMES("bits", "trace_public_key", "max_age_seconds", "burst", "per_minute", "threads"),
        err);
    read_keys(&self->keys, hn, err);

    uint64_t max_age = akma_config_uint(section, "max_age_seconds", 300, 1, INT32_MAX, err);
    uint64_t burst = akma_config_uint(section, "burst", 20, 1, 1000000, err);
    uint64_t per_minute = akma_config_uint(section, "per_minute", 60, 1, 1000000, err);
    /* The other cores are left for key look-ups. */
    size_t threads =
        akma_config_uint(section, "threads", cores > 3 ? (uint64_t)cores / 2 : 1, 1, 1024, err);
    if (err->status != AKMA_OK)
        return err->status;

    self->signatures = akma_metric_new(metrics, "akma_cosigner_signatures_total",
                                       "2POS signatures that the co-signer has finished.");
    self->refusals = akma_metric_new(metrics, "akma_cosigner_refusals_total",
                                     "2POS messages that failed a check.");
    self->requests = akma_rate_table_new(hn->crypto, RATE_SLOTS, MINUTE_US / (int64_t)per_minute,
                                         (int64_t)burst);
    self->enrolments =
        akma_rate_table_new(hn->crypto, RATE_SLOTS, ENROLMENT_INTERVAL_US, ENROLMENT_BURST);
    self->workers = akma_server_pool(server, threads, threads * QUEUE_LEN_PER_THREAD);
    if (self->requests == NULL || self->enrolments == NULL || self->workers == NULL)
        return AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start the co-signer's threads");
    return akma_cosigner_source_init(&self->channel, hn, server, (int64_t)max_age, err);
}

static void stop(void *state)
{
    akma_cosigner_service *self = state;

    akma_rate_table_free(self->requests);
    akma_rate_table_free(self->enrolments);
    akma_cosigner_keys_clear(&self->keys);
    free(self);
}

static const akma_psk_source *psk_source(void *state)
{
    return &((akma_cosigner_service *)state)->channel.source;
}

/* Whoever had such a key could sign as the subscriber. */
static bool withholds(const akma_af_id *af_id)
{
    return memcmp(af_id->ua_id.bytes, AKMA_UA_ID_COSIGNER.bytes, AKMA_UA_ID_LEN) == 0;
}

/* The section of af.yaml by which a service trusts this operator's tags. */
static akma_status equip_af(akma_lab *lab, akma_lab_af *af, akma_error *err)
{
    char tag_hex[AKMA_HEX_SIZE(AKMA_2POS_POINT_LEN)], trace_hex[sizeof tag_hex];
    uint8_t tag_key[AKMA_2POS_POINT_LEN], trace_key[sizeof tag_key];

    if (akma_config_hex(lab->hn.config, "cosigner.trace_public_key", trace_key, sizeof trace_key,
                        sizeof trace_key, err) == 0 ||
        akma_cosigner_tag_key(&lab->hn, tag_key, err) != AKMA_OK)
        return err->status;
    akma_put_format(&af->yaml,
                    "\n# E2E-AKMA: the operator's public keys.\n"
                    "e2e:\n  tag_keys: [\"%s\"]\n  trace_public_key: \"%s\"\n",
                    akma_hex_encode(tag_hex, AKMA_ARRAY(tag_key)),
                    akma_hex_encode(trace_hex, AKMA_ARRAY(trace_key)));
    return AKMA_OK;
}

static akma_status write_lab(akma_lab *lab, akma_error *err)
{
    char hex[AKMA_HEX_SIZE(AKMA_2POS_POINT_LEN)];
    uint8_t trace_key[AKMA_2POS_POINT_LEN];
    akma_status status = akma_trace_key_make(lab, trace_key, err);

    if (status == AKMA_OK)
        akma_put_format(&lab->hn_yaml,
                        "\n# Co-signs with the 2POS keys of devices.\n"
                        "cosigner:\n  bits: 2048\n  max_age_seconds: 300\n  burst: 100\n"
                        "  trace_public_key: \"%s\"\n",
                        akma_hex_encode(hex, AKMA_ARRAY(trace_key)));
    return status;
}

static const akma_option trace_options[] = {
    {"config", 'c', "FILE", "the home network's hn.yaml", .required = false},
    {.name = "key", .value = "FILE", .help = "the trace key (default: trace/key.pem by hn.yaml)"},
    {0},
};

static const akma_command commands[] = {
    {"trace", "TAG", "Print the SUPI behind an E2E-AKMA account's tag", trace_options, 1, 1,
     akma_trace_run},
    {0},
};

const akma_hn_module akma_cosigner_module = {
    .section = "cosigner",
    .cli.commands = commands,
    .schema = &akma_cosigner_schema,
    .write = write_lab,
    .equip_af = equip_af,
    .start = start,
    .stop = stop,
    .raw_routes = akma_cosigner_routes,
    .psk_source = psk_source,
    .withholds = withholds,
};
