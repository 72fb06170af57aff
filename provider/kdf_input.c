#include "provider/kdf_input.h"

#include "core/codec.h"
#include "core/identity.h"

static int put_octets(const akma_prov *prov, akma_buf *value, const akma_input_rule *rule,
                      akma_bytes in)
{
    if (in.len >= rule->min_len && in.len <= rule->max_len) {
        akma_put_bytes(value, in);
        return 1;
    }
    if (rule->kind == AKMA_INPUT_CODE && in.len == 2 * rule->max_len &&
        akma_put_unhex(value, in) == AKMA_OK)
        return 1;
    if (rule->min_len == rule->max_len)
        return AKMA_RAISE(prov, AKMA_E_INVALID_PARAM,
                          "%s must be %zu octet%s, not %zu (on the command line, use hex%s:)",
                          rule->name, rule->max_len, rule->max_len > 1 ? "s" : "", in.len,
                          rule->name);
    return AKMA_RAISE(prov, in.len > rule->max_len ? AKMA_E_TOO_LONG : AKMA_E_INVALID_PARAM,
                      "%s must be %zu to %zu octets, not %zu", rule->name, rule->min_len,
                      rule->max_len, in.len);
}

static int put_supi(const akma_prov *prov, akma_buf *value, akma_bytes in)
{
    akma_supi supi;
    akma_status st = akma_supi_parse(&supi, in);

    if (st != AKMA_OK)
        return AKMA_RAISE(prov, st, "supi must be an IMSI of 6 to 15 digits, or user@realm");
    akma_put_bytes(value, akma_supi_bare(&supi));
    return 1;
}

static int put_fqdn(const akma_prov *prov, akma_buf *value, akma_bytes in)
{
    char fqdn[AKMA_FQDN_SIZE];
    akma_status st = akma_fqdn_parse(fqdn, in);

    if (st != AKMA_OK)
        return AKMA_RAISE(prov, st, "fqdn must be a host name, such as af.example.com");
    akma_put_bytes(value, akma_text(fqdn));
    return 1;
}

int akma_input_set(const akma_prov *prov, akma_buf *value, const akma_input_rule *rule,
                   const OSSL_PARAM *param)
{
    akma_bytes in = AKMA_BYTES(param->data, param->data_size);
    int ok;

    if (value->status != AKMA_OK)
        akma_buf_free(value);
    akma_buf_truncate(value, 0);
    if ((param->data_type != OSSL_PARAM_OCTET_STRING &&
         param->data_type != OSSL_PARAM_UTF8_STRING) ||
        (in.data == NULL && in.len > 0))
        return AKMA_RAISE(prov, AKMA_E_INVALID_PARAM, "%s must be text or an octet string",
                          rule->name);
    if (rule->kind == AKMA_INPUT_SUPI)
        ok = put_supi(prov, value, in);
    else if (rule->kind == AKMA_INPUT_FQDN)
        ok = put_fqdn(prov, value, in);
    else
        ok = put_octets(prov, value, rule, in);
    if (ok && value->status != AKMA_OK)
        return AKMA_RAISE(prov, value->status, "cannot store %s", rule->name);
    return ok;
}
