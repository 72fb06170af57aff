#include "home-network/5gc/lab.h"

#include "keys/sbi/routes.h"

const akma_option akma_5gc_init_options[] = {
    {"nrf", 0, "URL", .help = "join the 5G core that has this NRF; with http://, in cleartext"},
    {"core-listen", 0, "ADDR:PORT", .help = "be that core's AUSF, at this address"},
    {0},
};

akma_status akma_5gc_write_lab(akma_lab *lab, akma_error *err)
{
    const char *nrf = akma_arg(lab->args, "nrf"), *listen = akma_arg(lab->args, "core-listen");
    akma_buf *yaml = &lab->hn_yaml;
    akma_address address;
    akma_url url;

    if (nrf == NULL)
        return listen == NULL ? AKMA_OK : AKMA_FAIL(err, AKMA_E_USAGE, "--core-listen needs --nrf");
    if (akma_root_parse(&url, nrf, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--nrf: %s", err->text);
    if (listen != NULL && akma_address_parse(&address, listen, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--core-listen: %s", err->text);
    if (listen != NULL && akma_host_is_wildcard(address.host))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "--core-listen: give an address that the AMF can reach");

    akma_put_format(
        yaml,
        "\n# A subscriber in our own store hides the core's of the same SUPI.\ncore:\n  nrf: ");
    akma_put_yaml_text(yaml, nrf);
    if (listen != NULL) {
        akma_put_format(yaml, "\n  listen: ");
        akma_put_yaml_text(yaml, listen);
    }
    if (!url.tls) {
        akma_put_format(yaml, "\n  cleartext: true\n");
        return AKMA_OK;
    }
    akma_put_format(yaml, "\n  cert: core/cert.pem\n  key: core/key.pem\n"
                          "  ca: ca.pem  # signs the certificates of the core's functions\n"
                          "  # That CA signs the services' too, so list each AMF and SCP.\n"
                          "  amf_certs: [ausf/cert.pem]\n");
    return akma_lab_issue(lab, "core", listen != NULL ? address.host : NULL,
                          AKMA_LAB_SERVER | AKMA_LAB_CLIENT, err);
}
