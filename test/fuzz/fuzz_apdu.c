/* What a card answers, to each of our commands: responses, each behind its length in two octets. */
#include "test/fuzz/fuzz.h"
#include "ue-client/card/usim.h"

typedef struct {
    akma_card card;
    akma_reader responses;
} script;

static akma_status transmit(akma_card *card, akma_bytes command, akma_buf *response,
                            akma_error *err)
{
    akma_bytes next;

    FUZZ_REQUIRE(command.len >= 5 && command.len < AKMA_APDU_MAX);
    FUZZ_REQUIRE(command.len == 5 || command.len == 5u + command.data[4]);
    /* A busy card is waited for, which would only slow this down. */
    if (!akma_read_vec16(&((script *)card)->responses, &next) ||
        (next.len >= 2 && next.data[next.len - 2] == 0x93))
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "pulled");
    akma_put_bytes(response, next);
    return AKMA_OK;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const script whole = {{.transmit = transmit}, akma_reader_of(AKMA_BYTES(data, size))};
    script card = whole;
    akma_sim sim = {.concealment = AKMA_CONCEALMENT_UNSET};
    akma_aka_vector vector = {0};
    akma_suci suci;
    akma_key key;
    uint8_t pin = 0, auts[AKMA_AUTS_LEN];

    if (akma_usim_select(&card.card, &pin, NULL) == AKMA_OK)
        FUZZ_REQUIRE(pin <= 8);
    card = whole;
    if (akma_usim_identify(&card.card, &sim, NULL) == AKMA_OK) {
        FUZZ_REQUIRE(akma_supi_is_imsi(&sim.supi) && akma_rid_is_valid(akma_text(sim.home.rid)));
        FUZZ_REQUIRE(sim.concealment != AKMA_CONCEALED_BY_US || sim.home.scheme != AKMA_SUCI_NULL);
    }
    card = whole;
    if (akma_usim_suci(&card.card, &suci, NULL) == AKMA_OK) {
        akma_buf text = {0};

        akma_put_suci(&text, &suci);
        FUZZ_REQUIRE(text.status != AKMA_OK || strlen(akma_buf_text(&text)) == text.len);
        akma_buf_free(&text);
    }
    card = whole;
    if (akma_usim_authenticate(&card.card, &vector, auts, NULL) == AKMA_OK)
        FUZZ_REQUIRE(vector.res.len >= AKMA_RES_MIN && vector.res.len <= AKMA_RES_MAX);
    card = whole;
    if (akma_usim_k_ausf(&card.card, &key, NULL) == AKMA_OK)
        FUZZ_REQUIRE(size > sizeof key);
    return 0;
}
