#include "home-network/udm/findings.h"

#include <ctype.h>
#include <inttypes.h>
#include <strings.h>

#include <openssl/crypto.h>

static size_t count_if(const char *text, int (*counts)(int))
{
    size_t count = 0;
    for (; *text != '\0'; text++)
        count += counts((unsigned char)*text) != 0;
    return count;
}

static bool is_plausible(akma_field field, const char *text)
{
    if (akma_field_is_identity(field))
        return count_if(text, isdigit) >= (field == AKMA_FIELD_UE_ID ? 6 : 1) ||
               strchr(text, '@') != NULL;
    if (akma_field_is_secret(field))
        return count_if(text, isxdigit) >= 24 &&
               count_if(text, isalnum) <= count_if(text, isxdigit) + 2;
    if (field == AKMA_FIELD_AMF)
        return strlen(text) >= 4 && strlen(text) <= sizeof "0x8000" &&
               count_if(text, isalnum) <= count_if(text, isxdigit) + 1;
    return true;
}

void akma_findings_add_text(akma_findings *all, akma_field field, akma_bytes text, uint64_t line,
                            uint32_t key, bool anchored)
{
    akma_finding finding = {.line = line, .anchored = anchored};
    for (size_t i = 0; i < text.len && i < sizeof finding.text - 1; i++)
        finding.text[i] = (char)(text.data[i] != '\0' ? text.data[i] : '?');
    finding.plausible = is_plausible(field, finding.text);
    akma_findings_add(all, field, &finding, key);
    OPENSSL_cleanse(&finding, sizeof finding);
}

void akma_findings_add(akma_findings *all, akma_field field, const akma_finding *finding,
                       uint32_t key)
{
    akma_finding *kept = &all->of[field];
    /* Of these the first counts. */
    bool may_differ = field >= AKMA_FIELD_MSISDN && field <= AKMA_FIELD_PLMN;
    if (akma_finding_of(all, field) == NULL || (finding->plausible && !kept->plausible) ||
        (field == AKMA_FIELD_HOW_MANY && strcmp(kept->text, "1") == 0)) {
        *kept = *finding;
        kept->key = key;
        all->found |= 1U << field;
    } else if (finding->plausible && !may_differ && kept->rival_line == 0) {
        kept->rival_line =
            strcasecmp(kept->text, finding->text) != 0 ? finding->line : finding->rival_line;
        kept->anchored &= finding->anchored;
    }
}

void akma_findings_merge(akma_findings *all, const akma_findings *more, uint32_t key)
{
    for (akma_field field = 0; more->found >> field != 0; field++) {
        if (akma_finding_of(more, field) != NULL)
            akma_findings_add(all, field, &more->of[field], key);
    }
}

void akma_findings_drop(akma_findings *all, uint32_t fields)
{
    for (akma_field field = 0; (all->found & fields) >> field != 0; field++) {
        if (all->found & fields & 1U << field)
            OPENSSL_cleanse(&all->of[field], sizeof all->of[field]);
    }
    all->found &= ~fields;
}

void akma_findings_drop_noise(akma_findings *all)
{
    uint32_t noise = 0;
    for (akma_field field = 0; all->found >> field != 0; field++) {
        const akma_finding *finding = akma_finding_of(all, field);
        if (finding != NULL && finding->plausible &&
            (akma_field_is_identity(field) || akma_field_is_secret(field)))
            return;
        noise |= finding != NULL && !finding->plausible ? 1U << field : 0;
    }
    akma_findings_drop(all, noise);
}

bool akma_findings_name_someone(const akma_findings *all)
{
    return all->found & (1U << AKMA_FIELD_SUPI | 1U << AKMA_FIELD_IMSI | 1U << AKMA_FIELD_UE_ID);
}

bool akma_findings_are_whole(const akma_findings *all)
{
    return akma_findings_name_someone(all) && akma_finding_of(all, AKMA_FIELD_K) != NULL;
}

akma_status akma_findings_put(const akma_findings *all, uint64_t line, akma_record_sink *sink,
                              akma_error *err)
{
    akma_bytes fields[AKMA_FIELD_COUNT] = {{0}};
    uint64_t lines[AKMA_FIELD_COUNT] = {0};
    for (akma_field field = 0; field < AKMA_FIELD_COUNT; field++) {
        const akma_finding *finding = akma_finding_of(all, field);
        if (finding == NULL)
            continue;
        if (finding->rival_line != 0 && akma_findings_are_whole(all))
            return AKMA_FAIL(err, AKMA_E_MALFORMED,
                             "line %" PRIu64 ": this value differs from the one on line %" PRIu64
                             ", and a subscriber must have one value, given once",
                             finding->rival_line, finding->line);
        fields[field] = akma_text(finding->text);
        lines[field] = finding->line;
    }
    return akma_record_put(sink, fields, line, lines, err);
}
