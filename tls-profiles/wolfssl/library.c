#include "tls-profiles/wolfssl/library.h"

#include <pthread.h>
#include <wolfssl/wolfcrypt/ecc.h>

#include "support/net/peer.h"

static pthread_key_t thread_key;
static bool has_thread_key;

static void at_thread_exit(void *unused)
{
    (void)unused;
#ifdef FP_ECC
    wc_ecc_fp_free();
#endif
}

static void make_thread_key(void)
{
    has_thread_key = pthread_key_create(&thread_key, at_thread_exit) == 0;
}

void akma_wolf_tidy(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    wolfSSL_ERR_clear_error();
    if (pthread_once(&once, make_thread_key) == 0 && has_thread_key)
        pthread_setspecific(thread_key, &thread_key);
}

void akma_wolf_explain(int code, akma_error *err)
{
    const char *reason = wolfSSL_ERR_reason_error_string((unsigned long)code);

    if (code == ASN_NO_SIGNER_E || code == ASN_SELF_SIGNED_E || code == ASN_SIG_CONFIRM_E ||
        code == ASN_AFTER_DATE_E || code == ASN_BEFORE_DATE_E || code == DOMAIN_NAME_MISMATCH ||
        code == VERIFY_CERT_ERROR)
        akma_peer_refuse(reason, err);
    else if (code == BUFFER_ERROR || code == BUFFER_E)
        akma_error_set(err, AKMA_E_TLS,
                       "TLS failed: a message is malformed, or its PSK identity is longer than the "
                       "%d octets that wolfSSL carries",
                       AKMA_WOLF_MAX_IDENTITY_LEN);
    else
        akma_error_set(err, AKMA_E_TLS, "TLS failed: %s", reason);
}
