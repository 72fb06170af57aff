/* `akma-hn pe-keys`: key rotation. */
#include <stdio.h>

#include "home-network/pe/keys.h"
#include "support/file.h"

static akma_status list_keys(const akma_pe_keys *keys, akma_error *err)
{
    akma_buf text = {0};
    for (size_t i = 0; i < keys->count; i++) {
        const akma_pe_key *key = keys->keys[i];
        akma_put_format(&text, "key_id %u suite %d public_key ", akma_pe_key_id(key),
                        (int)akma_pe_key_suite(key));
        akma_put_hex(&text, akma_pe_key_public(key));
        akma_put_format(&text, "\n");
    }
    akma_status st = text.status;
    fputs(akma_buf_text(&text), stdout);
    akma_buf_free(&text);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static akma_status make_key(const akma_hn *hn, akma_pe_key **key, const akma_args *args,
                            const akma_pe_keys *keys, akma_error *err)
{
    const akma_pe_key *newest = keys->count > 0 ? keys->keys[keys->count - 1] : NULL;
    uint8_t next_id = newest != NULL ? (uint8_t)(akma_pe_key_id(newest) + 1) : 1;
    akma_pe_suite last_suite = newest != NULL ? akma_pe_key_suite(newest) : AKMA_PE_X25519;
    uint8_t id = (uint8_t)akma_arg_uint(args, "id", next_id, 0, UINT8_MAX, err);
    unsigned suite = (unsigned)akma_arg_uint(args, "suite", last_suite, 1, AKMA_PE_HYBRID, err);
    const char *path = akma_arg(args, "key");
    if (err->status != AKMA_OK)
        return err->status;
    if (path == NULL)
        return akma_pe_key_generate(hn->provider, key, suite, id, err);
    if (akma_arg(args, "suite") != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "a key file has its own suite; leave out --suite");

    akma_buf pem = {0};
    akma_status st = akma_file_read(&pem, path, 16384, err);
    if (st == AKMA_OK &&
        (st = akma_pe_key_from_pem(hn->provider, key, id, akma_buf_bytes(&pem), err)) != AKMA_OK)
        akma_error_set(err, st, "%s: %s", path, err->text);
    akma_buf_free(&pem);
    return st;
}

static akma_status add_key(const akma_hn *hn, const akma_args *args, const akma_pe_keys *keys,
                           akma_error *err)
{
    akma_pe_key *key = NULL;
    akma_buf yaml = {0};
    akma_status st = make_key(hn, &key, args, keys, err);
    if (st == AKMA_OK)
        st = akma_pe_keys_add(hn, key, err);
    if (st == AKMA_OK) {
        akma_put_pe_section(&yaml, key);
        fputs(akma_buf_text(&yaml), stdout);
    }
    akma_buf_free(&yaml);
    akma_pe_key_free(key);
    return st;
}

static akma_status run_pe_keys(const akma_args *args, akma_error *err)
{
    const char *verb = akma_operand(args, 0);
    const char *operand = akma_operand(args, 1);
    uint64_t id = 0;
    bool lists = strcmp(verb, "list") == 0 && operand == NULL;
    bool adds = strcmp(verb, "add") == 0 && operand == NULL;
    bool removes = strcmp(verb, "remove") == 0 && operand != NULL &&
                   akma_decimal_decode(&id, akma_text(operand), UINT8_MAX);
    if (!lists && !adds && !removes)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give list, add, or remove and an id from 0 to 255");

    akma_hn hn;
    akma_pe_keys keys = {0};
    akma_status st = akma_hn_open(&hn, akma_arg(args, "config"), err);
    if (st == AKMA_OK)
        st = removes ? akma_pe_keys_remove(&hn, (uint8_t)id, err)
                     : akma_pe_keys_read(&hn, &keys, err);
    if (st == AKMA_OK && !removes)
        st = akma_pe_keys_open(&hn, &keys, err);
    if (st == AKMA_OK && !removes)
        st = lists ? list_keys(&keys, err) : add_key(&hn, args, &keys, err);
    akma_pe_keys_free(&keys);
    akma_hn_close(&hn);
    return st;
}

static const akma_option OPTIONS[] = {
    AKMA_HN_CONFIG_OPTION,
    {.name = "suite", .value = "N", .help = "add: 1, 2 or 3 (default: as the newest key)"},
    {.name = "id", .value = "N", .help = "add: the key id, 0 to 255 (default: the next)"},
    {.name = "key", .value = "FILE", .help = "add: a key from `openssl genpkey`, not a fresh one"},
    {0},
};

const akma_command akma_pe_commands[] = {
    {"pe-keys", "list | add | remove ID",
     "Rotate the keys to which devices conceal their A-KID\n"
     "add prints the new section of ue.yaml. Running servers take every key in the list, so add\n"
     "one, move the devices to it, and then remove the old one.",
     OPTIONS, 1, 2, run_pe_keys},
    {0},
};
