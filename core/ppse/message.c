#include "core/ppse/message.h"

static uint64_t load(const uint8_t field[8])
{
    uint64_t value = 0;

    for (size_t i = 0; i < 8; i++)
        value = value << 8 | field[i];
    return value;
}

static void store(uint8_t field[8], uint64_t value)
{
    for (size_t i = 0; i < 8; i++)
        field[i] = (uint8_t)(value >> (56 - 8 * i));
}

static uint64_t rotate_left(uint64_t value, unsigned bits)
{
    return value << (bits & 63) | value >> (-bits & 63);
}

int64_t akma_ppse_time(const uint8_t field[AKMA_PPSE_TIME_LEN])
{
    uint64_t time = load(field);

    return time > INT64_MAX ? INT64_MAX : (int64_t)time;
}

void akma_ppse_set_time(uint8_t field[AKMA_PPSE_TIME_LEN], int64_t time_ms)
{
    store(field, (uint64_t)time_ms);
}

akma_status akma_ppse_check_window(const uint8_t field[AKMA_PPSE_TIME_LEN], int64_t now_ms)
{
    int64_t time = akma_ppse_time(field);

    return time < now_ms - AKMA_PPSE_WINDOW_MS || time > now_ms + AKMA_PPSE_WINDOW_MS
               ? AKMA_E_EXPIRED
               : AKMA_OK;
}

void akma_ppse_simcode_of(uint8_t simcode[AKMA_PPSE_TAG_LEN], const akma_ppse_request *request)
{
    unsigned right = 256U - request->suci[0];

    store(simcode, rotate_left(load(request->actcode), right) ^ load(request->t_ue));
}

void akma_ppse_set_actcode(akma_ppse_request *request, const uint8_t simcode[AKMA_PPSE_TAG_LEN])
{
    store(request->actcode, rotate_left(load(request->t_ue) ^ load(simcode), request->suci[0]));
}
