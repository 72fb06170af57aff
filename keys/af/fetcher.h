/* Answers lookups from memory where it can, and otherwise shares one request to the AAnF among
 * all who wait for the same key. Any thread may use it. */
#ifndef AKMA_KEYS_AF_FETCHER_H
#define AKMA_KEYS_AF_FETCHER_H

#include "keys/af/stats.h"
#include "keys/psk.h"
#include "keys/sbi/consumer.h"

typedef struct akma_fetcher akma_fetcher;

/* Reads the section `cache`, and aanf.anonymous. modes has an AKMA_MODE_BIT for each mode whose
 * keys may be used. crypto and aanf must outlive the result. */
AKMA_MUST_CHECK akma_status akma_fetcher_new(akma_fetcher **fetcher, const akma_crypto *crypto,
                                             akma_consumer *aanf, unsigned modes,
                                             const akma_config *root, akma_error *err);
void akma_fetcher_free(akma_fetcher *fetcher);

/* As akma_af_find and akma_af_cancel. */
void akma_fetcher_find(akma_fetcher *fetcher, akma_lookup *lookup, const akma_a_kid *a_kid,
                       const akma_af_id *af_id);
void akma_fetcher_cancel(akma_fetcher *fetcher, akma_lookup *lookup);

static inline void akma_af_refuse_mode(akma_error *err, akma_mode mode)
{
    akma_error_set(err, AKMA_E_FORBIDDEN, "mode %s is not accepted here; see modes in af.yaml",
                   akma_mode_name(mode));
}

akma_af_stats akma_fetcher_stats(akma_fetcher *fetcher);

#endif
