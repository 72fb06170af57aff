#include "home-network/udm/field.h"

#include <ctype.h>

#define NAME_SIZE 32

typedef struct {
    const char *name;
    akma_field field;
} known;

static const known OWN[] = {
    {"supi", AKMA_FIELD_SUPI},
    {"imsi", AKMA_FIELD_IMSI},
    {"k", AKMA_FIELD_K},
    {"ki", AKMA_FIELD_K},
    {"key", AKMA_FIELD_K},
    {"opc", AKMA_FIELD_OPC},
    {"op", AKMA_FIELD_OP},
    {"optype", AKMA_FIELD_OP_TYPE},
    {"topc", AKMA_FIELD_TOPC},
    {"top", AKMA_FIELD_TOP},
    {"algorithm", AKMA_FIELD_ALGORITHM},
    {"iterations", AKMA_FIELD_ITERATIONS},
    {"reslength", AKMA_FIELD_RES_LENGTH},
    {"reslen", AKMA_FIELD_RES_LENGTH},
    {"amf", AKMA_FIELD_AMF},
    {"sqn", AKMA_FIELD_SQN},
    {"msisdn", AKMA_FIELD_MSISDN},
    {"mnc", AKMA_FIELD_MNC},
    {0},
};

/* Of Open5GS, free5GC, OpenAirInterface, srsRAN, simulators and TS 29.505. */
static const known FOREIGN[] = {
    {"ueid", AKMA_FIELD_UE_ID},
    {"permanentkey", AKMA_FIELD_K},
    {"permanentkeyvalue", AKMA_FIELD_K},
    {"encpermanentkey", AKMA_FIELD_K},
    {"opcvalue", AKMA_FIELD_OPC},
    {"opckey", AKMA_FIELD_OPC},
    {"encopckey", AKMA_FIELD_OPC},
    {"opvalue", AKMA_FIELD_OP},
    {"opopc", AKMA_FIELD_OP_OR_OPC},
    {"enctopckey", AKMA_FIELD_TOPC},
    {"algorithmid", AKMA_FIELD_ALGORITHM},
    {"algo", AKMA_FIELD_ALGORITHM},
    {"auth", AKMA_FIELD_ALGORITHM},
    {"authenticationmanagementfield", AKMA_FIELD_AMF},
    {"sequencenumber", AKMA_FIELD_SQN},
    {"securitysqn", AKMA_FIELD_DECIMAL_SQN},
    {"msisdn0", AKMA_FIELD_MSISDN},
    {"gpsis", AKMA_FIELD_MSISDN},
    {"plmn", AKMA_FIELD_PLMN},
    {"plmnid", AKMA_FIELD_PLMN},
    {"count", AKMA_FIELD_HOW_MANY},
    {"uecount", AKMA_FIELD_HOW_MANY},
    {"imsicount", AKMA_FIELD_HOW_MANY},
    {"numues", AKMA_FIELD_HOW_MANY},
    {"numberofues", AKMA_FIELD_HOW_MANY},
    {"startimsi", AKMA_FIELD_UE_ID},
    {"imsistart", AKMA_FIELD_UE_ID},
    {"ueidstart", AKMA_FIELD_UE_ID},
    {"endimsi", AKMA_FIELD_LAST_IMSI},
    {"imsiend", AKMA_FIELD_LAST_IMSI},
    {"ueidend", AKMA_FIELD_LAST_IMSI},
    {"usernumber", AKMA_FIELD_HOW_MANY},
    {0},
};

static akma_field look_up(akma_bytes name, bool foreign_too)
{
    char letters[NAME_SIZE] = "";
    size_t len = 0;
    /* "Ki (hex)" and "OP_Type" count. */
    for (size_t i = 0; i < name.len && !(len > 0 && strchr("([", name.data[i])); i++) {
        if (name.data[i] >= 0x80 || !isalnum(name.data[i]))
            continue;
        if (len == sizeof letters - 1)
            return AKMA_FIELD_OTHER;
        letters[len++] = (char)tolower(name.data[i]);
    }
    for (int foreign = 0; foreign <= foreign_too; foreign++) {
        for (const known *entry = foreign ? FOREIGN : OWN; entry->name != NULL; entry++) {
            if (letters[0] == entry->name[0] && strcmp(letters, entry->name) == 0)
                return entry->field;
        }
    }
    return AKMA_FIELD_OTHER;
}

akma_field akma_field_named(akma_bytes name)
{
    akma_field field = look_up(name, true);
    bool is_path = name.len > 0 && memchr(name.data, ' ', name.len) == NULL;
    for (akma_bytes outer;
         field == AKMA_FIELD_OTHER && is_path && akma_bytes_split(&name, '.', &outer);)
        field = look_up(name, true);
    return field;
}

bool akma_field_is_own_name(akma_bytes name)
{
    return look_up(name, false) != AKMA_FIELD_OTHER;
}

bool akma_field_is_identity(akma_field field)
{
    return field <= AKMA_FIELD_UE_ID;
}

bool akma_field_is_secret(akma_field field)
{
    return field >= AKMA_FIELD_K && field <= AKMA_FIELD_TOP;
}

size_t akma_longest_hex_run(akma_bytes text)
{
    size_t run = 0, longest = 0;
    for (size_t i = 0; i < text.len; i++) {
        run = isxdigit(text.data[i]) ? run + 1 : 0;
        longest = run > longest ? run : longest;
    }
    return longest;
}

/* A lone A0 is the no-break space of Windows-1252. */
size_t akma_field_space_len(akma_bytes text)
{
    static const char *const SPACES[] = {" ",      "\t",     "\r",     "\n",
                                         "\xa0",   "\u00a0", "\u2009", "\u200b",
                                         "\u200e", "\u202f", "\u3000", "\ufeff"};
    if (text.len == 0 || (text.data[0] > ' ' && text.data[0] < 0x80))
        return 0;
    for (size_t i = 0; i < AKMA_COUNT(SPACES); i++) {
        if (akma_bytes_skip(&text, SPACES[i]))
            return strlen(SPACES[i]);
    }
    return 0;
}

akma_bytes akma_field_trim(akma_bytes text)
{
    akma_bytes kept = {text.data, 0};
    for (size_t at = 0; at < text.len;) {
        size_t space = akma_field_space_len(AKMA_BYTES(text.data + at, text.len - at));
        if (space == 0 && kept.len == 0)
            kept.data = text.data + at;
        at += space > 0 ? space : 1;
        if (space == 0)
            kept.len = (size_t)(text.data + at - kept.data);
    }
    return kept;
}
